"""Searches that stop early give a feasible plan and an honest gap, and a warm start changes no optimum."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from microbid.agents.strategies.two_stage import TwoStage
from microbid.solver import branch_and_bound, highs, stochastic
from microbid.solver.branch_and_bound import Optimum
from microbid.solver.lexicographic import solve_by_priority
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.switches import switches_among
from stories import Miss, backtest, battery, engine, first_context, load, study, wind, write_text

BANDS = {"imbalance": {"bands": [{"above": 0.05, "floor_mw": 0.1, "short": 0.25, "long": 0.25}]}}
REGULATION = {"products": {"reg_up": {"price": 5, "deployment": 0.25}, "reg_down": {"price": 3, "deployment": 0.25}}}


def scenarios(rng, count, price):
    """Scenarios whose prices lie within 20 of `price`, and whose load and wind differ by the hour."""
    rows = [
        f"{at},{hour},{price + rng.uniform(-20, 20)},{rng.uniform(1, 2)},{rng.uniform(0, 2)}"
        for at in range(count)
        for hour in range(24)
    ]
    return {"file": write_text("\n".join(["scenario,hour,da,town,gust", *rows]), "scenarios.csv")}


def bid(devices, drawn, market, solver="highs", **keys):
    """The bid's schedule, and the record of the last solve."""
    strategy = {"type": "two_stage", "scenarios": drawn, **keys}
    context = first_context(
        study(devices, series={"town": 1.5, "gust": 1}, market=market, strategy=strategy, solver=solver, tie_mw=6)
    )
    return TwoStage(scenarios=drawn, **keys).decide(context).schedule, context.scheduler.solves[-1]


def expected(schedule):
    return schedule.probabilities @ schedule.profits()


@pytest.mark.parametrize(("count", "keys"), [(2, {}), (9, {}), (4, {"cvar_weight": 0.5})])
def test_the_crash_basis_changes_no_optimum(count, keys, monkeypatch):
    def no_basis(*_):
        raise SolveFailed("none")

    devices = {
        "town": load("town"),
        "turbine": wind("gust", 2),
        "gen": engine(2, 40, min_mw=0.5),
        "pack": battery(4, 2, 0.9),
    }
    drawn, market = (
        scenarios(np.random.default_rng(count), count, 45),
        REGULATION | {"imbalance": {"bands": [{"above": 0, "short": 0.3, "long": 0.3}]}},
    )
    pivots, run = [], highs._run
    monkeypatch.setattr(
        highs,
        "_run",
        lambda one, *how: (run(one, *how), pivots.append((one.getNumRow(), one.getInfo().simplex_iteration_count)))[0],
    )

    def objective_and_whole_pivots():
        pivots.clear()
        schedule, record = bid(devices, drawn, market, **keys)
        assert record.status == "optimal"
        weight, rows = keys.get("cvar_weight", 0), max(pivots)[0]
        return (1 - weight) * expected(schedule) + weight * schedule.profits().min(), sum(
            n for at, n in pivots if at == rows
        )

    warm, few = objective_and_whole_pivots()
    monkeypatch.setattr(stochastic, "crash_basis", no_basis)
    cold, many = objective_and_whole_pivots()
    assert warm == pytest.approx(cold, rel=1e-4) and few < many / 2


@pytest.mark.parametrize("market", [{}, BANDS, BANDS | REGULATION])
def test_a_bid_at_negative_prices_needs_no_mip_solver_and_its_gap_covers_a_longer_search(market, monkeypatch):
    devices = {"town": load("town"), "turbine": wind("gust", 2), "pack": battery(4, 2, 0.9)}
    drawn = scenarios(np.random.default_rng(0), 2, -120)
    monkeypatch.setattr(stochastic, "_PROVABLE", 0)  # as with more scenarios
    best, _ = bid(devices, drawn, market, solver={"options": {"mip_max_nodes": 5}})
    monkeypatch.setattr(branch_and_bound, "solve_mip", None)
    (rough, record), (again, _) = bid(devices, drawn, market), bid(devices, drawn, market)
    assert (rough["device[2].charge_mw"] * rough["device[2].discharge_mw"]).max() < 1e-9
    assert record.status == "feasible" and expected(rough) * (1 + record.gap) >= expected(best)
    assert expected(rough) > 0.995 * expected(best) and expected(again) == expected(rough)


