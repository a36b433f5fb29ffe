"""Break ties among an LP's optima, so that offers at the same price are cleared pro rata."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, csr_array, eye_array

from microbid.core.values import Array, Indices, Mask
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed

_TOLERANCE = 1e-6
_ROUNDS = 8


class Claims(NamedTuple):
    """Columns that share ties with others of the same market and cost, each in proportion to most − least."""

    column: Indices
    least: Array
    most: Array
    market: Indices

    @classmethod
    def joined(cls, parts: Sequence["Claims"]) -> "Claims":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def shared_pro_rata(lp: LinearProgram, x: Array, reduced_costs: Array, duals: Array, claims: Claims) -> Array:
    """Move the optimum `x` so that the columns of each tied group are cleared by equal fractions, where limits allow.

    Each group aims at its mean fraction. Columns that a limit holds below it become a group of their own, and so on.
    This is Fujishige's decomposition, for all groups at once.
    """
    is_free = (np.abs(reduced_costs) < _TOLERANCE) & (lp.upper > lp.lower)
    wanted = np.flatnonzero(is_free[claims.column] & (claims.most > claims.least + _TOLERANCE))
    group = _numbered(claims.market[wanted], lp.cost[claims.column[wanted]].round(9))
    wanted, group = (part[np.bincount(group)[group] > 1] for part in (wanted, group))
    columns, least, size = claims.column[wanted], claims.least[wanted], (claims.most - claims.least)[wanted]

    def targets() -> Array:
        group_size = np.bincount(group, size)[group]
        return np.asarray(least + size * np.bincount(group, x[columns] - least)[group] / group_size)

    x, free, warm, face = x.copy(), np.flatnonzero(is_free), WarmLp(presolve=True), None
    with suppress(SolveFailed):  # any optimum is still a right answer
        for _ in range(_ROUNDS):
            target = targets()
            if not (x[columns] < target - _TOLERANCE).any():
                break
            face = face or _optimal_face(lp, x, free, np.abs(duals) >= _TOLERANCE, columns)
            found = warm.solve(replace(face, row_lower=np.append(face.row_lower[: -len(columns)], target)))
            if found is None:
                break
            x[free] = found[: len(free)]
            is_uneven = np.bincount(group, x[columns] < target - _TOLERANCE)[group] > 0
            group = _numbered(group, is_uneven & (np.abs(warm.duals()[-len(columns) :]) > 0.5))
    return x


def _optimal_face(lp: LinearProgram, x: Array, free: Indices, is_tight: Mask, columns: Indices) -> LinearProgram:
    """The LP's optimal face, in the free columns alone. Its last rows are the targets, whose shortfall it minimises."""
    matrix, claims = lp.matrix[:, free], len(columns)
    rows = np.flatnonzero(np.diff(matrix.indptr))
    moving, activity = (matrix @ x[free])[rows], (lp.matrix @ x)[rows]
    below, above = (np.where(is_tight[rows], 0, limit[rows] - activity) for limit in (lp.row_lower, lp.row_upper))
    picks = csr_array((np.ones(claims), (np.arange(claims), np.searchsorted(free, columns))), (claims, len(free)))
    return LinearProgram(
        matrix=block_array([[matrix[rows], None], [picks, eye_array(claims)]], format="csr"),
        cost=np.append(np.zeros(len(free)), -np.ones(claims)),
        offset=0.0,
        row_lower=np.append(moving + np.minimum(below, 0), np.zeros(claims)),
        row_upper=np.append(moving + np.maximum(above, 0), np.full(claims, np.inf)),
        lower=np.append(lp.lower[free], np.zeros(claims)),
        upper=np.append(lp.upper[free], np.full(claims, np.inf)),
        precision=lp.precision,
    )


def _numbered(*keys: ArrayLike) -> Indices:
    """Number the rows so that equal keys get equal numbers."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
