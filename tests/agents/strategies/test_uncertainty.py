"""What theory says of the papers' strategies."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import ConcreteModel, ConstraintList, Objective, SolverFactory, Var, maximize, value
from pytest import approx

from microbid.agents.scheduling import scheduler
from microbid.agents.scheduling.formulation import build_model
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.robust import Robust
from microbid.agents.strategies.two_stage import TwoStage
from microbid.solver.reference import fill
from microbid.solver.stochastic import StochasticSolver
from random_studies import random_study, seeds
from stories import JUNE_1, backtest, engine, first_context, load, scenario_file, study, time_grid, wind, write_csv


def penalty(short, long, above=0):
    return {"imbalance": {"bands": [{"above": above, "short": short, "long": long}]}}


def windy(market, **keys):
    """Wind will be 2, 6 or 10, at a price of 40."""
    strategy = {"type": "two_stage", "scenarios": scenario_file(w=[2, 6, 10]), **keys}
    return backtest({"turbine": wind("w")}, series={"w": 6}, market=market, strategy=strategy)


def planned(strategy, context):
    return sum(strategy.decide(context.with_fresh_solver()).expected.values())


@pytest.mark.parametrize(("short", "long", "mw", "cost"), [(0.5, 0.2, 2, 96), (0.5, 0.5, 6, 160), (0.2, 0.5, 10, 96)])
def test_two_stage_bids_the_newsvendors_quantile(short, long, mw, cost):
    """That is long / (short + long). `cost` is an hour's penalties, summed over the three scenarios."""
    run = windy(penalty(short, long))
    assert run.award() == approx([mw] * 24) and run.expected == approx(24 * (240 - cost / 3))


def test_a_band_that_is_a_share_of_the_bid_grows_with_it():
    """At 4 MW, the free half of the bid just covers the low wind. The high wind is 4 MW past the band."""
    run = windy(penalty(1, 0.1, above=0.5))
    assert run.award() == approx([4] * 24) and run.expected == approx(24 * (240 - 4 * 4 / 3))


def test_with_all_its_weight_on_the_tail_it_bids_for_the_worst_scenario():
    run = windy(penalty(0.5, 0.5), cvar_weight=1, cvar_level=0.7)
    assert run.award() == approx([2] * 24) and run.diagnostic("cvar") == approx([24 * 80])


def test_a_generator_is_committed_before_the_scenario_is_known():
    """Each hour it gains 40 × 10 in one scenario, and loses 30 × 5 at its minimum in the other."""
    strategy = {"type": "two_stage", "scenarios": scenario_file(da=[0, 70])}
    assert backtest({"gen": engine(min_mw=5)}, strategy=strategy).expected == approx(24 * (400 - 150) / 2)


def test_only_a_speculator_takes_a_position_on_the_price_gap():
    def bid(speculate):
        strategy = {"type": "two_stage", "speculate": speculate, "scenarios": scenario_file(w=[5, 7], rt=[20, 30])}
        return backtest({"turbine": wind("w")}, series={"w": 6}, tie_mw=20, strategy=strategy).award()[0]

    assert 5 <= bid(False) <= 7 and bid(True) == approx(20)


@pytest.mark.parametrize("seed", seeds(4))
def test_one_scenario_equals_deterministic(seed):
    context = first_context(random_study(seed, history_days=9))
    one, plain = (s.decide(context.with_fresh_solver()) for s in (TwoStage(scenarios=1), Deterministic()))
    assert one.expected == plain.expected
    assert all(np.array_equal(one.bid[name].mw, offer.mw) for name, offer in plain.bid.items())


def test_scenarios_that_barely_differ_come_to_the_deterministic_bid():
    """One scenario takes a short cut. These two go through the whole two-stage model."""
    devices = {"turbine": wind("w"), "gen": engine(min_mw=4, start_cost=50), "town": load(3)}
    keys = {"series": {"w": 6}, "price": [20, 45, 60, 10, 35], "market": penalty(0.5, 0.5)}
    close = backtest(devices, strategy={"type": "two_stage", "scenarios": scenario_file(w=[6, 6.00001])}, **keys)
    plain = backtest(devices, **keys)
    assert close.diagnostic("scenarios") == [2]
    assert close.award() == approx(plain.award(), abs=1e-4) and close.expected == approx(plain.expected, abs=0.01)


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_more_weight_on_cvar_never_worsens_the_planned_tail_or_betters_the_mean(seed):
    given = random_study(seed, history_days=9)
    given["market"] |= {"imbalance": "dong", "day_ahead_spread": 0}
    given["microgrids"]["site"]["tie_mw"] = 20
    context = first_context(given)
    proposals = [
        TwoStage(scenarios=4, cvar_weight=w, cvar_level=0.7).decide(context.with_fresh_solver()) for w in (0, 0.3, 1)
    ]
    tails = np.array([decision.diagnostics[-1].value for decision in proposals])
    means = np.array([sum(decision.expected.values()) for decision in proposals])
    gap = 2e-4 * np.abs(means).max()
    assert (np.diff(tails) > -gap).all() and (np.diff(means) < gap).all() and tails[-1] > tails[0] + gap


