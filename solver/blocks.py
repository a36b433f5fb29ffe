"""The block-angular structure of a fleet's LP: a block for each device, and a few rows that link them all."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from microbid.core.values import Array, Indices
from microbid.solver.linear_program import LinearProgram

_LONGEST_OWN_ROW = 16
"""A row with more cells counts as a linking row. A wrong guess costs time, and changes no optimum."""


class Kind(NamedTuple):
    """Blocks with one sparsity pattern, in the linking rows too. Each array has a row for each block."""

    rows: Indices
    columns: Indices
    cells: Indices
    """Positions in the matrix's `data`."""

    def numbers(self, lp: LinearProgram) -> Array:
        """All that the LP says of each block."""
        by_column = (numbers[self.columns] for numbers in (lp.cost, lp.lower, lp.upper))
        return np.hstack([*by_column, lp.row_lower[self.rows], lp.row_upper[self.rows], lp.matrix.data[self.cells]])


class Blocks:
    """The parts into which a matrix falls without its linking rows."""

    def __init__(self, matrix: csr_array) -> None:
        self.is_linking = np.diff(matrix.indptr) > _LONGEST_OWN_ROW
        numbered = csr_array((np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr), matrix.shape)
        own = numbered[own_rows := np.flatnonzero(~self.is_linking)]
        count, labels = connected_components(block_array([[None, own], [own.T, None]]), directed=False)
        row_labels, column_labels = np.split(labels, [len(own_rows)])
        self.rows = [own_rows[members] for members in _by_label(row_labels, count)]
        self.columns = _by_label(column_labels, count)

        by_column = numbered[:, np.concatenate(self.columns)].tocsc()
        edges = np.cumsum([0, *map(len, self.columns)])
        place = -1 - np.arange(matrix.shape[0])  # a row's place in its block, or a linking row's own number
        alike = defaultdict(list)
        for block, (rows, columns) in enumerate(zip(self.rows, self.columns, strict=True)):
            if len(rows):
                place[rows] = np.arange(len(rows))
                starts = by_column.indptr[edges[block] : edges[block + 1] + 1]
                span = slice(starts[0], starts[-1])
                pattern = len(rows), np.diff(starts).tobytes(), place[by_column.indices[span]].tobytes()
                alike[pattern].append((rows, columns, by_column.data[span] - 1))
        self.kinds = [Kind(*map(np.array, zip(*blocks, strict=True))) for blocks in alike.values() if len(blocks) > 1]
        """The patterns that occur more than once."""


class Weighted:
    """A smaller LP in which some blocks stand for several, and the others are left out."""

    def __init__(self, blocks: Blocks, weights: list[Array]) -> None:
        """`weights` has, for each kind, the number of blocks that each of its blocks stands for."""
        self._is_linking = blocks.is_linking
        self.row_weights, self.column_weights = np.ones(len(blocks.is_linking)), np.ones(sum(map(len, blocks.columns)))
        for kind, own in zip(blocks.kinds, weights, strict=True):
            self.row_weights[kind.rows] = self.column_weights[kind.columns] = own[:, None]
        self.rows, self.columns = np.flatnonzero(self.row_weights), np.flatnonzero(self.column_weights)
        self._source: csr_array | None = None
        self._matrix: csr_array

    def of(self, lp: LinearProgram) -> LinearProgram:
        rows, columns, weights = self.rows, self.columns, self.column_weights[self.columns]
        if lp.matrix is not self._source:
            self._source, self._matrix = lp.matrix, (matrix := lp.matrix[rows][:, columns])
            is_linked = self._is_linking[rows].repeat(np.diff(matrix.indptr))
            matrix.data[is_linked] *= weights[matrix.indices[is_linked]]
        limits = lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns]
        return LinearProgram(self._matrix, lp.cost[columns] * weights, lp.offset, *limits, lp.precision)


def _by_label(labels: Indices, count: int) -> list[Indices]:
    """The positions that have each label, in order."""
    return np.split(labels.argsort(kind="stable"), np.bincount(labels, minlength=count).cumsum()[:-1])
