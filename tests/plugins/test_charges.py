import shutil

import numpy as np
import pytest
from pyomo.core import Constraint, NonNegativeReals, Var
from pytest import approx

import microbid
from microbid.plugins import Account, Charge, Value
from plugged import EXAMPLES, beside, mine
from random_studies import random_study, seeds
from stories import Miss, Outcome, assert_same_tables, backtest, battery, engine, load, scenario_file, study, wind

RAMP = f"{EXAMPLES}/ramp_charge:RampCharge"


def ramps(price_per_mw, **keys):
    return {"charges": {"ramps": {"type": RAMP, "price_per_mw": price_per_mw, **keys}}}


@pytest.mark.parametrize(("price_per_mw", "mw", "profit"), [(14, 10, 300 - 280), (16, 0, 0)])
def test_an_engine_runs_for_an_hour_only_if_that_pays_for_both_ramps(tmp_path, price_per_mw, mw, profit):
    """10 MW earn 60 − 30 in the second hour, and would lose 30 in each of the others."""
    market = {"charges": {"ramps": {"type": "ramp_charge:RampCharge", "price_per_mw": price_per_mw}}}
    run = beside(study({"engine": engine()}, price=[0, 60, 0], market=market), tmp_path, "ramp_charge.py")
    assert run.award()[:3] == approx([0, mw, 0]) and run.expected == run.realized == approx(profit)
    assert run.ramp_charge == approx(-2 * mw * price_per_mw) and list(run.run.info["plugin_sha256"]) == [
        "ramp_charge.py"
    ]
    assert set(run.run.ledger.query("line == 'ramp_charge'")[["counterparty", "detail"]].itertuples(False)) <= {
        ("iso", "ramps")
    }


def test_its_state_crosses_midnight_and_each_operator_has_its_own():
    """The load is 1 MW, then 3 from the second midnight. The passive bidder's ramps are 0 to 1, and 1 to 3."""
    given = study({"town": load("town")}, series={"town": [1] * 24 + [3]}, market=ramps(5), days=2, strategy="passive")
    given["microgrids"]["other"] = {"tie_mw": 9, "devices": {"town": load(7)}}
    given["operators"]["b"] = {"microgrid": "other", "strategy": "deterministic"}
    gaps = microbid.run(given).line_gaps.query("line == 'ramp_charge'")
    assert gaps[["operator", "expected", "realized"]].values.tolist() == [
        ["a", -5, -5],
        ["b", -35, -35],
        ["a", -10, -10],
    ]


@pytest.mark.parametrize("minutes", [60, 15])
def test_real_time_smooths_a_surprise_that_the_bid_did_not_see(minutes):
    """A load of 2 MW jumps by 1 for the hour from 05:00. The battery covers it, since its wear costs less."""
    per_hour = 60 // minutes
    series = {"town": Miss([2] * 5 * per_hour + [3] * per_hour + [2], forecast=2)}
    devices = {"town": load("town"), "pack": battery(soc_day_end=0.4, wear_cost=45)}
    run = backtest(devices, series=series, market=ramps(10, initial_export_mw=-2), step_minutes=minutes)
    assert run.metered == approx([-2] * 24 * per_hour) and run.ramp_charge == approx(0, abs=1e-6)


class Shortfall(Charge):
    """A flat penalty on each MWh short of the instruction, and a fee on each MW of reserve that is awarded."""

    price: Value

    def accounts(self):
        return Account("short", "short_mwh", self.price), Account(
            "fee", "spin_mwh", Value(1.0), counterparty="suppliers"
        )

    def formulate(self, b, context):
        hours, b.short_mwh = context.horizon.hours, Var(b.intervals, domain=NonNegativeReals)
        b.short = Constraint(b.intervals, rule=lambda b, t: b.short_mwh[t] >= -b.deviation_mw[t] * hours[t])
        b.spin_mwh = Var(b.intervals)

        @b.Constraint(b.intervals)
        def spin_is_counted(b, t):
            return b.spin_mwh[t] == b.award_mw["spin", t] * hours[t]

    def measure(self, now, state):
        return {"short_mwh": max(-now.deviation_mw, 0) * now.hours, "spin_mwh": now.award_mw["spin"] * now.hours}, {}


