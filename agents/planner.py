"""Solve an operator's plans, and keep a record of each solve."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from microbid.agents.plan import JointPlan, Plan, Term
from microbid.agents.site import Site, Situation
from microbid.solver.fast import Solver
from microbid.solver.joint import JointSolution, JointSolver
from microbid.solver.problem import Solution, SolveFailed
from microbid.solver.program import Program
from microbid.solver.stack import JointProblem

Kind = Literal["day_ahead", "real_time", "replay", "attribution"]
_Solved = TypeVar("_Solved", Solution, JointSolution)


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
        self._joint: JointSolver | None = None

    def plan(self, situation: Situation) -> Plan:
        """The most profitable plan. It raises `SolveFailed` if the solver gives none."""
        program = self.site.program(situation)
        if self._warm is None or self._warm[0] is not program:
            self._warm = program, Solver(program)
        solver, (problem, terms) = self._warm[1], self.site.problem(situation)
        return self._as_plan(situation, terms, self._recorded(lambda: solver.solve(problem)))

    def plan_jointly(self, situations: Sequence[Situation], joint: JointProblem) -> JointPlan:
        """`joint` says how the scenarios are tied and weighed, and its own list of them is filled in here."""
        solver = self._joint = self._joint or JointSolver(self.site.program(situations[0]))
        problems, terms = zip(*map(self.site.problem, situations), strict=True)
        joint = replace(joint, scenarios=problems)
        solved = self._recorded(lambda: solver.solve(joint))
        return JointPlan(list(map(self._as_plan, situations, terms, solved.scenarios)), joint.probabilities)

    def _recorded(self, solve: Callable[[], _Solved]) -> _Solved:
        began = time.perf_counter()
        try:
            solved = solve()
        except SolveFailed as failure:
            self._warm = self._joint = None
            self.solves.append(Solve(self._kind, f"failed: {failure}", float("nan"), time.perf_counter() - began))
            raise
        status = "optimal" if solved.is_optimal else "feasible"
        self.solves.append(Solve(self._kind, status, solved.gap, time.perf_counter() - began))
        return solved

    def _as_plan(self, situation: Situation, terms: Sequence[Term], solution: Solution) -> Plan:
        site = self.site
        return Plan(
            site.microgrid, site.products, situation.horizon, situation.first, situation.opening, terms, solution
        )
