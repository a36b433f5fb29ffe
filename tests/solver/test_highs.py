"""HiGHS as a library: calls that it refuses, its thread pool, Ctrl-C and memory."""

import _thread
import signal
from dataclasses import replace
from queue import SimpleQueue

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from microbid.solver import highs
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed


def packing(weights, room, worth):
    """Maximise worth @ x, with weights @ x ≤ room and 0 ≤ x ≤ 1."""
    room, worth = np.array(room, float), np.array(worth, float)
    return LinearProgram(
        csr_array(weights, dtype=float), worth, 0.0, room - np.inf, room, 0 * worth, 0 * worth + 1, 1.0
    )


SMALL = packing([[1, 1]], room=[1.5], worth=[2, 1])


@pytest.mark.parametrize("bound", ["lower", "row_lower"])
@pytest.mark.parametrize("number", [1e21, np.nan])
def test_a_refused_bound_fails_the_solve_and_leaves_no_trace(bound, number):
    warm, other = highs.WarmLp(), replace(SMALL, cost=np.array([1.0, 2.0]))
    assert warm.solve(SMALL).tolist() == [1, 0.5]
    with pytest.raises(SolveFailed, match="refused"):
        warm.solve(replace(other, **{bound: np.full_like(getattr(SMALL, bound), number)}))
    assert warm.solve(SMALL).tolist() == [1, 0.5]


def test_a_column_that_is_left_out_while_it_is_zero_has_a_reduced_cost_and_comes_back(monkeypatch):
    """The room is worth 1, so the third item, which is worth 5, would gain 4."""
    monkeypatch.setattr(highs, "_MOST_IDLE_COLUMNS", 0)
    warm, lp = highs.WarmLp(), packing([[1, 1, 1]], room=[1.5], worth=[2, 1, 5])
    assert warm.solve(lp.fixed(np.array([2]), 0.0)).tolist() == [1, 0.5, 0]
    assert (warm._highs.getNumCol(), warm.reduced_costs().tolist()) == (2, [1, 0, 4])
    assert warm.solve(lp).tolist() == [0.5, 0, 1]
    monkeypatch.setattr(highs, "_MOST_CHANGED_CELLS", 0)
    assert warm.solve(packing([[1, 1, 0.25]], room=[1.5], worth=[2, 1, 5])).tolist() == [1, 0.25, 1]


def test_an_option_that_highs_does_not_know_fails_the_solve(monkeypatch):
    monkeypatch.setitem(highs.MIP_OPTIONS, "mip_max_knots", 1)
    with pytest.raises(SolveFailed, match="refused"):
        highs.solve_mip(SMALL, np.arange(2), 0.0, None)


def test_a_users_own_solve_with_two_threads_works_before_ours_and_after():
    for _ in range(2):
        assert highs.WarmLp().solve(SMALL).tolist() == [1, 0.5]
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 2)
        own.maximize(own.addVariable(ub=3))
        assert own.getObjectiveValue() == 3
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("is_mip", [False, True])
def test_ctrl_c_stops_a_long_solve_before_its_end(is_mip, monkeypatch, request):
    """Left alone, the LP would end at its optimum, and the MIP at its node limit."""
    rng, run, ended_with = np.random.default_rng(0), highspy.Highs.run, SimpleQueue()
    rows, columns = (30, 500) if is_mip else (highs._ROWS_FOR_A_THREAD + 1, 1000)
    weights = rng.random((rows, columns)) * (rng.random((rows, columns)) < (1 if is_mip else 0.02))
    lp = packing(weights, weights.sum(axis=1) / 2, weights.sum(axis=0) + rng.random(columns))

    def run_and_press_ctrl_c(solver):
        _thread.interrupt_main()
        status = run(solver)
        ended_with.put(solver.getModelStatus())
        return status

    monkeypatch.setattr(highspy.Highs, "run", run_and_press_ctrl_c)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with pytest.raises(KeyboardInterrupt):
        highs.solve_mip(lp, np.arange(columns), 0.0, None) if is_mip else highs.WarmLp().solve(lp)
    assert ended_with.get(timeout=60) == highspy.HighsModelStatus.kInterrupt


def test_running_out_of_memory_is_not_a_failed_solve_with_a_fallback(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kMemoryLimit)
    with pytest.raises(MemoryError):
        highs.WarmLp().solve(SMALL)
