"""Solve a compiled program for one set of numbers after another."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from microbid.solver.highs import LinearProgram, WarmLp
from microbid.solver.problem import DEFAULT_GAP, Array, Problem, Solution, SolveFailed
from microbid.solver.program import Program
from microbid.solver.search import ABSOLUTE_GAP, Optimum, Search, fix_columns
from microbid.solver.variables import SLIVER

_BOUND_TOLERANCE = 1e-7
# What a unit of a sliver costs: in units of a lower rank, and in $, where it must also dwarf every price.
_RANK_PRICE, _PROFIT_PRICE = 1e4, 1e6


class Solver:
    """Each solve starts from the last one's basis, which can decide between equal optima.

    So a solver serves one operator for at most one day: a day's results then follow from its opening state alone.
    """

    def __init__(self, program: Program, gap: float = DEFAULT_GAP) -> None:
        self._program, self._gap = program, gap
        self._warm = WarmLp()
        self._coefficients: Array | None = None
        self._constraints: csr_array
        self._quantities: csr_array
        self._quantities_by_column: csr_array

    def solve(self, problem: Problem) -> Solution:
        program = self._program
        inputs, prices = self._vectors(problem)
        self._refresh_matrices(inputs)
        constant = program.quantities.offset(inputs)
        lp = self._linear_program(inputs, prices, constant, problem.first)

        guess = np.full(len(lp.cost), np.nan)
        for name, values in problem.guess.items():
            program.value_slots[name].of(guess)[...] = values

        best = self._without_last_resorts(lp, guess) or self._with_last_resorts(lp, guess)
        values = np.concatenate([best.x, self._quantities @ best.x + constant])
        return Solution(best.objective, best.gap, best.gap <= self._gap + ABSOLUTE_GAP, values, program.value_slots)

    def _without_last_resorts(self, lp: LinearProgram, guess: Array) -> Optimum | None:
        for columns in self._program.last_resorts:
            lp = fix_columns(lp, columns, 0.0)
        return Search(self._warm, lp, self._program.integers, self._gap).run(guess)

    def _with_last_resorts(self, lp: LinearProgram, guess: Array) -> Optimum:
        """Make each rank as small as it can be, hold it there, and only then look at profit.

        Each rank's sliver of room has a price too steep to be worth paying.
        """
        ranks, feasible = self._program.last_resorts, None
        overrun, allowed = np.zeros_like(lp.cost), 0.0  # the ranks so far are overrun by overrun @ x − allowed

        def best_of(cost: Array, offset: float, overrun_price: float) -> Optimum:
            stage = replace(lp, cost=cost - overrun_price * overrun, offset=offset + overrun_price * allowed)
            best = Search(self._warm, stage, self._program.integers, self._gap).run(guess, feasible)
            if best is None:
                raise SolveFailed("infeasible")
            return best

        for row, columns in enumerate(ranks, start=len(lp.row_upper) - len(ranks)):
            amount = lp.matrix[[row]].toarray().ravel()
            feasible = best_of(-amount, 0.0, _RANK_PRICE).x
            if least := float(amount @ feasible):
                row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
                # The lower limit stops one rank's sliver from being spent to undercut another.
                row_lower[row], row_upper[row] = least, least + SLIVER * lp.precision
                lp = replace(lp, row_lower=row_lower, row_upper=row_upper)
                overrun, allowed = overrun + amount, allowed + least
            else:
                lp = fix_columns(lp, columns, 0.0)

        best = best_of(lp.cost, lp.offset, max(_PROFIT_PRICE, 100 * np.abs(lp.cost).max()))
        return replace(best, objective=lp.objective(best.x))

    def _vectors(self, problem: Problem) -> tuple[Array, Array]:
        program = self._program
        inputs = np.ones(program.input_count + 1)
        for name, slot in program.input_slots.items():
            slot.of(inputs)[...] = problem.inputs[name]
        prices = np.zeros(len(program.value_interval))
        for name, price in problem.prices:
            program.value_slots[name].of(prices)[...] += price
        prices[program.value_interval < problem.first] = 0.0
        if not (np.isfinite(inputs).all() and np.isfinite(prices).all()):
            raise SolveFailed("an input is not a number")  # HiGHS might answer with its previous optimum
        return inputs, prices

    def _refresh_matrices(self, inputs: Array) -> None:
        constraints, quantities = self._program.constraints, self._program.quantities
        coefficients = np.concatenate([inputs[constraints.coefficient_inputs], inputs[quantities.coefficient_inputs]])
        if self._coefficients is None or not np.array_equal(coefficients, self._coefficients):
            self._coefficients = coefficients
            self._constraints, self._quantities = constraints.matrix(inputs), quantities.matrix(inputs)
            self._quantities_by_column = self._quantities.T

    def _linear_program(self, inputs: Array, prices: Array, constant: Array, first: int) -> LinearProgram:
        program = self._program
        columns = len(program.column_lower)

        shift = program.limits.offset(inputs)
        ends = (
            (program.limit_lower - shift) / program.limit_factor,
            (program.limit_upper - shift) / program.limit_factor,
        )
        lower, upper = program.column_lower.copy(), program.column_upper.copy()
        np.maximum.at(lower, program.limit_column, np.minimum(*ends))
        np.minimum.at(upper, program.limit_column, np.maximum(*ends))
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
