"""Put last resorts before profit: none if that is feasible, and otherwise as few as can be."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import Optimum
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.variables import SLACK_TOLERANCE

Optimise = Callable[[LinearProgram, Array | None], Optimum | None]
"""Solves a MILP, given a feasible point if one is known. None means that it is infeasible."""

# What a unit of a sliver costs: in units of a lower rank, and in $, where it must also dwarf every price.
_RANK_PRICE, _PROFIT_PRICE = 1e4, 1e6


def solve_by_priority(lp: LinearProgram, priorities: Sequence[Indices], optimise: Optimise) -> Optimum:
    """`priorities` has each rank's columns, and the LP's last rows hold their totals."""
    without_any = lp.fixed(np.concatenate(priorities), 0.0) if priorities else lp
    return optimise(without_any, None) or _rank_by_rank(lp, priorities, optimise)


def _rank_by_rank(lp: LinearProgram, priorities: Sequence[Indices], optimise: Optimise) -> Optimum:
    """Make each rank as small as it can be, hold it there, and only then look at profit.

    Each rank's sliver of room has a price too steep to be worth paying.
    """
    feasible = None
    overrun, allowed = np.zeros_like(lp.cost), 0.0  # the ranks so far are overrun by overrun @ x − allowed

    def best_of(cost: Array, offset: float, overrun_price: float) -> Optimum:
        stage = replace(lp, cost=cost - overrun_price * overrun, offset=offset + overrun_price * allowed)
        if (best := optimise(stage, feasible)) is None:
            raise SolveFailed("infeasible")
        return best

    for row, columns in enumerate(priorities, start=len(lp.row_upper) - len(priorities)):
        amount = lp.matrix[[row]].toarray().ravel()
        feasible = best_of(-amount, 0.0, _RANK_PRICE).x
        if least := float(amount @ feasible):
            row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
            # The lower limit stops one rank's sliver from being spent to undercut another.
            row_lower[row], row_upper[row] = least, least + SLACK_TOLERANCE * lp.precision
            lp = replace(lp, row_lower=row_lower, row_upper=row_upper)
            overrun, allowed = overrun + amount, allowed + least
        else:
            lp = lp.fixed(columns, 0.0)

    best = best_of(lp.cost, lp.offset, max(_PROFIT_PRICE, 100 * np.abs(lp.cost).max()))
    return replace(best, objective=lp.objective(best.x))
