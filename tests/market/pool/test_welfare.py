"""A pool's welfare, and its competitive re-clearing."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.experiments.analysis.system import on_welfare
from microbid.sim.results import welfare_records
from microbid.solver.problem import SolveFailed
from pools import CHEAP, DEAR, Cleared, line, pool_study, random_pool
from random_studies import random_data, seeds
from stories import Miss, assert_same_tables, battery, engine, load, schedule, write_csv

SURPLUSES = ["load_surplus", "unit_surplus", "operator_surplus", "iso_surplus"]
STRICT = {"imbalance": {"bands": [{"short": 2, "long": 2}]}}  # so that an operator delivers what it bid
AGAIN = {"competitive_clearing": True}


def hourly(pool):
    return (pool.run.welfare.drop(columns="day").iloc[0] / 24).to_dict()


def test_each_sides_surplus_on_a_congested_line():
    """The north sends 50 MW at $20. The south pays $50, and its microgrid makes 10 MW at $30 and sells 4 at retail."""
    units = {"cheap": CHEAP | {"bus": "north"}, "dear": DEAR | {"bus": "south"}}
    devices = {"gen": engine(), "town": load(4, retail_price=70)}
    grid = {"lines": {"link": line("north", "south", 50)}, "price_cap": 1000}
    row = hourly(Cleared({"south": 100}, units, pool=grid, devices=devices, strategy="deterministic", bus="south"))
    assert row["production_cost"] == approx(50 * 20 + 44 * 50 + 10 * 30)
    assert (row["cost_to_load"], row["congestion_rent"]) == approx((100 * 50, 50 * 30))
    assert [row[side] for side in SURPLUSES] == approx([100 * 950, 0, 6 * 50 + 4 * 70 - 10 * 30, 50 * 30])


def test_costs_follow_real_time_and_unserved_energy_is_lost_welfare():
    """The forecast of 120 MW needs a start. Of the 210 MW that come, 10 go unserved."""
    units = {"cheap": CHEAP, "dear": DEAR | {"start_cost": 240}}
    keys = {"series": {"mw": Miss(210, 120)}, "pool": {"correct_bias": False}, "step_minutes": 30}
    row = hourly(Cleared("mw", units, **keys))
    assert (row["production_cost"], row["unserved_mwh"]) == approx((2000 + 5000 + 10, 10))
    assert row["total_welfare"] == approx(200 * 5000 - 7010)


def test_a_tariffs_bill_moves_surplus_to_load_and_its_site_does_not_answer_the_pool():
    """At a tariff of $25 the $30 engine stays off, though the pool's price is $50."""
    given = pool_study(devices={"town": load(2), "gen": engine()}, strategy="deterministic")
    given["microgrids"]["site"]["tariff"] = {"wholesale": False, "import_price": 25, "export_price": 0}
    row = microbid.run(given).welfare.iloc[0]
    assert row["operator_surplus"] == approx(-2 * 25 * 24) and row[SURPLUSES].sum() == approx(row["total_welfare"])
    assert row["production_cost"] == row["competitive_cost"] == approx((2000 + 22 * 50) * 24)


def test_a_site_outside_the_wholesale_market_still_sells_only_the_capacity_that_is_wanted():
    """At the usual $7 its idle engine would offer 10 MW of spin. The pool needs 2, which cost the engine $1."""
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"spin": {"mw": 5, "price": 7}}}}
    devices = {"town": load(2), "gen": engine(reserve_cost=1)}
    given = pool_study(120, units, products={"spin": {"requirement_mw": 2}}, devices=devices, strategy="price_maker")
    given["microgrids"]["site"]["tariff"] = {"wholesale": False, "import_price": 25, "export_price": 0}
    row = microbid.run(given).welfare.iloc[0]
    assert (row["competitive_capacity_price"], row["competitive_cost"]) == approx((1, (2000 + 22 * 50 + 2) * 24))


def test_a_site_outside_the_wholesale_market_runs_only_for_the_capacity_that_it_sells():
    """At the usual $20, its $30 engine would run flat out to offer reg_down. The pool needs 2 MW, so it makes 2."""
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"reg_down": {"mw": 5, "price": 20}}}}
    products, devices = {"reg_down": {"requirement_mw": 2}}, {"gen": engine()}
    given = pool_study(120, units, products=products, devices=devices, strategy="deterministic")
    given["microgrids"]["site"]["tariff"] = {"wholesale": False, "import_price": 25, "export_price": 25}
    assert microbid.run(given).welfare["competitive_cost"].item() == approx((2000 + 18 * 50 + 2 * 30) * 24)


