"""An LP as plain arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from microbid.core.values import Array, Indices

MAX_RISK_WEIGHT = 0.9999
"""The most of expected profit that a risk measure may replace. A scenario with no weight is scheduled arbitrarily."""


@dataclass(frozen=True)
class LinearProgram:
    """Maximise cost @ x + offset, with row_lower ≤ matrix @ x ≤ row_upper and lower ≤ x ≤ upper.

    Its arrays are never changed in place, so HiGHS need not be told of one that it has already seen.
    """

    matrix: csr_array
    cost: Array
    offset: float
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    precision: float
    """A factor on the solver's absolute feasibility tolerances. It is below 1 for a model with small bounds."""

    def objective(self, x: Array) -> float:
        return float(self.cost.dot(x)) + self.offset

    def violation(self, x: Array) -> float:
        """The most by which `x` breaks a row."""
        activity = self.matrix @ x
        return float(np.maximum(self.row_lower - activity, activity - self.row_upper).max(initial=0))

    def within(self, lower: Array, upper: Array) -> "LinearProgram":
        """The same LP with other column bounds."""
        rows = self.row_lower, self.row_upper
        return LinearProgram(self.matrix, self.cost, self.offset, *rows, lower, upper, self.precision)

    def part(self, rows: Indices, columns: Indices) -> "LinearProgram":
        """The LP of these rows and columns alone."""
        limits = self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]
        return LinearProgram(self.matrix[rows][:, columns], self.cost[columns], self.offset, *limits, self.precision)

    def fixed(self, columns: Indices, values: Array | float) -> "LinearProgram":
        """The same LP with these columns fixed. A value outside its column's bounds is moved to the nearest bound."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = np.minimum(np.maximum(values, lower[columns]), upper[columns])
        return self.within(lower, upper)
