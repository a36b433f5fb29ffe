"""Minimise the slacks lexicographically, then maximise profit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import Optimum
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.variables import SLACK_TOLERANCE

Optimise = Callable[[LinearProgram, Array | None], Optimum | None]
"""Solves a MILP, given an incumbent if one is known. It returns None if the MILP is infeasible."""

# The penalty for using the tolerance: in units of a later priority's slack, and in $, where it must dwarf every price.
_SLACK_PRICE, _PROFIT_PRICE = 1e4, 1e6
_OPEN_GAP = 1e-3
"""A slack's minimum with a wider gap was cut short by a limit on work, and the answer reports that gap."""


def solve_by_priority(
    lp: LinearProgram,
    priorities: Sequence[Indices],
    optimise: Optimise,
    shortcut: tuple[int, Optimise] | None = None,
    expects_slack: bool = False,
) -> Optimum:
    """Try with every slack at zero, which is usually feasible. Otherwise minimise them in order of priority.

    `priorities` has each priority's slack columns, and the LP's last rows hold their totals. `shortcut` is a number
    of first priorities, and a quicker way to minimise the others if those can stay at zero. `expects_slack` swaps the
    two attempts, since a proof of infeasibility spoils the warm start.
    """
    slacks = np.concatenate(priorities) if priorities else np.zeros(0, np.intp)

    def with_slack() -> Optimum:
        if shortcut:
            count, quickly = shortcut
            with suppress(SolveFailed):
                firsts = np.concatenate(priorities[:count])
                return _minimise_in_order(lp.fixed(firsts, 0.0), priorities[count:], quickly)
        return _minimise_in_order(lp, priorities, optimise)

    found = with_slack() if expects_slack else None
    if found and (not shortcut or found.x[slacks].any()):
        return found
    return optimise(lp.fixed(slacks, 0.0), None) or found or with_slack()


def _minimise_in_order(lp: LinearProgram, priorities: Sequence[Indices], optimise: Optimise) -> Optimum:
    """Minimise each priority's total slack, constrain it to that optimum, and finally maximise profit.

    Each optimum is relaxed by `SLACK_TOLERANCE` to stay numerically feasible. A steep penalty keeps that room unused.

    One solve with big-M penalties comes first. It proves nothing, but it shows which slacks can be zero, and its basis
    is usually optimal in every stage. From any other, a stage's degenerate objective takes hundreds of iterations.
    """
    feasible, open_gaps = None, list[float]()
    overrun, allowed = np.zeros_like(lp.cost), 0.0  # the minima so far are exceeded by overrun @ x − allowed

    def best_of(cost: Array, offset: float, overrun_price: float) -> Optimum:
        stage = replace(lp, cost=cost - overrun_price * overrun, offset=offset + overrun_price * allowed)
        if (best := optimise(stage, feasible)) is None:
            raise SolveFailed("infeasible")
        return best

    first_row = len(lp.row_upper) - len(priorities)
    amounts, penalty = lp.matrix[first_row:].toarray(), max(_PROFIT_PRICE, 100 * np.abs(lp.cost).max())
    likely = np.ones_like(lp.cost)  # with no guess, every stage is solved
    with suppress(SolveFailed):
        penalties = penalty / 100 ** np.linspace(0, 1, len(priorities))
        likely = best_of(lp.cost - penalties @ amounts, lp.offset, 0.0).x
    for row, (columns, amount) in enumerate(zip(priorities, amounts, strict=True), start=first_row):
        if amount @ likely:
            minimum = best_of(-amount, 0.0, _SLACK_PRICE)
            likely = feasible = minimum.x
            open_gaps += [minimum.gap] if minimum.gap > _OPEN_GAP else []
        if least := float(amount @ likely):
            row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
            # The lower limit stops one priority's tolerance from being spent to undercut another's minimum.
            row_lower[row], row_upper[row] = least, least + SLACK_TOLERANCE * lp.precision
            lp = replace(lp, row_lower=row_lower, row_upper=row_upper)
            overrun, allowed = overrun + amount, allowed + least
        else:
            lp = lp.fixed(columns, 0.0)

    best = best_of(lp.cost, lp.offset, penalty)
    return replace(best, objective=lp.objective(best.x), gap=max([best.gap, *open_gaps]))


def is_for_profit(stage: LinearProgram, priorities: Sequence[Indices]) -> bool:
    """Whether this stage maximises profit. The others price the slacks alone."""
    return bool(np.count_nonzero(stage.cost) > sum(np.count_nonzero(stage.cost[columns]) for columns in priorities))
