"""Solve several scenarios of one program together."""

from dataclasses import dataclass

import numpy as np

from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp
from microbid.solver.instance import Filler
from microbid.solver.last_resorts import solve_by_priority
from microbid.solver.problem import DEFAULT_GAP, Solution
from microbid.solver.program import Program
from microbid.solver.search import ABSOLUTE_GAP, Search
from microbid.solver.stack import JointProblem, Stack


@dataclass(frozen=True)
class JointSolution:
    objective: float
    gap: float
    is_optimal: bool
    scenarios: list[Solution]


class JointSolver:
    """It serves one bid. Each solve starts from the last one's basis."""

    def __init__(self, program: Program, gap: float = DEFAULT_GAP) -> None:
        self._program, self._gap = program, gap
        self._filler, self._warm, self._bounds = Filler(program), WarmLp(), BranchBounds()

    def solve(self, problem: JointProblem) -> JointSolution:
        stack = Stack(self._program, self._filler, problem)
        self._warm.start_afresh(stack.lp.matrix.shape)
        guess = np.full(len(stack.lp.cost), np.nan)
        best = solve_by_priority(
            stack.lp,
            stack.last_resorts,
            lambda lp, feasible: Search(self._warm, self._bounds, lp, stack.integers, self._gap).run(guess, feasible),
        )
        is_optimal = best.gap <= self._gap + ABSOLUTE_GAP
        scenarios = [
            Solution(instance.lp.objective(x), best.gap, is_optimal, instance.values(x), self._program.value_slots)
            for instance, x in zip(stack.instances, best.x[stack.columns], strict=True)
        ]
        return JointSolution(best.objective, best.gap, is_optimal, scenarios)