def test_perfect_foresight_earns_the_optimum_at_negative_prices():
    """At −100, a 1 MWh battery is paid 100 / 0.9 to fill, and pays 90 to empty. It fills 12 times and empties 11."""
    day = backtest({"pack": battery(1, 2, 0.9, soc_initial=0)}, price=-100, strategy="oracle")
    assert day.expected == pytest.approx(12 * 100 / 0.9 - 11 * 90) == day.realized
    assert set(day.run.solves["status"]) == {"optimal"}


def test_a_small_two_stage_bid_is_proved_where_heuristics_leave_a_gap():
    """One scenario has at most 24 fractional modes, which a short search can settle."""
    devices = {"town": load("town"), "turbine": wind("gust", 2), "pack": battery(4, 2, 0.9)}
    assert bid(devices, scenarios(np.random.default_rng(0), 1, -120), {})[1].status == "optimal"


def test_curves_and_real_time_that_stop_early_say_so(monkeypatch):
    monkeypatch.setattr(highs, "_ROUGH_NODE_ROWS", 1)  # so that real time's first proof fails, and it tries no other
    devices, strategy = {"town": load("town"), "pack": battery(4, 1, 0.9)}, {"type": "deterministic", "curve": True}
    run = backtest(devices, price=-100, series={"town": Miss(1.2, 1)}, strategy=strategy).run
    unproved = run.solves.query("status == 'feasible'")
    assert set(unproved["kind"]) >= {"day_ahead", "real_time"} and unproved["gap"].min() > 1e-4
    (note,) = run.events.query("kind == 'unproven_plan'")["detail"]
    assert f"{unproved[unproved['kind'] != 'day_ahead']['gap'].max():.2%}" in note


def test_a_curves_far_levels_keep_their_gap_in_the_table_and_raise_no_warning():
    """At a price of 50, the lowest level is −100. The bid and real time, which are the plans, are proved."""
    run = backtest({"pack": battery(4, 1, 0.9)}, price=50, strategy={"type": "deterministic", "curve": True}).run
    assert set(run.solves.query("status == 'feasible' and gap > 1e-4")["kind"]) == {"day_ahead"}
    assert run.events.empty


def test_a_larger_model_gets_fewer_nodes():
    def of(rows):
        return LinearProgram(csr_array((rows, 1)), *[np.zeros(1)] * 6, 1.0)

    assert [highs.node_limit(of(rows)) for rows in (600, 4_000, 40_000, 10**7)] == [2000, 1000, 100, 1]
    assert [highs.node_limit(of(rows), is_rough=True) for rows in (500, 4_000)] == [1000, 125]


def test_a_switch_shares_no_row_with_another_integer():
    matrix = csr_array([[1.0, 1, 0, 1], [0, 0, 1, 1]])
    lp = LinearProgram(matrix, np.zeros(4), 0.0, np.zeros(2), np.ones(2), np.zeros(4), np.ones(4), 1.0)
    assert switches_among(lp, np.arange(3)).tolist() == [False, False, True, False]


@pytest.mark.parametrize(("stopped_stage", "gap"), [("guess", 0.0), ("slack", 0.3), ("profit", 0.3)])
def test_the_answer_has_the_gap_of_any_stage_but_the_guess(stopped_stage, gap):
    limits = np.full(1, -np.inf), np.full(1, np.inf), np.zeros(2), np.ones(2)
    lp = LinearProgram(csr_array([[0.0, 1]]), np.array([1.0, 0]), 0.0, *limits, 1.0)
    stages = iter(["guess", "slack", "profit"])

    def optimise(stage, _):
        if not stage.upper[1]:
            return None
        return Optimum(np.ones(2), stage.objective(np.ones(2)), 0.3 if next(stages) == stopped_stage else 0.0)

    assert solve_by_priority(lp, [np.array([1])], optimise).gap == gap