def test_a_monopolists_markup():
    """The fleet's x MW are priced x, and demand is 100 MW. At a cost of $22 a price taker sells 78 MW.

    A monopolist sells half of that, so the price is $61, and the fleet burns (61 − 22)² / 2 = $760 more in each hour.
    """
    units = {f"u{mw:03}": {"max_mw": 4, "cost": mw + 2} for mw in range(0, 120, 4)}
    keys = {"strategy": "price_maker", "market": STRICT, "days": 8, "attribution": False}
    days = Cleared(100, units, devices={"gen": engine(95, cost=22)}, **keys).run.welfare[-3:]
    assert days["competitive_energy_price"].tolist() == approx([22] * 3)
    assert days["markup"].mean() == approx(61 / 22 - 1, rel=0.1)
    assert (days["production_cost"] - days["competitive_cost"]).mean() == approx(760 * 24, rel=0.2)


@pytest.mark.parametrize("strategy", [schedule(energy_mw=10), "deterministic"])
def test_the_competitive_price_is_the_same_whatever_was_bid(strategy):
    """Withholding leaves the price at $50, and all 30 MW bring it to $20. A price taker sells 20 MW at its $30."""
    row = Cleared(devices={"gen": engine(30)}, strategy=strategy, market=STRICT).run.welfare.iloc[0]
    assert (row["competitive_energy_price"], row["competitive_cost"]) == approx((30, (2000 + 20 * 30) * 24))
    assert row["markup"] == approx((20 if strategy == "deterministic" else 50) / 30 - 1, abs=1e-6)


def test_a_withheld_battery_would_have_levelled_the_price_and_sold_the_reserve():
    demand, products = {"by_hour": [90] * 12 + [105] * 12}, {"spin": {"requirement_mw": 2}}
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"spin": {"mw": 5, "price": 7}}}}
    devices = {"pack": battery(200, 10, wear_cost=4, reserve_cost=1)}
    row = Cleared(demand, units, products=products, devices=devices, market=STRICT).run.welfare.iloc[0]
    assert (row["energy_price"], row["capacity_price"]) == approx(((90 * 20 + 105 * 50) / 195, 7))
    assert row["competitive_energy_price"] == approx((90 * 20 + 105 * 24) / 195)
    assert row["competitive_capacity_price"] == approx(1)


def test_the_fleet_is_committed_afresh_and_only_on_request_if_nobody_is_strategic():
    """Had the microgrid offered its 30 MW, the dear unit need not have started."""
    keys = {"devices": {"gen": engine(30)}, "market": STRICT}
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 20, "start_cost": 500}}
    plain, again = (Cleared(120, units, pool=pool, **keys).run for pool in ({}, AGAIN))
    assert again.welfare["competitive_cost"].item() == approx((2000 + 20 * 30) * 24)
    assert plain.welfare["markup"].isna().all() and "competitive_clearing: true" in on_welfare(plain)[0]
    assert_same_tables(plain, again, but=["welfare"])


def test_a_microgrid_that_must_shed_load_sheds_no_more_in_the_re_clearing():
    """Its tie carries 3 of its 5 MW. Shedding is cheaper than energy, but serving load ranks before profit."""
    row = Cleared(devices={"town": load(5, shed_cost=1)}, tie_mw=3, strategy="deterministic").run.welfare.iloc[0]
    assert row["competitive_cost"] == approx((2000 + 23 * 50) * 24)


def test_a_failed_re_clearing_leaves_a_blank_and_says_so(monkeypatch):
    def fail(*_):
        raise SolveFailed("infeasible")

    monkeypatch.setattr(welfare_records, "clear_competitively", fail)
    pool = Cleared()
    assert pool.events == {"doubtful_markup"} and pool.run.welfare["markup"].isna().all()


def test_a_run_from_before_the_table_opens_compares_and_resumes(tmp_path):
    given, old = pool_study(days=3), tmp_path / "old"
    microbid.run(given, old, overrides={"end": "2023-06-02"}, report=False)
    info = json.loads((old / "run.json").read_text())
    del info["tables_sha256"]["welfare"], info["study"]["market"]["pool"]["competitive_clearing"]
    for unit in info["study"]["market"]["pool"]["units"].values():
        del unit["markups"]
    (old / "run.json").write_text(json.dumps(info))
    (old / "welfare.parquet").unlink()
    whole = microbid.run(given)
    assert microbid.open_run(old).welfare.empty and microbid.write_report(old).exists()
    assert microbid.compare(old, whole).pairs["verdict"].item() == "the same"
    with pytest.raises(microbid.InputError, match="earlier release"):
        microbid.compare(old, whole, measure="production_cost")

    resumed = microbid.run(given, old, resume=True, report=False)
    assert_same_tables(resumed, whole, but=["welfare"])
    assert len(resumed.welfare) == 2 and "leaves out 1 day" in on_welfare(resumed)[-1]
    assert "on 1 day" in microbid.compare(resumed, whole, measure="production_cost").warnings[-1]


