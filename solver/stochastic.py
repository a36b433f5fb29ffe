"""Solve several scenarios of one program together."""

from dataclasses import dataclass

import numpy as np

from microbid.solver.branch_and_bound import ABSOLUTE_GAP, BranchAndBound
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.extensive_form import ExtensiveForm, StochasticProblem
from microbid.solver.highs import WarmLp
from microbid.solver.instance import InstanceBuilder
from microbid.solver.lexicographic import solve_by_priority
from microbid.solver.problem import DEFAULT_GAP, Solution
from microbid.solver.program import Program


@dataclass(frozen=True)
class StochasticSolution:
    objective: float
    gap: float
    is_optimal: bool
    scenarios: list[Solution]


class StochasticSolver:
    """It serves one bid. Each solve starts from the last one's basis."""

    def __init__(self, program: Program, gap: float = DEFAULT_GAP) -> None:
        self._program, self._gap = program, gap
        self._builder, self._warm, self._bounds = InstanceBuilder(program), WarmLp(), BranchBounds()

    def solve(self, problem: StochasticProblem) -> StochasticSolution:
        stack = ExtensiveForm(self._program, self._builder, problem)
        self._warm.start_afresh(stack.lp.matrix.shape)
        guess = np.full(len(stack.lp.cost), np.nan)
        best = solve_by_priority(
            stack.lp,
            stack.slacks,
            lambda lp, feasible: BranchAndBound(self._warm, self._bounds, lp, stack.integers, self._gap).run(
                guess, feasible
            ),
        )
        is_optimal = best.gap <= self._gap + ABSOLUTE_GAP
        scenarios = [
            Solution(instance.lp.objective(x), best.gap, is_optimal, instance.values(x), self._program.value_slots)
            for instance, x in zip(stack.instances, best.x[stack.columns], strict=True)
        ]
        return StochasticSolution(best.objective, best.gap, is_optimal, scenarios)
