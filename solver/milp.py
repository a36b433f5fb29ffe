"""Solve a compiled MILP for one set of parameters after another."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import Optimum, Rough
from microbid.solver.instance import InstanceBuilder
from microbid.solver.lexicographic import is_for_profit, solve_by_priority
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import DEFAULT_GAP, Problem, Solution, Source
from microbid.solver.program import Program
from microbid.solver.search import Search
from microbid.solver.settings import DEFAULT_SOLVER, SolverSettings
from microbid.solver.unbounded import naming_unbounded

_FORGET_EVERY = 4
"""Past intervals are deleted from HiGHS this many at a time, because each deletion costs a new factorisation.

A matrix that changes, as a feeder's does, needs one anyway. They are then deleted at once.
"""
_LONG_SEARCH = 6
"""A search of this many LPs takes longer than one more solve with no search."""


class Solver:
    """Warm-starts each solve from the last one's basis, which can decide between equal optima.

    A solver therefore serves one operator for at most one day, so that a day's results follow from its initial state.
    """

    def __init__(self, program: Program, gap: float = DEFAULT_GAP, solver: SolverSettings = DEFAULT_SOLVER) -> None:
        self._program, self._gap = program, gap
        self._builder, self._search = InstanceBuilder(program), Search(solver, gap)
        self._forgotten, self._was_extended, self._columns = 0, False, np.arange(len(program.column_lower))[None]
        self._used_slack = self._was_long = False
        self._matrix: csr_array | None = None

    def solve(self, problem: Problem) -> Solution:
        program, instance = self._program, self._builder.fill(problem)
        integers = program.integers[program.value_interval[program.integers] < problem.relaxed_from]
        if problem.first < self._forgotten:
            self._search.start_cold()
            self._forgotten = 0
        whole, guess = instance.lp, instance.guess
        if extension := problem.extension:
            whole, own = extension.added_to(whole, program, [instance], self._columns, np.ones(1))
            integers, guess = np.append(integers, own), np.append(guess, np.full(len(whole.cost) - len(guess), np.nan))
        if extension or self._was_extended:
            self._search.warm.start_afresh(whole.matrix.shape)
            self._was_extended = bool(extension)

        def optimise(enforced: Indices, lp: LinearProgram, feasible: Array | None) -> Optimum | None:
            is_rough = problem.is_rough and is_for_profit(lp, program.slacks)
            rough = Rough(provable=0 if problem.is_what_if else np.inf) if is_rough else None
            return self._search.run(lp, enforced, guess, feasible, rough)

        shortcut = None
        if problem.common_slack:
            column = program.value_slots[problem.common_slack].span.start
            rank = next(rank for rank, columns in enumerate(program.slacks) if column in columns)
            shortcut = rank, partial(optimise, integers[program.value_interval[integers] <= problem.first])
        with naming_unbounded(whole, program, self._columns, extension):
            best, before = None, self._search.warm.solve_count
            if problem.may_keep_guess and self._was_long and len(guessed := np.flatnonzero(~np.isnan(guess))):
                best = optimise(integers, whole.fixed(program.slack_columns, 0.0).fixed(guessed, guess[guessed]), None)
            kept_guess = best is not None
            if best is None:
                best = solve_by_priority(whole, program.slacks, partial(optimise, integers), shortcut, self._used_slack)
                self._used_slack = bool(np.count_nonzero(best.x[program.slack_columns]))
                self._was_long = not self._used_slack and self._search.warm.solve_count - before >= _LONG_SEARCH
        is_same_matrix, self._matrix = self._matrix is whole.matrix, whole.matrix
        if problem.first >= self._forgotten + (_FORGET_EVERY if is_same_matrix else 1):
            self._forgotten, column_interval = problem.first, program.value_interval[: len(best.x)]
            self._search.warm.forget(program.row_interval < problem.first, column_interval < problem.first)
        is_optimal = best.is_proved_to(self._gap)
        is_relaxed = bool(shortcut and (best.x[integers] % 1).any())
        values, added = instance.values(best.x[: self._columns.size]), extension.scalars(best.x) if extension else {}
        source = Source(program, problem, best.x)
        return Solution(
            best.objective, best.gap, is_optimal, values, program.value_slots, is_relaxed, added, source, kept_guess
        )

    def reduced_costs(self, problem: Problem) -> Solution:
        """Solve the LP relaxation, and return it with each variable's reduced cost in place of its value."""
        highs = self if self._search.solver.is_highs else Solver(self._program)  # not every solver gives duals
        return replace(highs.solve(replace(problem, relaxed_from=0)), values=highs._search.warm.reduced_costs())
