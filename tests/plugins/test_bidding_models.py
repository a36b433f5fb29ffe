import datetime as dt

import numpy as np
import pytest
from pyomo.core import Constraint, NonNegativeReals, Objective, Var, maximize
from pytest import approx

import microbid
from microbid.plugins import input_var
from plugged import beside, method, with_a_neighbour
from random_studies import random_study, seeds
from stories import Outcome, backtest, battery, engine, load, scenario_file, study, wind

FORMULATE = "formulate(self, m, bid)"


def wind_farm(model, scenarios, short=0.1, long=1):
    """At $40, a shortfall costs `short` × 40 more than it sold for, and a surplus earns nothing."""
    strategy = {"type": "two_stage", "scenarios": scenario_file(w=scenarios), "model": model}
    market = {"imbalance": {"bands": [{"short": short, "long": long}]}}
    return study({"turbine": wind("w")}, series={"w": 10}, market=market, strategy=strategy)


@pytest.mark.parametrize(("risk", "mw"), [(0, 2), (0.2, 4), (0.39, 4), (0.4, 6), (1, 10)])
def test_a_joint_chance_constraint_sells_the_quantile_that_it_allows(tmp_path, risk, mw):
    run = beside(wind_farm({"type": "chance:JointChance", "risk": risk}, [2, 4, 6, 8, 10]), tmp_path, "chance.py")
    short_mw = np.maximum(mw - np.arange(2, 11, 2), 0).mean()
    assert run.award() == approx([mw] * 24) and run.expected == approx(24 * (40 * mw - 44 * short_mw))
    assert run.strategy == "two_stage with chance:JointChance" and run.run.events.empty


@pytest.mark.parametrize(
    ("radius", "mw", "worst", "expected"), [(0, 10, 160, 160), (0.4, 10, 136, 160), (4, 2, 80, 80)]
)
def test_a_distributionally_robust_bid(tmp_path, radius, mw, worst, expected):
    """Wind is 2 or 10, and a shortfall costs 60. A sale of 10 earns −80 or 400, and a sale of 2 always earns 80.

    A radius of 0.4 moves 0.4 / 8 of the probability to the calm day, which takes 0.05 × 480 off the mean of 160.
    """
    model = {"type": "wasserstein:Wasserstein", "series": "w", "radius": radius}
    run = beside(wind_farm(model, [2, 10], short=0.5), tmp_path, "wasserstein.py")
    assert run.award() == approx([mw] * 24, abs=1e-4) and run.expected == approx(24 * expected, rel=1e-5)
    assert run.diagnostic("worst_case") == approx([24 * worst], rel=1e-4)


class KeepsAReserve:
    """Never bids a battery below a fraction of its own size."""

    def formulate(self, m, bid):
        soc_mwh, least_mwh = bid.quantity("pack", "soc_mwh"), 0.4 * bid.devices["pack"].capacity_mwh
        m.reserve = Constraint(bid.scenarios, bid.periods, rule=lambda m, s, t: soc_mwh[s, t] >= least_mwh)


@pytest.mark.parametrize(
    "strategy",
    [
        {"type": "deterministic"},
        {"type": "deterministic", "speculate": True},
        {"type": "robust", "scenarios": 1},
        {"type": "two_stage", "scenarios": scenario_file(w=[0, 0]), "cvar_weight": 0.5},
        {"type": "igdt", "scenarios": 1, "radius": 0.1},
    ],
    ids=lambda strategy: strategy["type"],
)
def test_a_model_reaches_a_device_by_name_and_sees_its_size(strategy):
    """Only 1 of the 5 MWh may be sold at 90, and it is bought back at 40."""
    devices = {"turbine": wind("w"), "pack": battery(mw=5)}
    keys = {"price": [90, 40], "series": {"w": 0}, "market": {"imbalance": "dong"}}
    run = backtest(devices, strategy=strategy | {"model": KeepsAReserve}, **keys)
    assert run.award()[0] == approx(1) and run.expected == approx(50)


