"""Find a MILP's optimum with as little integer work as will prove it.

The LP comes first, and is usually enough. Then a short branch and bound on warm LPs, each far cheaper than
starting HiGHS's MIP solver. That solver gets what is left, with only the violated integers enforced.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from microbid.solver.highs import LinearProgram, WarmLp, solve_mip
from microbid.solver.problem import Array, Indices, SolveFailed

_NODE_LIMIT = 60
_ROW_TOLERANCE = 1e-7
ABSOLUTE_GAP = 1e-6


@dataclass(frozen=True)
class Optimum:
    x: Array
    objective: float
    gap: float


class Search:
    """The search for one MILP."""

    def __init__(self, warm: WarmLp, lp: LinearProgram, integers: Indices, gap: float) -> None:
        self._warm, self._lp, self._integers, self._gap = warm, lp, integers, gap
        self._best: Array | None = None
        self._best_objective = -np.inf
        self._violated = np.zeros(len(lp.cost), bool)

    def run(self, guess: Array, feasible: Array | None = None) -> Optimum | None:
        """None if the MILP is infeasible. `guess` has a value or a NaN for each column. `feasible` is a known point."""
        if feasible is not None:
            self._accept(feasible)
        try:
            bound = self._search_warm(guess)
        except SolveFailed:
            self._violated[self._integers], bound = True, None  # the MIP solver has remedies of its own
        if bound is None:
            bound = self._enforce_violated()
        if self._best is None:
            return None
        objective = self._best_objective
        return Optimum(self._best, objective, gap=max(0.0, bound - objective) / max(1.0, abs(objective)))

    def _search_warm(self, guess: Array) -> float | None:
        """Gives a bound on the optimum, or None if that is left for the MIP solver."""
        root = self._warm.solve(self._lp)
        if root is None:
            return -np.inf if self._best is None else None
        if not len(self._accept(root)):
            return self._lp.objective(root)
        if self._best is not None:
            self._try(self._integers, self._best[self._integers])
        if len(guessed := self._integers[~np.isnan(guess[self._integers])]):
            self._try(guessed, guess[guessed])
        return self._branch(self._lp, root)

    def _try(self, columns: Indices, values: Array) -> None:
        """Look for a good point with these columns fixed. It proves nothing, so a failure costs nothing."""
        fixed = fix_columns(self._lp, columns, values)
        with suppress(SolveFailed):
            self._branch(fixed, self._warm.solve(fixed))

    def _branch(self, lp: LinearProgram, root: Array | None) -> float | None:
        """Depth first. Gives a bound on the optimum, or None if the nodes ran out."""
        bound, x = -np.inf, root
        waiting: list[tuple[LinearProgram, float]] = []
        for _ in range(_NODE_LIMIT):
            if x is not None:
                objective = lp.objective(x)
                if self._could_beat_best(objective) and len(violated := self._accept(x)):
                    column = violated[np.argmax(np.abs(x[violated] - np.round(x[violated])))]
                    waiting += [(child, objective) for child in _split(lp, column, x[column])]
                else:
                    bound = max(bound, objective)
            while waiting and not self._could_beat_best(waiting[-1][1]):
                bound = max(bound, waiting.pop()[1])
            if not waiting:
                return bound
            lp = waiting.pop()[0]
            x = self._warm.solve(lp)
        return None

    def _enforce_violated(self) -> float:
        while True:
            enforced = np.flatnonzero(self._violated)
            # Half of the gap is kept for what its point loses in being made exact.
            found = solve_mip(self._lp, enforced, self._gap / 2, self._best)
            if found is None:
                return self._best_objective
            x, bound = found
            # The LP at these integers is exact, where the MIP's own point is off by its tolerances.
            self._try(enforced, np.round(x[enforced]))
            if self._best is not None and not self._could_beat_best(bound):
                return bound
            self._accept(x)
            if self._violated.sum() == len(enforced):
                if self._best is None:
                    raise SolveFailed("no integral point")
                return bound

    def _could_beat_best(self, objective: float) -> bool:
        if self._best is None:
            return True
        return objective > self._best_objective + max(ABSOLUTE_GAP, self._gap * abs(self._best_objective))

    def _accept(self, x: Array) -> Indices:
        """Keep `x` if it rounds at no cost and is the best so far. Gives the columns that do not round."""
        rounded, violated = _round_freely(self._lp, x, self._integers)
        self._violated[violated] = True
        if not len(violated) and (objective := self._lp.objective(rounded)) > self._best_objective:
            self._best, self._best_objective = rounded, objective
        return violated


def fix_columns(lp: LinearProgram, columns: Indices, values: Array | float) -> LinearProgram:
    """A value outside its column's bounds is moved to the nearest one."""
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[columns] = upper[columns] = np.clip(values, lp.lower[columns], lp.upper[columns])
    return replace(lp, lower=lower, upper=upper)


def _split(lp: LinearProgram, column: int, value: float) -> list[LinearProgram]:
    """The two children, the nearer one last."""
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[column], upper[column] = np.ceil(value), np.floor(value)
    children = [replace(lp, lower=lower), replace(lp, upper=upper)]
    return children if value - np.floor(value) < 0.5 else children[::-1]


def _round_freely(lp: LinearProgram, x: Array, integers: Indices) -> tuple[Array, Indices]:
    """Round each integer in a direction that breaks no row and loses nothing, as a battery's mode nearly always can."""
    fractional = integers[np.abs(x[integers] - np.round(x[integers])) > 1e-9]
    rounded = x.copy()
    rounded[integers] = np.round(x[integers])
    if not len(fractional):
        return rounded, fractional

    matrix = lp.matrix
    activity = matrix @ x
    above = np.maximum(lp.row_upper - activity, 0) + _ROW_TOLERANCE * lp.precision
    below = np.minimum(lp.row_lower - activity, 0) - _ROW_TOLERANCE * lp.precision
    is_fractional = np.zeros(len(x), bool)
    is_fractional[fractional] = True
    cells = np.flatnonzero(is_fractional[matrix.indices])
    columns, rows = matrix.indices[cells], np.searchsorted(matrix.indptr, cells, side="right") - 1

    stuck = is_fractional
    for target in (np.floor(x), np.ceil(x)):
        change = matrix.data[cells] * (target[columns] - x[columns])
        blocked = lp.cost * (target - x) < -1e-9
        blocked[columns[(change > above[rows]) | (change < below[rows])]] = True
        rounded = np.where(stuck & ~blocked, target, rounded)
        stuck = stuck & blocked
    if stuck.any():
        return rounded, np.flatnonzero(stuck)
    change = matrix @ (rounded - x)  # two columns that share a row may not both fit
    return rounded, fractional if ((change > above) | (change < below)).any() else fractional[:0]
