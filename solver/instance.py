"""Put one problem's numbers into a compiled program."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from microbid.solver.highs import LinearProgram
from microbid.solver.problem import Array, PriceList, Problem, SolveFailed
from microbid.solver.program import Program

_BOUND_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Instance:
    lp: LinearProgram
    quantities: csr_array
    constant: Array
    """The named expressions are quantities @ x + constant."""
    guess: Array

    def values(self, x: Array) -> Array:
        return np.concatenate([x, self.quantities @ x + self.constant])


class Filler:
    """It keeps its matrices until an input that they depend on changes."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._coefficients: Array | None = None
        self._constraints: csr_array
        self._quantities: csr_array
        self._quantities_by_column: csr_array

    def fill(self, problem: Problem) -> Instance:
        program = self._program
        inputs, prices = np.ones(program.input_count + 1), self.price_vector(problem.prices)
        for name, slot in program.input_slots.items():
            slot.of(inputs)[...] = problem.inputs[name]
        prices[program.value_interval < problem.first] = 0.0
        if not (np.isfinite(inputs).all() and np.isfinite(prices).all()):
            raise SolveFailed("an input is not a number")  # HiGHS might answer with its previous optimum
        self._refresh_matrices(inputs)

        guess = np.full(len(program.column_lower), np.nan)
        for name, values in problem.guess.items():
            program.value_slots[name].of(guess)[...] = values
        constant = program.quantities.offset(inputs)
        return Instance(self._linear_program(inputs, prices, constant, problem), self._quantities, constant, guess)

    def price_vector(self, prices: PriceList) -> Array:
        """A price for each decision and each named expression."""
        vector = np.zeros(len(self._program.value_interval))
        for name, price in prices:
            self._program.value_slots[name].of(vector)[...] += price
        return vector

    def _refresh_matrices(self, inputs: Array) -> None:
        constraints, quantities = self._program.constraints, self._program.quantities
        coefficients = np.concatenate([inputs[constraints.coefficient_inputs], inputs[quantities.coefficient_inputs]])
        if self._coefficients is None or not np.array_equal(coefficients, self._coefficients):
            self._coefficients = coefficients
            self._constraints, self._quantities = constraints.matrix(inputs), quantities.matrix(inputs)
            self._quantities_by_column = self._quantities.T

    def _linear_program(self, inputs: Array, prices: Array, constant: Array, problem: Problem) -> LinearProgram:
        program, first = self._program, problem.first
        columns = len(program.column_lower)

        shift = program.limits.offset(inputs)
        ends = (
            (program.limit_lower - shift) / program.limit_factor,
            (program.limit_upper - shift) / program.limit_factor,
        )
        lower, upper = program.column_lower.copy(), program.column_upper.copy()
        np.maximum.at(lower, program.limit_column, np.minimum(*ends))
        np.minimum.at(upper, program.limit_column, np.maximum(*ends))
        for name, (least, most) in problem.bounds.items():
            slot = program.value_slots[name]
            slot.of(lower)[...], slot.of(upper)[...] = (
                np.maximum(slot.of(lower), least),
                np.minimum(slot.of(upper), most),
            )
        lower[program.integers] = np.ceil(lower[program.integers] - _BOUND_TOLERANCE)
        upper[program.integers] = np.floor(upper[program.integers] + _BOUND_TOLERANCE)
        past = program.value_interval[:columns] < first
        lower[past] = upper[past] = 0.0
        if (lower > upper + _BOUND_TOLERANCE).any():
            raise SolveFailed("infeasible")

        shift = program.constraints.offset(inputs)
        dropped = program.row_interval < first
        return LinearProgram(
            matrix=self._constraints,
            cost=prices[:columns] + self._quantities_by_column @ prices[columns:],
            offset=float(prices[columns:] @ constant),
            row_lower=np.where(dropped, -np.inf, program.row_lower - shift),
            row_upper=np.where(dropped, np.inf, program.row_upper - shift),
            lower=lower,
            upper=np.maximum(lower, upper),
            precision=program.precision,
        )