def test_a_charge_on_deviation_does_what_the_same_imbalance_band_does():
    def run(market):
        keys = {
            "series": {"w": Miss([1, 9, 6], 6)},
            "strategy": {"type": "two_stage", "scenarios": scenario_file(w=[2, 6, 9])},
        }
        return backtest({"turbine": wind("w", products=[]), "engine": engine(2, 45)}, market=market, **keys)

    own = run(
        {
            "products": {"spin": {"price": 31}},
            "charges": {"c": Shortfall(price=20)},
            "imbalance": {"bands": [{"long": 0.2}]},
        }
    )
    ours = run({"products": {"spin": {"price": 30}}, "imbalance": {"bands": [{"long": 0.2, "short_per_mwh": 20}]}})
    assert own.award() == approx(ours.award()) and own.short < 0 and own.fee == approx(-sum(own.award("spin")))
    assert (own.expected, own.realized) == approx((ours.expected, ours.realized))
    assert set(own.run.ledger.query("line == 'fee'")["counterparty"]) == {"suppliers"}


def test_a_trade_in_real_time_is_no_deviation():
    """The engine's 10 MW were not sold day-ahead at 20, and are sold through its offer at 50."""
    market = {"products": {"spin": {"price": 0}}, "charges": {"c": Shortfall(price=1000)}, "real_time_offers": {}}
    given = study({"engine": engine(products=[])}, price=40, series={"rt": Miss([20, 50], 40)}, market=market)
    given["operators"]["a"]["real_time"] = "offers"
    run = Outcome(microbid.run(given))
    assert run.metered[:2] == [0, 10] and run.short == 0 and run.realized == approx(400 - 200 + 23 * 100)


@pytest.mark.parametrize("seed", seeds(4))
def test_every_strategy_pays_for_the_ramps_on_its_meter_and_the_oracle_foresees_them(seed):
    given = random_study(seed, days=2, strategies=("passive", "deterministic", "oracle"))
    given["market"] |= ramps(3)
    given["operators"]["curves"] = {
        "microgrid": "site",
        "strategy": {"type": "two_stage", "scenarios": 2, "curve": True},
    }
    run = microbid.run(given)
    paid = {name: 3 * np.abs(np.diff(mw, prepend=0)).sum() for name, mw in run.meter.groupby("operator")["metered_mw"]}
    assert (-run.summary.set_index("operator")["ramp_charge"]).to_dict() == approx(paid, abs=1e-5)
    first = run.daily.query("operator == 'oracle'").iloc[0]
    assert first["realized"] == approx(first["expected"], rel=1e-3, abs=0.05) and not run.summary["fallbacks"].any()


@pytest.mark.parametrize("offers", [None, {"lead_minutes": 120}])
def test_hindsight_and_a_lone_batterys_offers_weigh_it_too(offers):
    """Buying at 10 and selling at 50 takes ramps of 1, 2 and 1 MW, and earns 40."""
    for price_per_mw, best in ((5, 20), (11, 0)):
        market = ramps(price_per_mw) | {"real_time_offers": offers}
        given = study({"pack": battery(1, soc_initial=0, wear_cost=0)}, price=[10, 50, 10], market=market)
        given["microgrids"]["site"]["tie_mw"] = {"by_hour": [1, 1] + [0] * 22} if not offers else 1
        given["operators"]["best"] = {"microgrid": "site", "strategy": "hindsight"}
        given["operators"]["a"]["real_time"] = "offers" if offers else "day_ahead"
        summary = microbid.run(given).summary
        assert summary["realized"].max() == approx(best) == summary["realized"][1] and not summary["fallbacks"].any()


