"""Set many switches well, with no search. A switch is a binary that shares no row with another, as a battery's mode.

At a negative price, a battery's LP relaxation charges and discharges at once in every period. No short search can then
prove which periods should do which, but a few LPs find a pattern that is nearly the best.
"""

from collections.abc import Callable

import numpy as np

from microbid.core.values import Array, Indices, Mask
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.rounding import round_freely

MANY_SWITCHES = 5
"""With this many fractional in one scenario, the short branch and bound would seldom finish."""
_DIVE_LIMIT, _FLIP_LIMIT = 30, 3
"""The most steps that `dive` and `flip` may take."""


def switches_among(lp: LinearProgram, integers: Indices) -> Mask:
    """For each column, whether it is a switch."""
    is_switch, matrix = np.zeros(len(lp.cost), bool), lp.matrix
    is_switch[integers] = True
    cells = np.flatnonzero(is_switch.take(matrix.indices))
    rows = matrix.indptr.searchsorted(cells, "right")
    is_switch[matrix.indices[cells[np.bincount(rows)[rows] > 1]]] = False
    return is_switch & (lp.lower >= 0) & (lp.upper <= 1)


def dive(
    warm: WarmLp, lp: LinearProgram, switches: Indices, x: Array, is_worth: Callable[[float], bool]
) -> Array | None:
    """Round the switches of the LP's optimum `x`, a few at a time. Return None if the objective is not worth it.

    Each step rounds those that are surer than their neighbours in time, and lets the others adapt.
    """
    for _ in range(_DIVE_LIMIT):
        rounded, unset = round_freely(lp, x, switches)
        if not is_worth(lp.objective(x)):
            return None
        if not len(unset):
            return rounded
        sureness = np.full(len(x) + 1, -1.0)
        sureness[unset] = np.abs(x[unset] - 0.5)
        surest = unset[(sureness[unset] >= sureness[unset - 1]) & (sureness[unset] > sureness[unset + 1])]
        nearest = np.rint(x[surest])
        for columns, values in ((surest, nearest), (surest[:1], 1 - nearest[:1])):
            if (found := warm.solve(fixed := lp.fixed(columns, values))) is not None:
                lp, x = fixed, found
                break
        else:
            return None
    return None


def flip(warm: WarmLp, lp: LinearProgram, integers: Indices, switches: Indices, start: Array) -> Array | None:
    """Solve the LP at the integers of `start`. Flip each idle switch whose reduced cost favours that, and repeat."""
    best = None
    for _ in range(_FLIP_LIMIT):
        if (x := warm.solve(lp.fixed(integers, start[integers]))) is None:
            break
        best, moves = x, 1 - 2 * x[switches]
        is_wanted = (warm.reduced_costs()[switches] * moves > 1e-6) & (lp.lower[switches] < lp.upper[switches])
        flipped = switches[is_wanted & _can_move(lp, x, switches, moves)]
        if not len(flipped):
            break
        start = x.copy()
        start[flipped] = 1 - x[flipped]
    return best


def _can_move(lp: LinearProgram, x: Array, switches: Indices, moves: Array) -> Mask:
    """Whether each switch can make its move and break no row. As they share no row, all can be tried at once."""
    moved = x.copy()
    moved[switches] += moves
    activity = lp.matrix @ moved
    is_broken = np.maximum(lp.row_lower - activity, activity - lp.row_upper) > 1e-7 * lp.precision
    is_blocked = np.zeros(len(x), bool)
    is_blocked[lp.matrix.indices[is_broken.repeat(np.diff(lp.matrix.indptr))]] = True
    return ~is_blocked[switches]
