"""The strategy `hindsight` earns the most that could have been earned, and says when it cannot prove that."""

import datetime as dt

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import microbid
from microbid.solver.milp import Solver
from microbid.solver.problem import SolveFailed
from random_studies import random_study, seeds, whole_study
from stories import JUNE_1, Miss, assert_same_tables, backtest, battery, engine, load, study, wind

REAL_TIME_ONLY = {"type": "hindsight", "day_ahead": False}
SPECULATING = {"type": "hindsight", "speculate": True}
PENALTY = {"imbalance": {"bands": [{"short": 1, "long": 1}]}}
OFFERS = PENALTY | {"real_time_offers": {}}
EMPTY = battery(1, soc_initial=0)


def doubts(run):
    return [note for note in run.info["notes"] if "not a proven bound" in note]


def operator(strategy, **keys):
    return {"microgrid": "site", "strategy": strategy, **keys}


@pytest.mark.parametrize(("strategy", "profit"), [(REAL_TIME_ONLY, 100), ("hindsight", 170), (SPECULATING, 200)])
@pytest.mark.parametrize("market", [{}, OFFERS], ids=["deviating", "offering"])
def test_each_yardstick_adds_a_day_ahead_position(strategy, profit, market):
    """Buy at 10 and sell at 110. Buying the second hour at 40 adds 70. Selling the first, while empty, adds 30."""
    outcome = backtest({"pack": EMPTY}, series={"rt": [10, 110, 40]}, strategy=strategy, tie_mw=1, market=market)
    assert (outcome.expected, outcome.realized) == pytest.approx((profit, profit))
    assert (outcome.run.attribution["amount"] == 0).all()
    assert doubts(outcome.run) == []


def test_without_offers_it_pays_the_penalty_and_with_them_it_does_not():
    """A spike of 500 pays 470 over cost, but a deviation there loses half of the price."""
    rule, keys = (
        {"imbalance": {"bands": [{"long": 0.5}]}},
        {"series": {"rt": [20, 500, 20]}, "strategy": REAL_TIME_ONLY},
    )
    assert backtest({"engine": engine(1)}, market=rule, **keys).realized == pytest.approx(220)
    assert backtest({"engine": engine(1)}, market=rule | {"real_time_offers": {}}, **keys).realized == pytest.approx(
        470
    )


def test_its_base_point_may_change_in_every_step_of_a_period():
    """One rising curve for the hour that charged at 30 would charge at 20 too, and be full at -100."""
    series = {"rt": [30, 50, 20, -100, 0]}
    pack = battery(0.25, soc_initial=0)
    outcome = backtest({"pack": pack}, series=series, market=OFFERS, strategy=REAL_TIME_ONLY, step_minutes=15)
    assert outcome.realized == pytest.approx((50 - 30 + 100) / 4)
    assert outcome.run.real_time_bids["mw"].tolist() == pytest.approx(outcome.metered)


def test_it_misses_a_call_where_that_pays():
    """It buys 1 MW at 40, and sells that and 0.5 MW of its own at 140. Being long misses half of a 380 down award.

    Delivering the call would earn 350, and selling no regulation 340.
    """
    market = {"products": {"reg_down": {"price": "reg", "deployment": 0.5}}}
    series = {"rt": [140, 0], "da": [40, 0], "reg": [380, 0]}
    outcome = backtest({"engine": engine(1, cost=0)}, series=series, market=market, strategy=SPECULATING, tie_mw=2)
    assert (outcome.realized, outcome.no_pay) == pytest.approx((-40 + 1.5 * 140 + 380 - 190, -190))
    assert doubts(outcome.run) == []


def test_in_a_longer_run_a_heuristic_finds_the_same_call_to_miss():
    market = {"products": {"reg_down": {"price": "reg", "deployment": 0.5}}}
    keys = {"series": {"rt": [140, 0], "da": [40, 0], "reg": [500, 0]}, "market": market, "tie_mw": 10, "days": 3}
    outcome = backtest({"engine": engine(1, cost=0)}, strategy=SPECULATING, **keys)
    assert outcome.realized == pytest.approx(-9 * 40 + 9.5 * 140 + 500 - 250)
    assert "a heuristic chooses the calls" in doubts(outcome.run)[0]


def test_reserve_is_sold_by_the_hour_and_given_up_for_a_spike():
    """Spin pays 8 for every hour but one quarter, in which the engine earns 470 an hour."""
    market = {"products": {"spin": {"price": 8}}, "real_time_offers": {}}
    keys = {
        "series": {"rt": [500, 20], "da": [140] * 4 + [20]},
        "market": market,
        "strategy": "hindsight",
        "step_minutes": 15,
    }
    assert backtest({"engine": engine(1)}, **keys).realized == pytest.approx(23.75 * 8 + 470 / 4)