class Carbon:
    """A shadow price on the engine's energy, which follows the forecast of a series."""

    formulated = 0

    def formulate(self, m, bid):
        Carbon.formulated += 1
        m.price, output_mw = input_var(bid.periods), bid.quantity("engine", "output_mw")
        m.cost = Objective(expr=sum(m.price[t] * output_mw[0, t] * bid.period_h for t in bid.periods))

    def inputs(self, gate, scenarios):
        return {"price": gate.forecast("carbon")}


def test_an_objective_term_steers_the_bid_is_not_money_and_is_compiled_once_for_each_length_of_day():
    given = study(
        {"engine": engine(cost=30)}, series={"carbon": [11, 9] * 12 + [9, 11]}, start=dt.date(2023, 3, 10), days=4
    )
    given["operators"]["a"] |= {"strategy": {"type": "deterministic", "model": Carbon}, "extra_series": ["carbon"]}
    given["operators"]["a"] |= {"real_time": "follow", "correct_bias": False}
    run = Outcome(microbid.run(given))
    assert run.award()[:27] == [0, 10] * 12 + [10, 0, 0]
    assert run.expected == run.realized == approx(13 * 10 * (40 - 30)) and Carbon.formulated == 2


def test_products_and_bounds_on_the_bid():
    body = "bid.award_mw['spin', 0].setub(2); bid.quantity('engine', 'held_mw')[0, 'spin', 1].fix(3)"
    strategy = {"type": "deterministic", "model": method(FORMULATE, body, "bid.energy_mw[2].setlb(9)")}
    run = backtest({"engine": engine(cost=30)}, market={"products": {"spin": {"price": 20}}}, strategy=strategy)
    assert run.award("spin")[:4] == approx([2, 3, 1, 10]) and run.award()[:4] == approx([8, 7, 9, 0])


def test_load_is_still_served_first_beside_a_model():
    strategy = {"type": "deterministic", "model": KeepsAReserve}
    run = backtest({"town": load(1.5), "pack": battery(soc_day_end=0)}, tie_mw=1, strategy=strategy)
    assert run.run.expected.set_index("line")["amount"]["shed"] == approx(-10_000 * (12 - 1))


class Cvar:
    def formulate(self, m, bid):
        m.threshold, m.shortfall = Var(), Var(bid.scenarios, domain=NonNegativeReals)
        m.below = Constraint(bid.scenarios, rule=lambda m, s: m.shortfall[s] >= m.threshold - bid.profit[s])
        m.tail = Var()
        m.is_tail = Constraint(
            expr=m.tail == m.threshold - sum(bid.probability[s] * m.shortfall[s] for s in bid.scenarios) / 0.4
        )
        m.mix = Objective(expr=0.5 * (m.tail - bid.expected_profit), sense=maximize)