@cache
def strategic_day(seed, exact):
    """A random pool, in which units mark up, one operator withholds at random, and another is a price maker."""
    rng, period_minutes = np.random.default_rng([seed, 1]), 30 if seed % 6 == 3 else 60
    study = random_pool(seed, has_commitment=seed % 3 > 0, period_minutes=period_minutes)
    market, operators = study["market"], study["operators"]
    study["data"] = [write_csv(random_data(seed, study["start"], 1, exact, minutes=period_minutes))]
    for unit in list(market["pool"]["units"].values())[1:]:
        unit["markups"] = [0, 0.3, 1]
    for product in market["products"].values():
        product["pricing"] = str(rng.choice(["uniform", "pay_as_bid"]))
    if exact:  # an operator has to forecast deployment
        market["products"] = {name: product | {"deployment": 0} for name, product in market["products"].items()}
    operators["plain"]["strategy"] = schedule(energy_mw=int(rng.integers(-2, 3)))
    operators["maker"] = operators["curve"] | {"strategy": "price_maker"}
    return study, microbid.run(study | {"seed": seed})


def mwh(run, rows, column):
    return rows[column].sum() * run.info["study"]["step_minutes"] / 60


@pytest.mark.parametrize("seed", seeds(3))
def test_the_surpluses_add_up_to_the_welfare_of_what_was_physically_done(seed):
    study, run = strategic_day(seed, exact=False)
    pool, devices, cost = study["market"]["pool"], study["microgrids"]["site"]["devices"], 0.0
    for name, unit in pool["units"].items():
        own = run.dispatch.query("operator == @name")
        starts = np.diff(own["on"].fillna(0), prepend=unit.get("initial_mw", 0) > 0).clip(min=0).sum()
        cost += unit["cost"] * mwh(run, own, "mw") + unit.get("start_cost", 0) * starts
        for product, offer in unit.get("offers", {}).items():
            cost += offer["price"] * mwh(
                run, run.awards[(run.awards["operator"] == name) & (run.awards["product"] == product)], "mw"
            )
    cost += devices["engine"]["cost"] * mwh(run, run.dispatch.query("device == 'engine'"), "mw")
    cost += devices["pack"]["wear_cost"] * mwh(run, run.dispatch.query("device == 'pack' and mw > 0"), "mw")
    demand = run.demand.query("market == 'real_time'")
    worth = pool["price_cap"] * (mwh(run, demand, "demand_mw") - mwh(run, demand, "shortage_mw"))
    worth -= devices["town"]["retail_price"] * mwh(run, run.dispatch.query("device == 'town'"), "mw")

    row = run.welfare.iloc[0]
    assert row["production_cost"] == approx(cost, abs=0.01)
    assert [row[SURPLUSES].sum(), row["total_welfare"]] == approx([worth - cost] * 2, abs=0.01)
    assert row["operator_surplus"] == approx(run.summary["realized"].sum(), abs=0.01)
    assert run.accounts["amount"].sum() == approx(0, abs=0.01)


@pytest.mark.parametrize("seed", seeds(3))
def test_no_strategic_day_costs_less_to_serve_than_its_competitive_clearing(seed):
    """A day could look cheap by leaving energy unserved, dumping it, or going without reserve. Those are priced in."""
    study, run = strategic_day(seed, exact=True)
    market, row = microbid.load_study(study).market, run.welfare.iloc[0]
    cost = row["production_cost"] + market.pool.price_cap * row["unserved_mwh"]
    cost -= market.pool.floor * mwh(run, run.demand.query("market == 'real_time'"), "surplus_mw")
    for name in market.products:
        own = run.demand[run.demand["product"] == name]
        own = own.assign(spent_mw=own["shortage_mw"] + own["deployment"] * own["demand_mw"])
        cost += market.shortage_price(name) * mwh(run, own, "spent_mw")
    assert cost >= row["competitive_cost"] - market.pool.mip_gap * abs(cost)
    assert "doubtful_markup" not in set(run.events["kind"])
