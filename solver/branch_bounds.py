"""Prune a branch-and-bound node without solving it, from the duals that it had in an earlier solve.

By weak duality, any row multipliers y give a valid upper bound on max c·x: the best of y·(row limits), plus the best
of (c − Aᵀy)·x within the column bounds. A day's re-optimisations meet the same nodes again and again, so their old
duals often give a bound below the incumbent. benchmarks/branch_bounds.py measures the gain.
"""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.sparse import csr_array

from microbid.core.values import Array, Mask
from microbid.solver.linear_program import LinearProgram

_NOISE = 1e-9


class BranchBounds:
    """The duals of each node solved so far, with those of its parent."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[Array, Array]] = {}
        self.given_up: tuple[int, Mask] = 0, np.zeros(0, bool)
        """Of the last search to reach its node limit: its root's count of fractional columns, and all that it met."""
        self._matrix: csr_array | None = None
        self._by_column: csr_array

    def learn(self, branch: Hashable, parent_duals: Array, duals: Array) -> None:
        self._seen[branch] = parent_duals, duals

    def of(self, lp: LinearProgram, branch: Hashable, parent_duals: Array) -> Iterator[float]:
        """Yield upper bounds on the node's `lp`, the one that is likely to be tightest first."""
        if branch in self._seen and len(self._seen[branch][0]) == len(parent_duals):
            old_parent_duals, duals = self._seen[branch]
            # A branch moves the duals of only a few hours. For the others, today's parent knows best.
            yield self._bound(lp, np.where(np.abs(duals - old_parent_duals) > _NOISE, duals, parent_duals))
            yield self._bound(lp, duals)

    def _bound(self, lp: LinearProgram, duals: Array) -> float:
        """The Lagrangian bound at these multipliers. One that pushes against an infinite row limit is set to zero."""
        if lp.matrix is not self._matrix:
            self._matrix, self._by_column = lp.matrix, lp.matrix.T
        row_limits = np.where(duals > 0, lp.row_upper, lp.row_lower)
        row_limits[is_open := np.isinf(row_limits)] = 0.0
        duals = np.where(is_open, 0.0, duals)
        margins = lp.cost - self._by_column @ duals
        best_x = np.where(margins > 0, lp.upper, lp.lower)
        best_x[np.isinf(best_x) & (np.abs(margins) < _NOISE)] = 0.0
        return lp.offset + float(duals @ row_limits + margins @ best_x)
