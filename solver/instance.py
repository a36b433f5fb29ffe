"""Put one problem's parameters and prices into a compiled model, which gives an LP."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from microbid.core.values import Array
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import Bounds, PluginSolveFailed, PriceList, Problem, SolveFailed
from microbid.solver.program import Program

_BOUND_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Instance:
    """One LP, with what is needed to read the model's named expressions from its solution."""

    lp: LinearProgram
    quantities: csr_array
    constant: Array
    """The named expressions are quantities @ x + constant."""
    guess: Array

    def values(self, x: Array) -> Array:
        return np.concatenate([x, self.quantities @ x + self.constant])


def fill_inputs(views: Mapping[str, Array], given: Mapping[str, Array | float], origins: Mapping[str, str]) -> None:
    """Copy each parameter's numbers into its view. Where a plug-in's do not fit, the solve fails."""
    for name, view in views.items():
        try:
            view[...] = given[name]
        except (KeyError, TypeError, ValueError):
            if name not in origins:
                raise
            complaint = f"but its inputs give that no numbers of the shape {view.shape}"
            raise PluginSolveFailed(f"{origins[name]}, {complaint}.") from None
        if name in origins and not np.isfinite(view).all():
            raise PluginSolveFailed(f"{origins[name]}, but its inputs give that a number that is not finite.")


class InstanceBuilder:
    """Builds instances of one compiled model. Matrices and prices are computed again only when they have changed."""

    def __init__(self, program: Program) -> None:
        self._program, self._inputs = program, np.ones(program.input_count + 1)
        self._input_views = {name: slot.of(self._inputs) for name, slot in program.input_slots.items()}
        self._coefficients: bytes | None = None
        self._priced: tuple[PriceList, Array] | None = None
        self._constraints: csr_array
        self._quantities: csr_array
        self._quantities_by_column: csr_array

    def fill(self, problem: Problem) -> Instance:
        program, inputs, first = self._program, self._inputs, problem.first
        fill_inputs(self._input_views, problem.inputs, program.origins)
        if self._priced is None or self._priced[0] is not problem.prices:
            self._priced = problem.prices, self.price_vector(problem.prices)
        is_past, columns, rows = program.value_interval < first, len(program.column_lower), len(program.row_lower)
        prices = np.where(is_past, 0.0, self._priced[1])
        if not math.isfinite(inputs.dot(inputs) + prices.dot(prices)):
            raise SolveFailed("an input is not a number")  # HiGHS might answer with its previous optimum
        self._refresh_matrices()

        offsets, limits_end = program.offsets.at(inputs), rows + len(program.limit_column)
        shift, constant = offsets[:rows], offsets[limits_end:]
        lower, upper = self._column_bounds(offsets[rows:limits_end], problem.bounds)
        past = is_past[:columns].nonzero()[0]
        lower[past] = upper[past] = 0.0
        if np.count_nonzero(lower > upper) and (lower - upper).max() > _BOUND_TOLERANCE:
            raise SolveFailed("infeasible")
        row_lower, row_upper = program.row_lower - shift, program.row_upper - shift
        dropped = (program.row_interval < first).nonzero()[0]
        row_lower[dropped], row_upper[dropped] = -np.inf, np.inf
        lp = LinearProgram(
            matrix=self._constraints,
            cost=prices[:columns] + self._quantities_by_column @ prices[columns:],
            offset=float(prices[columns:].dot(constant)),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=np.maximum(lower, upper),
            precision=program.precision,
        )
        guess = np.full(columns, np.nan)
        for name, values in problem.guess.items():
            program.value_slots[name].of(guess)[...] = values
        return Instance(lp, self._quantities, constant, guess)

    def price_vector(self, prices: PriceList) -> Array:
        """The objective coefficient of each variable and each named expression."""
        vector = np.zeros(len(self._program.value_interval))
        for name, price in prices:
            self._program.value_slots[name].of(vector)[...] += price
        return vector

    def _refresh_matrices(self) -> None:
        program, inputs = self._program, self._inputs
        if (coefficients := inputs[program.coefficient_inputs].tobytes()) != self._coefficients:
            self._coefficients = coefficients
            self._constraints, self._quantities = program.constraints.matrix(inputs), program.quantities.matrix(inputs)
            self._quantities_by_column = self._quantities.T

    def _column_bounds(self, shift: Array, extra: Bounds) -> tuple[Array, Array]:
        program = self._program
        ends = (program.limit_ends - shift) / program.limit_factor
        lower, upper = program.column_lower.copy(), program.column_upper.copy()
        np.maximum.at(lower, program.limit_column, ends[0])
        np.minimum.at(upper, program.limit_column, ends[1])
        for name, (least, most) in extra.items():
            own_lower, own_upper = map(program.value_slots[name].of, (lower, upper))
            np.maximum(own_lower, least, out=own_lower)
            np.minimum(own_upper, most, out=own_upper)
        lower[program.integers] = np.ceil(lower[program.integers] - _BOUND_TOLERANCE)
        upper[program.integers] = np.floor(upper[program.integers] + _BOUND_TOLERANCE)
        return lower, upper
