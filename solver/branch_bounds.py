"""Bound a branch without solving it, from the duals that it had when it was last solved.

Any prices on the rows give a true bound (weak duality). A day's re-plans meet the same branches again and again, so
their old duals are often good enough to rule one out. Poor ones cost only the solve that was due anyway.
"""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.sparse import csr_array

from microbid.core.values import Array
from microbid.solver.linear_program import LinearProgram

_NOISE = 1e-9


class BranchBounds:
    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[Array, Array]] = {}
        self._matrix: csr_array | None = None
        self._by_column: csr_array

    def learn(self, branch: Hashable, parent_duals: Array, duals: Array) -> None:
        self._seen[branch] = parent_duals, duals

    def of(self, lp: LinearProgram, branch: Hashable, parent_duals: Array) -> Iterator[float]:
        """The likeliest first. `lp` is the branch's."""
        if branch in self._seen and len(self._seen[branch][0]) == len(parent_duals):
            old_parent_duals, duals = self._seen[branch]
            # A branch moves the duals of only a few hours. For the others, today's parent knows best.
            yield self._bound(lp, np.where(np.abs(duals - old_parent_duals) > _NOISE, duals, parent_duals))
            yield self._bound(lp, duals)

    def _bound(self, lp: LinearProgram, duals: Array) -> float:
        if lp.matrix is not self._matrix:
            self._matrix, self._by_column = lp.matrix, lp.matrix.T
        row_limits = np.where(duals > 0, lp.row_upper, lp.row_lower)
        row_limits[is_open := np.isinf(row_limits)] = 0.0
        duals = np.where(is_open, 0.0, duals)
        margins = lp.cost - self._by_column @ duals
        best_x = np.where(margins > 0, lp.upper, lp.lower)
        best_x[np.isinf(best_x) & (np.abs(margins) < _NOISE)] = 0.0
        return lp.offset + float(duals @ row_limits + margins @ best_x)
