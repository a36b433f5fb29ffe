"""Solve the LPs of a site with many like devices. Left alone, the simplex method's time grows with their square."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from microbid.core.values import Array, Mask
from microbid.solver.blocks import Blocks, Kind, Weighted
from microbid.solver.highs import Basis, WarmLp, solve_from
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed

_ROWS_TO_FOLD, _ROWS_TO_SAMPLE, _ROWS_FOR_INTERIOR_POINT = 2_000, 6_000, 12_000
"""A smaller LP is solved sooner as it is."""
_DIGITS = 9
"""Blocks are identical if their numbers agree to this many decimals, which is far inside the solver's tolerances."""
_SAMPLE_ONE_IN = 10
_ROWS_AT_A_TIME = 1_000


class FleetLp(WarmLp):
    """A `WarmLp` that solves identical devices as one, and starts a fleet of others from their separate optima."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options=options)
        self.solve_count, self._is_new = 0, True
        self._folded: _Folded | None = None
        self._answered: _Folded | None = None

    def start_afresh(self, shape: tuple[int, int]) -> None:
        super().start_afresh(shape)
        self._is_new, self._folded = self._is_new or self._folded is not None, None

    def forget(self, rows: Mask, columns: Mask) -> None:
        super().forget(rows, columns)
        if self._folded:
            self._folded.forget(rows, columns)

    def solve(self, lp: LinearProgram) -> Array | None:
        if self._is_new and lp.matrix.shape[0] > _ROWS_TO_FOLD:
            folded = _Folded(Blocks(lp.matrix), lp, self.options)
            self._folded = folded if folded.is_worthwhile else None
        self.solve_count, self._is_new = self.solve_count + 1, False
        if self._folded and self._folded.fits(lp):
            self._answered = self._folded
            return self._folded.solve(lp)
        self._answered = None
        return self._solve_cold(lp) if self.is_cold and lp.matrix.shape[0] > _ROWS_TO_SAMPLE else super().solve(lp)

    def _solve_cold(self, lp: LinearProgram) -> Array | None:
        blocks = Blocks(lp.matrix)
        sample = Weighted(blocks, [_sample_weights(kind, lp) for kind in blocks.kinds])
        if 2 * len(sample.rows) > len(lp.row_lower):
            return super().solve(lp)  # it is no fleet's
        # Given awards are equalities. At their true prices the blocks are indifferent, and a sample is no guide.
        if not (lp.row_lower == lp.row_upper)[blocks.is_linking].any():
            with suppress(SolveFailed):  # the start is then cold
                self.start_from(_basis_by_blocks(lp, blocks, sample))
        elif lp.matrix.shape[0] > _ROWS_FOR_INTERIOR_POINT:
            return self.solve_by_interior_point(lp)
        return super().solve(lp)

    def reduced_costs(self) -> Array:
        return self._answered.reduced_costs() if self._answered else super().reduced_costs()

    def duals(self) -> Array:
        return self._answered.duals() if self._answered else super().duals()


class _Folded:
    """The LP with one block in place of each set of identical ones, which are its twins.

    That is exact: giving every twin their mean solution keeps a point feasible, and keeps its profit. It is only the LP
    that is folded. A node that branches on one twin no longer fits, and is solved whole.
    """

    def __init__(self, blocks: Blocks, lp: LinearProgram, options: Mapping[str, Any]) -> None:
        self._row_twin, self._column_twin, self._cell_twin = map(np.arange, (*lp.matrix.shape, lp.matrix.nnz))
        counts = []
        for kind in blocks.kinds:
            firsts = dict[bytes, int]()
            numbers = kind.numbers(lp).round(_DIGITS) + 0.0
            twins = [firsts.setdefault(own.tobytes(), block) for block, own in enumerate(numbers)]
            for twin, places in zip((self._row_twin, self._column_twin, self._cell_twin), kind, strict=True):
                twin[places] = places[twins]
            counts.append(np.bincount(twins, minlength=len(twins)).astype(float))
        self._small, self._warm, self._matrix = Weighted(blocks, counts), WarmLp(options=options), lp.matrix
        self._row_place = self._small.rows.searchsorted(self._row_twin)
        self._column_place = self._small.columns.searchsorted(self._column_twin)
        self.is_worthwhile = 2 * len(self._small.rows) <= len(self._row_twin)

    def fits(self, lp: LinearProgram) -> bool:
        """Whether the twins are still identical in this LP."""
        pairs = [(numbers, self._column_twin) for numbers in (lp.lower, lp.upper, lp.cost)]
        pairs += [(numbers, self._row_twin) for numbers in (lp.row_lower, lp.row_upper)]
        pairs += [] if lp.matrix is self._matrix else [(lp.matrix.data, self._cell_twin)]
        return all(_are_equal(numbers, numbers[twin]) for numbers, twin in pairs)

    def forget(self, rows: Mask, columns: Mask) -> None:
        self._warm.forget(rows[self._small.rows], columns[self._small.columns])

    def solve(self, lp: LinearProgram) -> Array | None:
        x = self._warm.solve(self._small.of(lp))
        return None if x is None else np.clip(x[self._column_place], lp.lower, lp.upper)

    def reduced_costs(self) -> Array:
        return self._warm.reduced_costs()[self._column_place] / self._small.column_weights[self._column_twin]

    def duals(self) -> Array:
        return self._warm.duals()[self._row_place] / self._small.row_weights[self._row_twin]


def _are_equal(left: Array, right: Array) -> bool:
    differs = left != right
    return bool((np.abs(left[differs] - right[differs]) <= 10.0**-_DIGITS).all())


def _basis_by_blocks(lp: LinearProgram, blocks: Blocks, sample: Weighted) -> Basis:
    """The optimal basis, by way of a price for each linking row. May raise `SolveFailed`.

    A sample of the fleet gives the prices. At those each block is solved on its own, which takes linear time. The dual
    simplex method then has only the error of the prices to correct.
    """
    warm = WarmLp()
    warm.solve_or_raise(sample.of(lp))
    prices = np.zeros(len(lp.row_lower))
    prices[sample.rows] = warm.duals() * blocks.is_linking[sample.rows]
    basis = _separate_bases(replace(lp, cost=lp.cost - prices @ lp.matrix), blocks)
    # Each priced row gets a column that is basic and fixed at zero. Its cost makes the price that row's first dual.
    priced = np.flatnonzero(prices)
    matrix = csr_array(hstack([lp.matrix, eye_array(len(prices), format="csc")[:, priced]]))
    lower, upper = (np.pad(limits, (0, len(priced))) for limits in (lp.lower, lp.upper))
    wider = replace(lp, matrix=matrix, cost=np.append(lp.cost, prices[priced]), lower=lower, upper=upper)
    found = solve_from(wider, basis.with_columns_for(priced, prices[priced] > 0), is_primal=False)[1]
    return found.without_columns_for(priced)


def _sample_weights(kind: Kind, lp: LinearProgram) -> Array:
    """Pick blocks evenly by size, and weight them up to the size of all."""
    upper = lp.upper[kind.columns]
    sizes = np.abs(upper).sum(axis=1, where=np.isfinite(upper)) + 1
    if len(sizes) < 2 * _SAMPLE_ONE_IN:
        return np.ones(len(sizes))
    weights, picked = np.zeros(len(sizes)), sizes.argsort(kind="stable")[_SAMPLE_ONE_IN // 2 :: _SAMPLE_ONE_IN]
    weights[picked] = sizes.sum() / sizes[picked].sum()
    return weights


def _separate_bases(lp: LinearProgram, blocks: Blocks) -> Basis:
    """The optimal basis without the linking rows, found for a few blocks at a time."""
    basis, batches = Basis.of_slacks(lp), np.cumsum([len(rows) for rows in blocks.rows]) // _ROWS_AT_A_TIME
    for batch in np.unique(batches):
        members = np.flatnonzero(batches == batch)
        rows, columns = (np.concatenate([each[block] for block in members]) for each in (blocks.rows, blocks.columns))
        basis.columns[columns], basis.rows[rows] = solve_from(lp.part(rows, columns), None, is_primal=False)[1]
    return basis