def test_in_a_pool_the_iso_collects_it():
    pool = {"demand": 10, "units": {"u": {"max_mw": 50, "cost": 20}}, "warm_up_days": 1}
    given = study({"town": load(2)}) | {"market": {"clearing": "pool", "pool": pool} | ramps(5)}
    accounts = microbid.run(given).accounts
    assert accounts.query("line == 'ramp_charge'")[["party", "amount"]].values.tolist() == [["a", -10], ["iso", 10]]
    assert accounts["amount"].sum() == approx(0)


def test_a_run_resumes_with_its_state_and_opens_without_its_file(tmp_path):
    shutil.copy(EXAMPLES / "ramp_charge.py", tmp_path)
    market = {"charges": {"ramps": {"type": f"{tmp_path}/ramp_charge:RampCharge", "price_per_mw": 2}}}
    series = {"town": Miss(np.random.default_rng(0).uniform(1, 3, 96), 2)}
    given = study(
        {"town": load("town"), "pack": battery()}, price=[10, 90, 40] * 32, series=series, market=market, days=4
    )
    microbid.run(given, tmp_path / "run", overrides={"end": "2023-06-03"}, report=False)
    assert_same_tables(microbid.run(given, tmp_path / "run", resume=True, report=False), microbid.run(given))
    (tmp_path / "ramp_charge.py").unlink()
    assert "ramp_charge" in microbid.write_report(tmp_path / "run").read_text("utf-8")


def broken(method):
    return mine(f"""
        class Mine(Charge):
            def accounts(self): return (Account("mine", "q", Value(1.0)),)
            def formulate(self, b, context): b.q = Var(b.intervals, bounds=(0, 1))
            def measure(self, now, state): return {{"q": 0}}, state
            {method}
        """)


@pytest.mark.parametrize(
    ("charge", "message"),
    [
        ({"type": RAMP, "price_per_mv": 1}, 'market.charges.c has no key "price_per_mv". Did you mean "price_per_mw"'),
        ({"type": RAMP, "price_per_mw": "nowhere"}, "market.charges.c.price_per_mw"),
        (5, "must be a plug-in"),
        (f"{EXAMPLES}/median:Median", "is not a microbid.plugins.Charge"),
        (mine("class Mine(Charge): pass"), 'has no method "accounts"'),
        (broken("def accounts(self): return (Account('energy', 'q', Value(1.0)),)"), 'has the ledger line "energy"'),
        (
            broken("def accounts(self): return (Account('mine', 'q', 1.0),)"),
            "type Value.* See accounts in mine.py, line 6",
        ),
        (broken("def formulate(self, b, context): pass"), 'has no "q" for each interval.* in mine.py, line 6'),
        (
            broken("def formulate(self, b, c): b.q = Expression(b.intervals, rule=lambda b, t: b.export_mw[t] ** 2)"),
            '"q" in mine.py, line 6, which is not linear',
        ),
        (
            broken("def measure(self, now, state): return 1 / 0"),
            "on 2023-06-01: .*ZeroDivisionError in mine.py, line 6",
        ),
        (broken("def measure(self, now, state): return {'q': np.nan}, {}"), '"q" in its usage is nan'),
        (broken("def measure(self, now, state): return {'q': 0}, {'peak': 1}"), "which initial_state lacks"),
    ],
    ids=lambda given: "" if "/" in str(given) else None,  # a scratch file's path differs from one process to the next
)
def test_a_bad_charge_stops_the_run_since_no_amount_could_stand_in_for_it(charge, message):
    with pytest.raises(microbid.InputError, match=message):
        microbid.run(study({"town": load(1)}, market={"charges": {"c": charge}}))


def test_an_unbounded_charge_is_named():
    charge = broken("def formulate(self, b, context): b.q = Var(b.intervals)")
    details = microbid.run(study({"town": load(1)}, market={"charges": {"c": charge}})).events["detail"]
    assert '"q" in mine.py, line 6, which is unbounded' in details[0]
