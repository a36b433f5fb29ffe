"""Solve an operator's plans, and keep a record of each solve."""

import time
from dataclasses import dataclass
from typing import Literal

from microbid.agents.plan import Plan
from microbid.agents.site import Site, Situation
from microbid.solver.fast import Solver
from microbid.solver.problem import SolveFailed
from microbid.solver.program import Program

Kind = Literal["day_ahead", "real_time"]


@dataclass(frozen=True)
class Solve:
    kind: Kind
    status: str
    gap: float
    seconds: float


class Planner:
    """One serves a single bid, or a single day's operation, so that no day inherits a solver's hidden state."""

    def __init__(self, site: Site, kind: Kind) -> None:
        self.site, self._kind = site, kind
        self.solves: list[Solve] = []
        self._warm: tuple[Program, Solver] | None = None

    def plan(self, situation: Situation) -> Plan:
        """The most profitable plan. It raises `SolveFailed` if the solver gives none."""
        site, program = self.site, self.site.program(situation)
        began = time.perf_counter()
        if self._warm is None or self._warm[0] is not program:
            self._warm = program, Solver(program)
        problem, terms = site.problem(situation)
        try:
            solution = self._warm[1].solve(problem)
        except SolveFailed as failure:
            self._warm = None
            self.solves.append(Solve(self._kind, f"failed: {failure}", float("nan"), time.perf_counter() - began))
            raise
        status = "optimal" if solution.is_optimal else "feasible"
        self.solves.append(Solve(self._kind, status, solution.gap, time.perf_counter() - began))
        return Plan(
            site.microgrid, site.products, situation.horizon, situation.first, situation.opening, terms, solution
        )
