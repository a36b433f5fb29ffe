"""The duals of a solved MILP, from the LP in which its integers are fixed."""

from dataclasses import replace

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.rounding import round_freely

_NUDGE = 1e-4
_TOLERANCE = 1e-7


class Sensitivity:
    """A dual is the objective's change for each unit by which a limit is raised.

    An integer whose value is arbitrary, such as an idle battery's mode, is left free where that gains nothing. Fixed,
    it would bar one direction for no reason, and would take the duals of the limits that really bind.
    """

    def __init__(self, lp: LinearProgram, integers: Indices, x: Array) -> None:
        self._warm, free = WarmLp(), _arbitrary(lp, integers, x)
        best = lp.objective(self._warm.solve_or_raise(lp.fixed(integers, x[integers])))
        while True:
            fixed = np.setdiff1d(integers, free)
            self._lp = lp.fixed(fixed, x[fixed])
            found = self._warm.solve_or_raise(self._lp)
            if not len(free) or lp.objective(found) <= best + 1e-9 * max(1.0, abs(best)):
                break
            fractional = round_freely(self._lp, found, free)[1]
            free = np.setdiff1d(free, fractional) if len(fractional) else free[:0]
        self.row_duals, self.bound_duals = self._warm.duals(), self._warm.reduced_costs()

    def slope(self, shift: Array, sign: int) -> float:
        """The objective's one-sided derivative as the rows' limits move by `shift`: ahead, or behind if `sign` is −1.

        At a kink the two differ, and a dual may be anywhere between them. It is NaN if the limits cannot move that way.
        """
        lp, step = self._lp, sign * _NUDGE * self._lp.precision * shift
        if self._warm.solve(replace(lp, row_lower=lp.row_lower + step, row_upper=lp.row_upper + step)) is None:
            return np.nan
        return float(self._warm.duals() @ shift)


def _arbitrary(lp: LinearProgram, integers: Indices, x: Array) -> Indices:
    """The integers that could move by 1 with no change to anything else."""
    activity, cells = lp.matrix @ x, lp.matrix[:, integers].tocoo()
    steps = np.where(x[integers] + 1 <= lp.upper[integers], 1, -1)
    moved = activity[cells.row] + cells.data * steps[cells.col]
    is_broken = np.maximum(lp.row_lower[cells.row] - moved, moved - lp.row_upper[cells.row]) > _TOLERANCE * lp.precision
    is_held = np.bincount(cells.col, is_broken, len(integers)) > 0
    return np.asarray(integers[~is_held & (lp.cost[integers] == 0)])
