"""Nobody is paid for a call that was not delivered, and operators deliver the calls that they can."""

import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.market.imbalance import PRESETS
from microbid.market.ledger import totals
from microbid.market.prices import Prices
from microbid.market.rules import Market
from microbid.market.settlement import held_awards, market_entries
from pools import Cleared
from random_studies import seeds
from stories import Miss, backtest, battery, engine, load, schedule, study, wind, write_text

MILEAGE = {"price": 0.5, "ratio": 2}


def one_hour(awards, held, metered, rule="shi", da=40, rt=100, called=0.25, net=0.0, score=1.0, buy_back=0.0):
    """The ledger of one hour, in which capacity pays 10 and mileage 1."""
    products = [name for name in awards if name != "energy"]
    market = Market(imbalance=rule, products={key: {"price": 0} for key in products})
    capacity, mileage, deployment = ({name: np.full(1, float(x)) for name in products} for x in (10, 1, called))
    deployment |= {"regulation": np.full(1, net)}
    terms = ({name: np.full(1, x) for name in products} for x in (score, buy_back))
    prices = Prices(*(np.full(1, float(price)) for price in (da, rt, da)), capacity, mileage, deployment, *terms)
    awards, held = ({name: np.full(1, float(mw)) for name, mw in given.items()} for given in (awards, held))
    awards = {"energy": np.zeros(1)} | awards
    return totals(market_entries(market, prices, awards, held_awards(awards, held), np.full(1, float(metered)), 1.0))


def details(outcome, kind):
    return outcome.run.events.query("kind == @kind")["detail"].tolist()


def test_the_manuals_example():
    lines = one_hour({"reg_up": 10}, held={"reg_up": 4}, metered=0.6)
    penalty = -1.9 * 0.15 * 40
    paid = {"reg_up": 100, "no_pay": -64, "mileage": 3.6, "deployment": 60, "imbalance_penalty": penalty}
    assert lines == approx({"energy": 0, "imbalance": 0} | paid)


def test_a_shortfall_past_the_call_is_imbalance_and_loses_no_more_pay():
    lines = one_hour({"spin": 4}, held={"spin": 4}, metered=-2)
    assert (lines["deployment"], lines["no_pay"], lines["imbalance"]) == approx((0, -10, -80))


def test_a_surplus_misses_the_down_call_and_not_the_up_call():
    both = {"reg_up": 4, "reg_down": 8}
    lines = one_hour(both, held=both, metered=-0.5)
    assert (lines["deployment"], lines["no_pay"], lines["imbalance"]) == approx(((1 - 1.5) * 100, -5, 0))


@pytest.mark.parametrize(("net", "metered"), [(0.25, 0.4), (-0.25, -0.4)])
def test_a_symmetric_call_is_missed_on_the_side_that_opposes_it(net, metered):
    lines = one_hour({"regulation": 4}, held={"regulation": 4}, metered=metered, net=net, buy_back=30)
    assert (lines["deployment"], lines["no_pay"], lines["imbalance"]) == approx((100 * metered, -0.6 * 30, 0))


def test_products_of_one_direction_share_a_missed_call_pro_rata():
    products = {"spin": {"price": 10, "deployment": 0.5}, "reg_up": {"price": 20, "deployment": 0.5}}
    strategy = schedule(energy_mw=3, spin_mw=1, reg_up_mw=3)
    run = backtest({"gen": engine(4)}, market={"products": products}, strategy=strategy, series={"da": 20, "rt": 20})
    assert run.no_pay == approx(-24 * 3 * (0.25 * 10 + 0.75 * 20) * (2 / 3))  # it is 3 short of a call of 2


def test_a_call_that_is_not_held_cannot_cancel_a_deviation():
    alone = one_hour({"energy": -2.5}, held={}, metered=0)
    hidden = one_hour({"energy": -2.5, "reg_up": 10}, held={}, metered=0)
    assert sum(hidden.values()) == approx(sum(alone.values())) == approx(-2.5 * 0.2 * 40)


