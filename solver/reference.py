"""Solve the Pyomo model itself, the slow and ordinary way. Tests and benchmarks check the compiled path against it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.environ import Constraint, ConstraintList, Objective, SolverFactory, Var, maximize, quicksum, value
from pyomo.opt import TerminationCondition

from microbid.solver.problem import DEFAULT_GAP, Problem, SolveFailed
from microbid.solver.program import shape_of
from microbid.solver.variables import SLACK_TOLERANCE, interval_of, is_input, is_slack, slacks


def fill(model: Any, problem: Problem) -> None:
    """Make a fresh `model` an ordinary MILP with every slack at zero, ready for any solver or for `model.write`."""

    def pairs(component: Any, numbers: Any) -> Any:
        return zip(component.values(), np.broadcast_to(numbers, shape_of(component)).ravel().tolist(), strict=True)

    barred = [member for v in model.component_objects(Var) if is_slack(v) for member in v.values()]
    for variable in model.component_objects(Var):
        if is_input(variable):
            for member, number in pairs(variable, problem.inputs[variable.name]):
                member.fix(number)
        else:
            for member in variable.values():
                if interval_of(member) < problem.first:
                    member.bounds = (None, None)
                    member.fix(0, skip_validation=True)
    for constraint in model.component_data_objects(Constraint):
        if interval_of(constraint) < problem.first:
            constraint.deactivate()
    model.bounded = ConstraintList()
    for name, (least, most) in problem.bounds.items():
        variable = model.find_component(name)
        for (member, lower), (_, upper) in zip(pairs(variable, least), pairs(variable, most), strict=True):
            model.bounded.add((lower, member, upper))
    model.no_slack = Constraint(expr=quicksum(barred) <= 0 if barred else Constraint.Skip)
    terms = (pair for name, price in problem.prices for pair in pairs(model.find_component(name), price))
    profit = quicksum(price * quantity for quantity, price in terms if interval_of(quantity) >= problem.first)
    model.profit = Objective(expr=profit, sense=maximize)


def solve_plain(
    model: Any, problem: Problem, interval_hours: Sequence[float], options: Mapping[str, Any] | None = None
) -> float:
    """Return the optimal objective, from Pyomo's own interface to HiGHS. Every integer is enforced."""
    fill(model, problem)
    options = {"mip_rel_gap": DEFAULT_GAP, **(options or {})}
    if _solve(model, options):
        return float(value(model.profit))

    model.no_slack.deactivate()
    model.profit.deactivate()
    model.held_down = ConstraintList()
    for _, total in slacks(model, interval_hours):
        model.least = Objective(expr=total)
        if not _solve(model, options | {"mip_rel_gap": 0.0}):
            raise SolveFailed("infeasible")
        # A smaller tolerance than the compiled path's, since nothing here stops profit from using it.
        model.held_down.add(total <= value(total) + (SLACK_TOLERANCE / 100 if value(total) else 0))
        model.del_component(model.least)
    model.profit.activate()
    if not _solve(model, options):
        raise SolveFailed("infeasible")
    return float(value(model.profit))


def _solve(model: Any, options: Mapping[str, Any]) -> bool:
    results = SolverFactory("appsi_highs").solve(model, load_solutions=False, options=options)
    if results.solver.termination_condition != TerminationCondition.optimal:
        return False
    model.solutions.load_from(results)
    return True
