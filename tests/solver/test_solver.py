import itertools

import highspy
import numpy as np
import pytest
from pyomo.core import Binary, ConcreteModel, Constraint, Expression, Var

from microbid.solver import branch_and_bound, highs
from microbid.solver.milp import Solver
from microbid.solver.problem import Problem, SolveFailed
from microbid.solver.program import compile_model
from microbid.solver.reference import fill
from microbid.solver.variables import input_var, slack_var

ITEMS = range(12)


def knapsack():
    m = ConcreteModel()
    m.weight, m.room = input_var(ITEMS), input_var()
    m.taken = Var(ITEMS, domain=Binary)
    m.carried = Expression(expr=sum(m.weight[i] * m.taken[i] for i in ITEMS))
    m.fits = Constraint(expr=m.carried <= m.room)
    return m


def solver_for(model):
    return Solver(compile_model(model, [1.0] * len(ITEMS)), gap=0.0)


@pytest.mark.parametrize("node_limit", [1, 60])
def test_one_compiled_model_matches_brute_force_as_its_coefficients_change(node_limit, monkeypatch):
    """With one node, the answer has to come from HiGHS's own MIP solver."""
    monkeypatch.setattr(branch_and_bound, "_NODE_LIMIT", node_limit)
    rng, solver = np.random.default_rng(0), solver_for(knapsack())
    choices = np.array(list(itertools.product([0, 1], repeat=len(ITEMS))))
    for _ in range(20):
        weight, worth, room = rng.uniform(1, 9, 12), rng.uniform(1, 9, 12), rng.uniform(5, 40)
        guess = {"taken": rng.integers(2, size=12).astype(float)}
        solution = solver.solve(Problem({"weight": weight, "room": room}, [("taken", worth)], guess=guess))
        assert solution.objective == pytest.approx((choices @ worth)[choices @ weight <= room].max())
        assert solution["carried"].item() == pytest.approx(weight @ solution["taken"])
        assert solution.is_optimal


def test_an_lp_that_the_simplex_method_cannot_finish_is_still_solved(monkeypatch):
    monkeypatch.setitem(highs._LP_OPTIONS, "simplex_iteration_limit", 0)
    problem = Problem({"weight": np.arange(1.0, 13), "room": 6.5}, [("taken", 1.0)])
    assert solver_for(knapsack()).solve(problem).objective == 3
    monkeypatch.setitem(highs._LP_OPTIONS, "ipm_iteration_limit", 0)
    assert solver_for(knapsack()).solve(problem).objective == 3


def test_a_nan_is_refused_and_never_answered_with_the_last_optimum():
    solver = solver_for(knapsack())
    solver.solve(Problem({"weight": 1.0, "room": 3.0}, [("taken", 1.0)]))
    for room, worth in ((np.nan, 1.0), (3.0, np.nan)):
        with pytest.raises(SolveFailed, match="not a number"):
            solver.solve(Problem({"weight": 1.0, "room": room}, [("taken", worth)]))


def test_an_infeasible_problem_fails_and_the_next_one_is_solved():
    solver = solver_for(knapsack())
    with pytest.raises(SolveFailed, match="infeasible"):
        solver.solve(Problem({"weight": 1.0, "room": -1.0}, [("taken", 1.0)]))
    assert solver.solve(Problem({"weight": 1.0, "room": 3.5}, [("taken", 1.0)])).objective == 3


def test_past_intervals_are_switched_off():
    solution = solver_for(knapsack()).solve(Problem({"weight": 1.0, "room": 99.0}, [("taken", 1.0)], first=9))
    assert solution["taken"].tolist() == [0] * 9 + [1] * 3


def test_slacks_are_minimised_in_order_whatever_they_would_earn_and_whatever_the_last_solve_needed():
    m = ConcreteModel()
    m.need, m.made = input_var(), Var([0], bounds=(0, 2))
    m.grave, m.mild = slack_var([0], priority=1), slack_var([0], priority=2)
    m.mild.setub(1)
    m.met = Constraint(expr=m.made[0] + m.grave[0] + m.mild[0] == m.need)
    for needs in itertools.permutations([(1, [0, 0]), (2.5, [0, 0.5]), (4, [1, 1])]):
        solver = solver_for(m)
        for need, taken in needs:
            solution = solver.solve(Problem({"need": need}, [("grave", 1e9), ("mild", 1e6)]))
            assert [solution["grave"].item(), solution["mild"].item()] == pytest.approx(taken, abs=2e-5)


def test_a_slack_that_a_penalty_would_choose_is_not_taken_for_the_least():
    """One unit of the grave slack does the work of 1,000 of the mild one, whose penalty is only 100 times lower."""
    m = ConcreteModel()
    m.grave, m.mild = slack_var([0], priority=1), slack_var([0], priority=2)
    m.met = Constraint(expr=1000 * m.grave[0] + m.mild[0] >= 1000)
    solution = solver_for(m).solve(Problem({}, []))
    assert [solution["grave"].item(), solution["mild"].item()] == pytest.approx([0, 1000], abs=2e-5)


def test_a_product_of_two_decisions_is_refused():
    m = knapsack()
    m.both = Constraint(expr=m.taken[0] * m.taken[1] <= 0)
    with pytest.raises(ValueError, match=r"taken\[0\] multiplies taken\[1\]"):
        solver_for(m)


def test_the_same_model_can_be_written_for_another_solver(tmp_path):
    m = knapsack()
    fill(m, Problem({"weight": 2.0, "room": 7.0}, [("taken", 5.0)]))
    m.write(str(tmp_path / "model.lp"))
    other = highspy.Highs()
    other.readModel(str(tmp_path / "model.lp"))
    other.run()
    assert other.getObjectiveValue() == 15
