"""Round an LP relaxation's optimum where that stays feasible and loses no profit, as a battery's mode usually can."""

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.linear_program import LinearProgram

_ROW_TOLERANCE = 1e-7


def round_freely(lp: LinearProgram, x: Array, integers: Indices) -> tuple[Array, Indices]:
    """Return the rounded point, and the columns that could not be rounded. It is valid only if there are none."""
    rounded = x.copy()
    rounded[integers] = nearest = np.rint(x[integers])
    fractional = integers[np.abs(x[integers] - nearest) > 1e-9]
    if not len(fractional):
        return rounded, fractional

    matrix, tolerance = lp.matrix, _ROW_TOLERANCE * lp.precision
    activity = matrix @ x
    above = np.maximum(lp.row_upper - activity, 0) + tolerance
    below = np.minimum(lp.row_lower - activity, 0) - tolerance
    place = np.full(len(x), -1)
    place[fractional] = np.arange(len(fractional))
    place_of_cell = place.take(matrix.indices)
    cells = (place_of_cell >= 0).nonzero()[0]
    owners, factors, rows = place_of_cell[cells], matrix.data[cells], matrix.indptr.searchsorted(cells, "right") - 1

    floor = np.floor(x[fractional])
    moves = floor - x[fractional] + [[0], [1]]  # down, and up
    changes = factors * moves[:, owners]
    is_blocked = lp.cost[fractional] * moves < -1e-9
    way, cell = ((changes > above[rows]) | (changes < below[rows])).nonzero()
    is_blocked[way, owners[cell]] = True
    if len(stuck := fractional[is_blocked[0] & is_blocked[1]]):
        return rounded, stuck

    rounded[fractional] = floor + is_blocked[0]
    change = np.bincount(rows, factors * (rounded - x)[fractional][owners], len(above))
    return rounded, fractional if ((change > above) | (change < below)).any() else stuck  # two may share a row
