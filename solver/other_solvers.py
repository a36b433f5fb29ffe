"""Solve a MILP with a solver other than HiGHS, through Pyomo."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.core import ConcreteModel, ConstraintList, Integers, Objective, Reals, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import Optimum
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.settings import SolverSettings

INTERFACES = {
    "scip": ("scip_direct", "scip"),
    "cbc": ("cbc",),
    "glpk": ("glpk",),
    "gurobi": ("gurobi_direct", "gurobi"),
    "cplex": ("cplex_direct", "cplex"),
    "xpress": ("xpress_direct",),
    "mosek": ("mosek_direct",),
    "cuopt": ("cuopt",),
    "knitro": ("knitro_direct",),
    "baron": ("baron",),
}
"""Pyomo's MILP solvers that run on this machine, each with its interfaces in order of preference.

No other name may reach Pyomo. It would run an unknown one as a program, and `neos` and `gams` send or run scripts.
"""
INTERFACES |= {name: (name,) for names in INTERFACES.values() for name in names if name not in INTERFACES}
_FEASIBILITY = 1e-7


@cache
def interface_of(name: str) -> str | None:
    """Pyomo's name for the first of a solver's interfaces that is installed."""
    factory = _factory()
    with _quiet():
        known = (interface for interface in INTERFACES[name] if interface in factory)
        return next((interface for interface in known if factory(interface).available(exception_flag=False)), None)


def version_of(name: str) -> str:
    if interface_of(name) == "scip_direct":  # Pyomo gives the version of the Python package
        from pyscipopt import Model

        scip = Model()
        return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
    return ".".join(map(str, (_factory()(interface_of(name)).version() or ["unknown"])[:3]))


def solve_with(
    solver: SolverSettings, lp: LinearProgram, integers: Indices, gap: float, feasible: Array | None = None
) -> Optimum | None:
    """Return the best point found, or None if the MILP is infeasible. `feasible` is a known incumbent."""
    found, bound = ask(solver, lp, integers, gap)[:2]
    points = [x for x in (None if found is None else _exact(lp, integers, found), feasible) if x is not None]
    if not points:
        return None
    objective = lp.objective(x := max(points, key=lp.objective))
    if not np.isfinite(bound):  # the solver proved nothing, so the LP relaxation bounds the gap
        bound = np.inf if (relaxed := WarmLp().solve(lp)) is None else lp.objective(relaxed)
    return Optimum.within(bound, x, objective)


def ask(solver: SolverSettings, lp: LinearProgram, integers: Indices, gap: float) -> tuple[Array | None, float, str]:
    """Return the solver's point or None if there can be none, its bound on the objective or infinity, and its log."""
    model = _as_model(lp, integers)
    # The others' own default is this gap or less. SCIP's is 0, which can take it very long. And a long log would hang
    # it: SCIP holds the interpreter's lock, so Pyomo cannot empty the pipe that it prints into.
    options = ({"limits/gap": gap, "display/verblevel": 0} if solver.name.startswith("scip") else {}) | solver.options
    try:
        with _quiet():
            engine = _factory()(interface_of(solver.name))
            results = engine.solve(model, load_solutions=False, options=options)
            status, log = str(results.solver.termination_condition), str(getattr(engine, "_log", ""))
            if status in ("infeasible", "infeasibleOrUnbounded"):
                return None, np.inf, log
            if not len(results.solution) or status in ("unbounded", "intermediateNonInteger"):
                raise SolveFailed(f"no solution, with the status {status}")
            results.solver.status = "ok"  # or Pyomo would not load a point at which a limit stopped the search
            model.solutions.load_from(results)
    except (MemoryError, SolveFailed):
        raise
    except Exception as error:  # each interface has errors of its own
        raise SolveFailed(" ".join(str(error).split()) or type(error).__name__) from error
    if status in ("resourceInterrupt", "userInterrupt"):  # the solver caught Ctrl-C
        raise KeyboardInterrupt
    x = np.clip([variable.value or 0.0 for variable in model.x.values()], lp.lower, lp.upper)
    bound = np.inf if results.problem.lower_bound is None else -float(results.problem.lower_bound)
    # Some interfaces give the incumbent as the bound of a search that was cut short.
    is_credible = np.isfinite(bound) and (status == "optimal" or bound > lp.objective(x) + 1e-6 * max(1, abs(bound)))
    return x, bound if is_credible else np.inf, log


def linear_sum(factors: Array, columns: Indices, variables: Sequence[Any]) -> Any:
    pairs = zip(factors.tolist(), columns.tolist(), strict=True)
    return LinearExpression([MonomialTermExpression((factor, variables[at])) for factor, at in pairs if factor])


def row_of(lp: LinearProgram, row: int, variables: Sequence[Any]) -> Any:
    """One of the LP's rows, as a Pyomo constraint takes it."""
    cells, lower, upper = slice(*lp.matrix.indptr[row : row + 2]), float(lp.row_lower[row]), float(lp.row_upper[row])
    body = linear_sum(lp.matrix.data[cells], lp.matrix.indices[cells], variables)
    return (body, lower) if lower == upper else (lower, body, upper)


def _as_model(lp: LinearProgram, integers: Indices) -> ConcreteModel:
    """The MILP as a minimisation, since interfaces disagree on the sign of a maximisation's bound."""
    model, whole = ConcreteModel(), set(integers.tolist())
    model.x = Var(
        range(len(lp.cost)),
        domain=lambda _, at: Integers if at in whole else Reals,
        bounds=lambda _, at: (float(lp.lower[at]), float(lp.upper[at])),
    )
    # Some interfaces refuse a row or an objective that is a constant, so those get a variable.
    model.one, model.rows = Var(bounds=(1, 1)), ConstraintList()
    variables, is_empty = list(model.x.values()), abs(lp.matrix).sum(axis=1) == 0
    for row in np.flatnonzero(np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)).tolist():
        model.rows.add(
            (lp.row_lower[row] + 1, model.one, lp.row_upper[row] + 1) if is_empty[row] else row_of(lp, row, variables)
        )
    model.cost = Objective(expr=linear_sum(-lp.cost, np.arange(len(variables)), variables) - lp.offset * model.one)
    return model


def _exact(lp: LinearProgram, integers: Indices, x: Array) -> Array:
    """The point with whole integers. If it is then less feasible than HiGHS's are, the LP at those integers is solved.

    The next priority's MILP, and the plant, allow only HiGHS's tolerance. CBC prints just eight digits.
    """
    x[integers] = np.rint(x[integers])
    if lp.violation(x) <= _FEASIBILITY * lp.precision:
        return x
    if (exact := WarmLp().solve(lp.fixed(integers, x[integers]))) is not None:
        return exact
    if lp.violation(x) > 100 * _FEASIBILITY * max(1.0, np.abs(x).max()):
        raise SolveFailed("no feasible point")
    return x


def _factory() -> Any:
    from pyomo.environ import SolverFactory  # it is slow to import, and HiGHS does not need it

    return SolverFactory


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs pages of warnings about a missing solver or a stopped search. We report both ourselves."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        yield