@pytest.mark.parametrize(("soc_day_end", "profit"), [("free", 40), (None, 0)])
def test_it_keeps_soc_day_end_and_may_end_empty_if_that_is_free(soc_day_end, profit):
    outcome = backtest({"pack": battery(2, soc_day_end=soc_day_end)}, strategy=REAL_TIME_ONLY, days=2)
    assert outcome.realized == pytest.approx(profit)


def optimum_by_lp(prices, hours, mwh, mw, efficiency, wear):
    """The variables are charge, discharge and stored energy. The battery starts half full, and may end empty."""
    count, one = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack([-efficiency * hours * one, hours / efficiency * one, one - sparse.eye(count, k=-1)])
    cost = np.concatenate([prices * hours, (wear - prices) * hours, np.zeros(count)])
    bounds = [(0, mw)] * 2 * count + [(0, mwh)] * count
    return -linprog(cost, A_eq=balance, b_eq=np.eye(1, count)[0] * mwh / 2, bounds=bounds).fun


@pytest.mark.parametrize(
    ("step_minutes", "days", "mwh", "start"),
    [(60, 20, 4, dt.date(2023, 3, 1)), (5, 9, 0.5, dt.date(2023, 11, 1)), (5, 9, 200, JUNE_1)],
    ids=["whole, with a short day", "in windows, with a long day", "a store that outlasts a window"],
)
def test_a_lone_battery_earns_the_optimum_of_a_separately_written_lp(step_minutes, days, mwh, start):
    steps = (24 * days + {3: -1, 6: 0, 11: 1}[start.month]) * 60 // step_minutes
    prices = np.random.default_rng(days).lognormal(3.5, 0.5, steps).round(2) + np.linspace(0, 1, steps) ** 20 * 300
    pack = battery(mwh, 1, 0.9, wear_cost=3, soc_day_end="free")
    keys = {"step_minutes": step_minutes, "days": days, "start": start, "market": OFFERS}
    outcome = backtest({"pack": pack}, series={"rt": prices}, strategy=REAL_TIME_ONLY, **keys)
    assert outcome.realized == pytest.approx(optimum_by_lp(prices, step_minutes / 60, mwh, 1, 0.9, 3), rel=1e-6)
    assert doubts(outcome.run) == []


def test_a_battery_does_not_burn_energy_at_a_negative_price():
    """Full, it must deliver 0.25 MWh in one hour to draw 1 MWh in the next. Doing both at once would earn double."""
    pack = battery(1, 1, 0.5, soc_initial=1)
    outcome = backtest({"pack": pack}, series={"rt": [-100, -100, 0]}, strategy=REAL_TIME_ONLY)
    assert outcome.realized == pytest.approx(75)


def test_unit_commitment_rolls_windows_and_the_run_says_so():
    """The engine starts once, and runs through every window's end at a margin of 10."""
    outcome = backtest({"engine": engine(1, min_mw=1, start_cost=100)}, strategy=REAL_TIME_ONLY, days=6)
    assert outcome.realized == pytest.approx(6 * 24 * 10 - 100)
    assert doubts(outcome.run) == ["a is not a proven bound: it was solved in overlapping windows of 3 days."]


def test_bands_that_move_with_the_instruction_are_a_doubt():
    """Selling 1 MW at 40 lets a tenth of it be bought back at 20 free of penalty, which saves fuel at 30."""
    market = {"imbalance": {"bands": [{"above": 0.1, "short": 5, "long": 5}]}}
    outcome = backtest({"engine": engine(1)}, series={"rt": 20}, market=market, strategy="hindsight")
    assert outcome.realized == pytest.approx(24 * (10 + 0.1 * 10))
    assert "bands that move with the instruction" in doubts(outcome.run)[0]


def test_a_feeders_losses_are_offered_and_not_left_as_a_deviation():
    given = whole_study(3, days=1)
    run = microbid.run(given | {"market": given["market"] | OFFERS, "operators": {"a": operator(REAL_TIME_ONLY)}})
    assert run.network["loss_mw"].min() > 0
    assert run.meter["metered_mw"].tolist() == pytest.approx(run.meter["instructed_mw"].tolist(), abs=1e-8)
    assert "feeder is linearised" in doubts(run)[0]


