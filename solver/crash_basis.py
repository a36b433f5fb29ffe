"""Find a starting basis for the extensive form by solving it for ever more of its scenarios.

From no basis, the simplex method makes some 280 pivots for each scenario, and each pivot's cost grows with all of them.
A few scenarios already fix most of the first stage, and the others' dispatch can be fitted to that far more cheaply.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.extensive_form import ExtensiveForm
from microbid.solver.highs import Basis, solve_from
from microbid.solver.linear_program import LinearProgram

_GROWTH = 3.2
"""Each step has at most this many times the scenarios of the one before."""
_NEWCOMER_WEIGHT = 1e-4
"""At this fraction of their probability, new scenarios move the first stage only where they must."""
_FAR = 0.3
"""A row is far from binding if it has this fraction of the median room, among the rows that have any."""


def crash_basis(form: ExtensiveForm, lp: LinearProgram) -> Basis:
    """A nearly optimal basis for `lp`, which is the form with bounds of its own. Raises `SolveFailed` if there is none.

    Slacks, a risk measure and an extension are left to the solve that starts from it.
    """
    steps, count = _Steps(form, lp), len(form.instances)
    sizes = np.geomspace(1, count, 1 + int(np.ceil(np.log(count) / np.log(_GROWTH)))).round().astype(int)
    for before, after in pairwise(sizes):
        steps.grow(before, after)
    return steps.basis


class _Steps:
    """A basis of the whole extensive form, which is optimal for its likeliest scenarios so far."""

    def __init__(self, form: ExtensiveForm, lp: LinearProgram) -> None:
        self._lp = lp = replace(lp, cost=form.expected_cost).fixed(np.concatenate(form.slacks), 0.0)
        order = np.argsort(-form.probabilities, kind="stable")
        self._probabilities = form.probabilities[order]
        self._rows, self._columns = form.own_rows[order], form.columns[order][:, ~form.is_shared]
        self._shared_rows, self._shared_columns = form.shared_rows, form.columns[0, form.is_shared]
        self.basis, self._x = Basis.of_slacks(lp), np.where(lp.lower == lp.upper, lp.lower, 0.0)
        self.basis, self._x = self._solve(*self._part(1), self._cost(1), is_cold=True)
        self._alone: Basis | None = None

    def grow(self, before: int, after: int) -> None:
        """Add scenarios: fit their dispatch to the first stage by dual simplex, then move that by primal simplex."""
        if self._alone is None:  # with the first stage given, one scenario's basis fits any other
            self._alone = self._solve(self._rows[0], self._columns[0], self._cost(1), is_cold=True)[0]
        self.basis.rows[self._rows[before:after]] = self._alone.rows[self._rows[0]]
        self.basis.columns[self._columns[before:after]] = self._alone.columns[self._columns[0]]
        rows, columns = self._part(after)
        self.basis, self._x = self._solve(rows, columns, self._cost(before))
        rows = self._near(rows)  # a row that is then broken is mended by the next solve
        self.basis, self._x = self._solve(rows, columns, self._cost(after), is_primal=True)

    def _part(self, count: int) -> tuple[Indices, Indices]:
        """The rows and columns of the first stage and of this many scenarios."""
        return np.append(self._shared_rows, self._rows[:count]), np.append(self._shared_columns, self._columns[:count])

    def _cost(self, count: int) -> Array:
        """The objective in which this many scenarios have nearly all of the probability."""
        cost = self._lp.cost.copy()
        cost[self._columns[:count]] /= self._probabilities[:count].sum()
        cost[self._columns[count:]] *= _NEWCOMER_WEIGHT
        return cost

    def _near(self, rows: Indices) -> Indices:
        """Those of the rows that are not far from binding."""
        activity = self._lp.matrix @ self._x
        room = np.minimum(self._lp.row_upper - activity, activity - self._lp.row_lower)[rows]
        some = room[(room > 1e-6) & np.isfinite(room)]
        near: Indices = rows[room <= max(_FAR * np.median(some), 1e-6)] if len(some) else rows
        return near

    def _solve(
        self, rows: Indices, columns: Indices, cost: Array, is_cold: bool = False, is_primal: bool = False
    ) -> tuple[Basis, Array]:
        """Solve for these columns, within these rows. Return the whole basis and point, with that part renewed."""
        lp, x, basis = self._lp, self._x.copy(), Basis(self.basis.columns.copy(), self.basis.rows.copy())
        columns = columns[(lp.lower[columns] < lp.upper[columns]) | basis.is_basic[columns]]
        x[columns] = 0.0
        given = (matrix := lp.matrix[rows]) @ x
        limits = lp.row_lower[rows] - given, lp.row_upper[rows] - given, lp.lower[columns], lp.upper[columns]
        part = LinearProgram(matrix[:, columns], cost[columns], 0.0, *limits, lp.precision)
        start = None if is_cold else Basis(basis.columns[columns], basis.rows[rows])
        x[columns], (basis.columns[columns], basis.rows[rows]) = solve_from(part, start, is_primal)
        return basis, x