@pytest.mark.parametrize("seed", [3 * n for n in seeds(3)])
def test_the_stacked_scenarios_equal_a_plain_extensive_form(seed, monkeypatch):
    given = random_study(seed, history_days=9)
    given["microgrids"]["site"]["tie_mw"] = 20
    context, solves, solve = first_context(given), [], StochasticSolver.solve
    cases, pose = [], scheduler.build_problem
    monkeypatch.setattr(scheduler, "build_problem", lambda *both: cases.append(both[1]) or pose(*both))
    monkeypatch.setattr(
        StochasticSolver, "solve", lambda *both: solves.append((both[1], solve(*both))) or solves[-1][1]
    )
    TwoStage(scenarios=2, cvar_weight=0.4, cvar_level=0.6).decide(context)
    joint, solved = solves[-1]

    m, blocks = ConcreteModel(), [build_model(context.site, cases[-1]) for _ in joint.scenarios]
    m.threshold, m.shortfall, m.links = Var(), Var(range(2), bounds=(0, None)), ConstraintList()
    for block, problem in zip(blocks, joint.scenarios, strict=True):
        fill(block, problem)
        block.profit.deactivate()
    for name in joint.shared:
        for one, other in zip(*(block.find_component(name).values() for block in blocks), strict=True):
            m.links.add(one == other)
    m.first, m.second = blocks
    for at, block in enumerate(blocks):
        m.links.add(m.shortfall[at] >= m.threshold - block.profit.expr)
    mean = sum(p * block.profit.expr for p, block in zip(joint.probabilities, blocks, strict=True))
    tail = m.threshold - sum(p * m.shortfall[at] for at, p in enumerate(joint.probabilities)) / 0.4
    m.goal = Objective(expr=0.6 * mean + 0.4 * tail, sense=maximize)
    SolverFactory("appsi_highs").solve(m)
    assert solved.objective == approx(value(m.goal), rel=2e-4, abs=0.01)


def test_robust_bids_the_midpoint_less_gamma_half_widths():
    """Wind was forecast at 5, and has been 2 or 6: the midpoint is 4, and the half-width 2."""
    times = time_grid(JUNE_1 - dt.timedelta(days=8), JUNE_1)
    frame = pd.DataFrame({"w": np.resize([2, 6], len(times)), "w_forecast": 5, "da": 40, "rt": 40}, times)
    context = first_context(study({"turbine": wind("w")}) | {"data": [write_csv(frame)]})
    assert [planned(Robust(gamma=gamma), context) / 40 / 24 for gamma in (0, 0.6, 1)] == approx([4, 2.8, 2])


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_planned_profit_falls_as_gamma_grows(seed):
    given = random_study(seed, history_days=9)
    given["microgrids"]["site"]["devices"]["wind"] = wind("wind")
    context = first_context(given)
    assert (np.diff([planned(Robust(gamma=gamma), context) for gamma in (0, 0.3, 0.6, 1)]) < 0).all()


@pytest.mark.parametrize(("attitude", "tolerance"), [("averse", 0.05), ("averse", 0.15), ("seeking", 0.1)])
def test_the_igdt_radius_matches_a_direct_search(attitude, tolerance):
    """10 MW of wind, day-ahead at 40, and real time at 50 until noon and 38 after it. Try every pair of bids."""
    real_time = np.array([50, 38])
    bids = np.array(list(itertools.product(np.linspace(-15, 15, 31), repeat=2)))
    profits, exposure = 12 * (40 * bids + real_time * (10 - bids)).sum(axis=1), 12 * np.abs(10 - bids) @ real_time
    slack = profits - profits.max() * (1 - tolerance if attitude == "averse" else 1 + tolerance)
    radii = slack[exposure > 0] / exposure[exposure > 0]

    strategy = {"type": "igdt", "attitude": attitude, "tolerance": tolerance, "speculate": True, "scenarios": 1}
    run = backtest({"turbine": wind(10)}, series={"rt": [50] * 12 + [38]}, tie_mw=15, strategy=strategy)
    assert run.diagnostic("base_profit") == approx([profits.max()])
    assert run.diagnostic("radius") == approx([abs(radii.max())], abs=1e-4)


def test_a_target_out_of_reach_is_reported_and_the_base_bid_is_made():
    run = backtest({"turbine": wind(10)}, strategy={"type": "igdt", "attitude": "seeking", "scenarios": 1})
    assert run.award() == [10] * 24 and np.isnan(run.diagnostic("radius")).all()
    assert run.run.events["kind"].tolist() == ["missed_target"]