@pytest.mark.parametrize("seed", seeds(3, first=2))
def test_no_operator_beats_the_speculating_hindsight(seed):
    given = random_study(seed, days=1, exact=seed % 4 > 1, terms=seed % 3 == 1)
    given["operators"] = {
        "top": operator(SPECULATING),
        "hindsight": operator("hindsight"),
        "oracle": operator("oracle"),
        "follow": operator("deterministic", real_time="follow"),
        "persistence": operator({"type": "deterministic", "speculate": True}, real_time="persistence"),
    }
    if seed % 2:
        given["market"]["real_time_offers"] = {}
        given["operators"]["offers"] = operator("deterministic", real_time="offers")
    run = microbid.run(given)
    summary = run.summary.set_index("operator")
    excused = run.events.query("kind == 'missed_day_end' and operator != 'top'")["operator"]
    top = summary["realized"]["top"]
    assert summary["realized"].drop(excused).max() <= top + 2e-4 * abs(top) + 0.01
    assert summary["expected"]["top"] == top


def test_a_failed_solve_bids_nothing_and_is_no_bound(monkeypatch):
    def fail(*_):
        raise SolveFailed("out of luck")

    monkeypatch.setattr(Solver, "solve", fail)
    run = microbid.run(study({"town": load(1), "engine": engine(1)}, strategy="hindsight"))
    assert run.summary[["realized", "fallbacks"]].to_numpy().tolist() == [[-24 * 40, 1]]
    assert doubts(run) == ["a is not a proven bound: a solve failed."]


def spiky(days, **keys):
    prices = np.random.default_rng(0).lognormal(3.5, 0.5, 24 * 20).round(2)
    given = study({"pack": battery(30, soc_day_end="free")}, series={"rt": Miss(prices, 40)}, market=OFFERS, days=20)
    operators = {"a": operator("passive"), "best": operator("hindsight")}
    return given | {"end": JUNE_1 + dt.timedelta(days=days - 1), "operators": operators} | keys


def test_a_later_end_plans_the_earlier_days_again(tmp_path):
    """The short run ends empty, and the longer one does not empty its battery on that day."""
    given = spiky(5)
    short = microbid.run(given | {"end": JUNE_1 + dt.timedelta(days=2)}, tmp_path).daily
    with pytest.warns(UserWarning, match="changes the optimum of the earlier days"):
        extended = microbid.run(given, tmp_path, resume=True)
    assert_same_tables(extended, microbid.run(given))
    assert extended.daily["realized"][: len(short) - 2].tolist() != short["realized"][:-2].tolist()


@pytest.mark.cluster
def test_a_run_on_workers_is_the_same_as_an_unbroken_one():
    """After ten days, a new task starts from a checkpoint, as a resumed run does."""
    given = spiky(12)
    assert_same_tables(microbid.run(given, workers=2), microbid.run(given))


def test_each_member_of_a_population_has_its_own_optimum():
    operators = {name: operator(name, count=2) for name in ("passive", "deterministic", "hindsight")}
    devices = {"turbine": wind("wind"), "town": load(1), "engine": engine(1)}
    summary = microbid.run(study(devices, series={"wind": 2}, operators=operators)).summary
    assert summary["of_optimum"].tolist() == pytest.approx([0, 0, 1, 1, 1, 1], abs=1e-4)
    assert summary["realized"].nunique() > 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"real_time": "day_ahead"}, "real_time has no meaning for hindsight"),
        ({"strategy": SPECULATING | {"day_ahead": False}}, "speculate needs a day-ahead position"),
        ({"strategy": {"type": "adaptive", "among": ["deterministic", "hindsight"]}}, "hindsight"),
    ],
)
def test_keys_that_make_no_sense_with_it_are_refused(keys, words):
    with pytest.raises(microbid.InputError, match=words):
        microbid.run(study({}, operators={"a": operator("hindsight") | keys}))


def test_an_override_can_turn_a_loaded_operator_into_one():
    loaded = microbid.load_study(study({"engine": engine(1)}))
    assert microbid.run(loaded, overrides={"operators.a.strategy": "hindsight"}).summary["realized"].item() == 240


def test_a_pool_refuses_it_with_the_reason():
    pool = {"clearing": "pool", "pool": {"demand": 1, "units": {"unit": {"max_mw": 2, "cost": 20}}}}
    with pytest.raises(microbid.InputError, match="prices depend on the bids"):
        microbid.run(study({}, strategy="hindsight") | {"market": pool})


def test_it_has_no_bid_at_a_gate_closure():
    with pytest.raises(microbid.InputError, match="needs the whole run's data"):
        microbid.bid(study({}, strategy="hindsight"), day=JUNE_1, operator="a")
