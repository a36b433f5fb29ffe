"""Solve a two-stage stochastic program in its extensive form."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from microbid.core.values import Array
from microbid.solver.branch_and_bound import Optimum, Rough
from microbid.solver.crash_basis import crash_basis
from microbid.solver.extensive_form import ExtensiveForm, StochasticProblem
from microbid.solver.instance import InstanceBuilder
from microbid.solver.lexicographic import is_for_profit, solve_by_priority
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import DEFAULT_GAP, Solution, SolveFailed, Source
from microbid.solver.program import Program
from microbid.solver.recourse_integers import RecourseIntegers
from microbid.solver.search import Search
from microbid.solver.settings import DEFAULT_SOLVER, SolverSettings
from microbid.solver.switches import switches_among
from microbid.solver.unbounded import naming_unbounded

_PROVABLE = 36
"""With more fractional columns than this, the MIP solver's first node alone can take a minute."""


@dataclass(frozen=True)
class StochasticSolution:
    objective: float
    gap: float
    is_optimal: bool
    scenarios: list[Solution]


class StochasticSolver:
    """Serves one bid. Each solve warm-starts from the last one's basis."""

    def __init__(self, program: Program, gap: float = DEFAULT_GAP, solver: SolverSettings = DEFAULT_SOLVER) -> None:
        self._program, self._gap = program, gap
        self._builder, self._search = InstanceBuilder(program), Search(solver, gap)
        self._recourse = RecourseIntegers(program, Search(solver, gap), Search(solver, gap))
        self._is_cold = solver.is_highs

    def solve(self, problem: StochasticProblem) -> StochasticSolution:
        form = ExtensiveForm(self._program, self._builder, problem)
        self._search.warm.start_afresh(form.lp.matrix.shape)
        if self._is_cold and (len(problem.scenarios) > 1 or problem.scenarios[0].extension):
            with suppress(SolveFailed):  # the solve then starts with no basis
                self._search.warm.start_from(crash_basis(form, form.lp))
        self._is_cold = False
        guess = np.full(len(form.lp.cost), np.nan)
        integers = np.flatnonzero(switches_among(form.lp, form.integers)) if problem.is_draft else form.integers

        def optimise(lp: LinearProgram, feasible: Array | None) -> Optimum | None:
            plan = partial(self._recourse.plan, form, lp) if lp.cost is form.lp.cost else None  # it allows no slack
            rough = Rough(plan, 0 if problem.is_draft else _PROVABLE) if is_for_profit(lp, form.slacks) else None
            return self._search.run(lp, integers, guess, feasible, rough)

        with naming_unbounded(form.lp, self._program, form.columns, extension := problem.scenarios[0].extension):
            best = solve_by_priority(form.lp, form.slacks, optimise)
        added, slots = extension.scalars(best.x) if extension else {}, self._program.value_slots
        is_optimal = best.is_proved_to(self._gap)
        source = Source(self._program, problem, best.x)
        scenarios = [
            Solution(
                instance.lp.objective(x), best.gap, is_optimal, instance.values(x), slots, added=added, source=source
            )
            for instance, x in zip(form.instances, best.x[form.columns], strict=True)
        ]
        return StochasticSolution(best.objective, best.gap, is_optimal, scenarios)