@pytest.mark.parametrize("seed", seeds(3))
def test_cvar_as_a_plugin_is_as_good_as_ours(seed):
    given = random_study(seed, days=1, strategies=("deterministic",))
    for device in given["microgrids"]["site"]["devices"].values():
        if device.get("soc_day_end") == "free":  # the look-ahead day's worth is in neither diagnostic
            del device["soc_day_end"]
    strategy = {"type": "two_stage", "cvar_level": 0.6, "scenarios": scenario_file(da_energy=[15, 40, 90])}
    both = {"ours": strategy | {"cvar_weight": 0.5}, "mine": strategy | {"model": Cvar}}
    run = microbid.run(given | {"operators": {name: {"microgrid": "site", "strategy": s} for name, s in both.items()}})
    ours, mine = run.summary["expected"].to_numpy() + run.diagnostics.query("name == 'cvar'")["value"].to_numpy()
    assert mine == approx(ours, rel=1e-3, abs=0.1) and not run.summary["fallbacks"].any()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("m.c = Constraint(expr=bid.energy_mw[0] * bid.energy_mw[1] <= 1)", '"c" in mine.py, line 4, which is not lin'),
        ("m.o = Objective(expr=abs(bid.energy_mw[0]))", '"o" in mine.py, line 4, which is not linear'),
        ("m.x = Var([1, 2]); m.s = SOSConstraint(var=m.x, sos=1)", '"s" in mine.py, line 4, which is a Pyomo SOS'),
        ("m.p = input_var(); m.c = Constraint(expr=(m.p, bid.energy_mw[0], 1))", "Write it as two constraints"),
        ("x = Var(); m.c = Constraint(expr=bid.energy_mw[0] <= x)", '"c" in mine.py, line 4, which uses a variable'),
        ("m.x = x = Var(); m.c = Constraint(expr=x <= 1); del m.x; m.x = Var()", "or has been replaced there"),
        ("m.s = slack_var(priority=1)", "can have no slack_var"),
        ("m.c = Constraint(bid.periods, rule=lambda m, t: 1 / 0)", "ZeroDivisionError in mine.py, line 4"),
        ("bid.quantity('pak', 'soc_mwh')", 'line 4: there is no device "pak". Did you mean "pack"'),
        ("bid.quantity('pack', 'soc_mw')", 'Did you mean "soc_mwh"'),
        ("bid.energy_mw.domain = Integers", "makes a quantity of the bid integer"),
        ("return bid.energy_mw[0]", "returned something.* See formulate in mine.py, line 3"),
    ],
)
def test_a_model_that_cannot_be_compiled_is_named_before_the_run(body, message, caplog):
    with pytest.raises(microbid.InputError, match=message):
        microbid.MarketModel(
            study({"pack": battery()}, strategy={"type": "deterministic", "model": method(FORMULATE, body)})
        )
    assert not caplog.records


UNBOUNDED = "m.y = Var(bounds=(0, 1)); m.x = Var(); m.o = Objective(expr=m.x + m.y)"
WITH_INPUTS = "m.p = input_var(bid.periods)\n    def inputs(self, gate, scenarios):\n        return "


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("deterministic", UNBOUNDED, '"x" in mine.py, line 4, which is unbounded'),
        ("two_stage", UNBOUNDED, '"x" in mine.py, line 4, which is unbounded'),
        ("deterministic", "bid.energy_mw[0].fix(50)", "mine.py:Mine, the bid's solve failed (infeasible)"),
        ("deterministic", "m.p = input_var()", '"p" in mine.py, line 4, but its inputs give that no numbers'),
        ("deterministic", WITH_INPUTS + "{'p': [1, 2]}", "no numbers of the shape (24,)"),
        ("deterministic", WITH_INPUTS + "{'p': np.nan}", "not finite"),
        ("deterministic", WITH_INPUTS + "{'pp': 1}", 'Did you mean "p"? See inputs in mine.py, line 5'),
        ("deterministic", WITH_INPUTS + "scenarios.series['sun']", "KeyError in mine.py, line 6"),
    ],
)
def test_a_model_that_fails_on_a_day_is_named_and_harms_no_other(kind, body, message):
    scenarios = {"scenarios": scenario_file(w=[4, 6])} if kind == "two_stage" else {}
    run = with_a_neighbour(strategy={"type": kind, "model": method(FORMULATE, body), **scenarios})
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"].item()


@pytest.mark.parametrize(
    "strategy",
    [
        {"type": "deterministic", "curve": True, "model": Cvar},
        {"type": "adaptive", "curve": True, "among": ["robust", {"type": "deterministic", "model": Cvar}]},
    ],
)
def test_a_curve_is_refused_since_it_would_not_keep_to_the_model(strategy):
    with pytest.raises(microbid.InputError, match='curve cannot go with "model"'):
        microbid.load_study(study({}, strategy=strategy))
