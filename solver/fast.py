"""Solve a compiled program for one set of numbers after another."""

from microbid.solver.highs import WarmLp
from microbid.solver.instance import Filler
from microbid.solver.last_resorts import solve_by_priority
from microbid.solver.problem import DEFAULT_GAP, Problem, Solution
from microbid.solver.program import Program
from microbid.solver.search import ABSOLUTE_GAP, Search


class Solver:
    """Each solve starts from the last one's basis, which can decide between equal optima.

    So a solver serves one operator for at most one day: a day's results then follow from its opening state alone.
    """

    def __init__(self, program: Program, gap: float = DEFAULT_GAP) -> None:
        self._program, self._gap = program, gap
        self._filler, self._warm = Filler(program), WarmLp()

    def solve(self, problem: Problem) -> Solution:
        program, instance = self._program, self._filler.fill(problem)
        integers = program.integers[program.value_interval[program.integers] < problem.relaxed_from]
        best = solve_by_priority(
            instance.lp,
            program.last_resorts,
            lambda lp, feasible: Search(self._warm, lp, integers, self._gap).run(instance.guess, feasible),
        )
        is_optimal = best.gap <= self._gap + ABSOLUTE_GAP
        return Solution(best.objective, best.gap, is_optimal, instance.values(best.x), program.value_slots)