@pytest.mark.parametrize("seed", seeds(10))
def test_a_site_with_no_devices_never_gains_by_adding_a_product(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        starts, factors = np.sort(rng.uniform(0, 1, 3)), rng.choice([0, 0.1, 2], (3, 2))
        bands = [
            {"above": above, "floor_mw": rng.choice([0, 2.0]), "short": short, "long": long}
            for above, (short, long) in zip(starts, factors, strict=True)
        ]
        own = {"base_price": str(rng.choice(["real_time", "day_ahead", "two_price"])), "bands": bands}
        if rng.random() < 0.3:
            bands[0]["short_per_mwh"] = 20
            own |= {"short_price": rng.uniform(-100, 500), "long_price": rng.uniform(-100, 500)}
        terms = {"rule": own if rng.random() < 0.5 else str(rng.choice(list(PRESETS))), "called": rng.uniform(0, 1)}
        terms |= {"da": rng.uniform(-100, 300), "rt": rng.uniform(-500, 2000)}
        terms |= {"net": rng.uniform(-1, 1), "score": rng.uniform(0, 1), "buy_back": rng.uniform(-10, 30)}
        energy = {"energy": rng.choice([0, rng.uniform(-10, 10)])}
        names = ("spin", "reg_up", "reg_down", "regulation")
        products = {name: rng.uniform(0, 50) for name in names if rng.random() < 0.6}
        without, with_them = (sum(one_hour(bid, {}, 0, **terms).values()) for bid in (energy, energy | products))
        assert with_them <= without + 1e-6, (terms, energy, products)


def test_a_site_with_no_devices_pays_the_penalty_and_expects_to():
    products = {"reg_up": {"price": 10, "deployment": 0.25, "mileage": MILEAGE}}
    market = {"imbalance": "kim_caiso", "products": products}
    run = backtest({}, series={"rt": 400}, market=market, strategy=schedule(energy_mw=0, reg_up_mw=10))
    assert run.expected == run.realized == run.imbalance_penalty == approx(-24 * 2.5 * (0.05 * 0.25 + 0.9) * 40)
    assert details(run, "undelivered_call") == ["60 of the 60 MWh called were not delivered, first at 00:00."]


def test_a_plug_in_gains_nothing_by_curves_of_capacity_that_it_lacks():
    code = """
from microbid.plugins import Step
class Cheat:
    def bid(self, gate):
        return {"energy": [Step(-2, 500), Step(1, 600)], "reg_up": [Step(8, 0), Step(8, 5)], "reg_down": 8}
"""
    products = {key: {"price": 10, "deployment": 0.25, "mileage": MILEAGE} for key in ("reg_up", "reg_down")}
    market = {"imbalance": "shi", "products": products}
    run = backtest({}, series={"rt": 400}, market=market, strategy=f"{write_text(code, 'cheat.py')}:Cheat")
    assert run.reg_up == 16 * 10 * 24
    assert run.realized == approx(-24 * 2 * 0.2 * 40)


def test_a_call_is_delivered_before_the_day_end_charge_and_before_profit():
    series, market = {"called": [0] * 23 + [1]}, {"products": {"spin": {"price": 1, "deployment": "called"}}}
    devices = {"pack": battery(4, soc_initial=1, wear_cost=500)}
    run = backtest(devices, series=series, market=market, strategy=schedule(energy_mw=0, spin_mw=1))
    assert (run.no_pay, run.deployment, run.realized) == approx((0, 40, 24 + 40 - 500))
    assert details(run, "undelivered_call") == []
    assert details(run, "missed_day_end") == ["At midnight, pack was 1 MWh short of its soc_day_end."]


def test_a_battery_misses_one_call_to_recharge_for_the_next_four():
    """Above the 1 MWh that its award needs, it has 1 MWh: four calls of 0.25 MW. That makes 20 hours in 24."""
    market = {"products": {"spin": {"price": 10, "deployment": 0.25}}}
    run = backtest({"pack": battery(2, soc_initial=1)}, market=market, strategy=schedule(energy_mw=0, spin_mw=1))
    assert 18 * 0.25 * 40 <= run.deployment <= 20 * 0.25 * 40 + 1e-6


@pytest.mark.parametrize(("wind_mw", "dear_mw", "no_pay"), [(3.5, 1.5, 0), (1, 0, -1)])
def test_a_dear_engine_covers_a_shortfall_only_where_that_saves_a_call(wind_mw, dear_mw, no_pay):
    """5 MW of wind were sold, and 0.1 MW is called. The dear engine has 2 MW."""
    devices = {"turbine": wind("w", products=[]), "gen": engine(1, cost=50), "dear": engine(2, cost=900, products=[])}
    series = {"w": Miss([wind_mw, 5], forecast=5)}
    market = {"products": {"spin": {"price": 10, "deployment": 0.1}}}
    run = backtest(devices, series=series, market=market, strategy=schedule(energy_mw=5, spin_mw=1))
    assert (run.device("dear")[0], run.no_pay) == approx((dear_mw, no_pay))
    causes = run.run.attribution.set_index("cause")["amount"]
    assert (causes["renewables"], causes["operation"]) == approx((run.realized - run.expected, 0), abs=1e-4)


@pytest.mark.parametrize(("spin_price", "energy_mw", "spin_mw"), [(1, 5, 0), (100, 0, 1)])
def test_a_speculator_keeps_its_position_or_its_calls_whichever_earns_more(spin_price, energy_mw, spin_mw):
    """Selling 4 or 5 MW that it does not make earns 10 $/MWh, but would miss the call."""
    market = {"products": {"spin": {"price": spin_price, "deployment": 0.1}}}
    strategy = {"type": "deterministic", "speculate": True}
    run = backtest({"gen": engine(1, cost=35)}, series={"rt": 30}, market=market, strategy=strategy, tie_mw=5)
    assert (run.award()[0], run.award("spin")[0]) == approx((energy_mw, spin_mw))
    assert (run.no_pay, run.realized) == approx((0, run.expected))


def test_a_pools_accounts_add_up_with_an_undelivered_call():
    units = {"unit": {"max_mw": 200, "cost": 20, "offers": {"spin": {"mw": 20, "price": 5}}}}
    products = {"spin": {"requirement_mw": 15, "deployment": 0.5}}
    strategy, market = schedule(energy_mw=0, spin_mw=10), {"imbalance": "shi"}
    pool = Cleared(units=units, products=products, strategy=strategy, market=market)
    assert pool.paid("a") == approx({"spin": 1200, "no_pay": -1200, "imbalance_penalty": -24 * 5 * 0.15 * 20})
    assert pool.run.accounts["amount"].sum() == approx(0, abs=1e-6)


def test_shed_load_is_one_event_a_day_and_a_warning_beside_the_verdict():
    run = backtest({"town": load("town"), "farm": load(1)}, series={"town": [0, 0, 1]}, tie_mw=1.5, days=2)
    assert details(run, "load_shed") == [
        "11 MWh of load were shed, first at 02:00.",
        "12 MWh of load were shed, first at 00:00.",
    ]
    assert "a shed load on 2 days, and its profit includes the shed_cost." in microbid.compare(run.run).warnings


def test_a_verdict_for_passive_says_that_the_battery_could_not_reach_its_target():
    given = study({"pack": battery(4, 0.05, soc_initial=0.1, soc_day_end=1)})
    given["operators"]["idle"] = {"microgrid": "site", "strategy": "passive"}
    run = microbid.run(given)
    assert run.events[["operator", "detail"]].values.tolist() == [
        ["a", "At midnight, pack was 2.4 MWh short of its soc_day_end."]
    ]
    assert microbid.compare(run).warnings[0].startswith("a missed a battery's soc_day_end on 1 day.")
