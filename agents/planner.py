"""Solve an operator's plans, and keep a record of each solve."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

from microbid.agents.network.linearisation import Fit, Linearisation, enough_slots
from microbid.agents.objective import Term
from microbid.agents.plan import JointPlan, Plan
from microbid.agents.posing import Poser
from microbid.agents.site import Site
from microbid.agents.situation import Situation
from microbid.market.products import ENERGY
from microbid.solver.fast import Solver
from microbid.solver.joint import JointSolution, JointSolver
from microbid.solver.problem import Solution, SolveFailed
from microbid.solver.program import Program
from microbid.solver.stack import JointProblem

Kind = Literal["day_ahead", "real_time", "replay", "attribution"]
_Solved = TypeVar("_Solved", Solution, JointSolution)

NO_POWER_FLOW, UNSETTLED_FEEDER = "no power flow", "unsettled feeder"
_MOST_ROUNDS, _MOST_ROUGH_ROUNDS = 15, 6


@dataclass(frozen=True)
class Solve:
    kind: Kind
    status: str
    gap: float
    seconds: float


class Planner:
    """One serves a single bid, or a single day's operation, so that no day inherits a solver's hidden state."""

    def __init__(self, site: Site, kind: Kind, sees_feeder: bool = True) -> None:
        self.site, self._kind, self._poser = site, kind, Poser(site)
        self.solves: list[Solve] = []
        self._warm: tuple[Program, Solver] | None = None
        self._joint: tuple[Program, JointSolver] | None = None
        self._limits = site.limits if sees_feeder else None
        self._linearisations: list[Linearisation] = []
        self._has_draft = False

    def afresh(self, sees_feeder: bool = True) -> "Planner":
        """A planner that owes nothing to this one's solves, and adds its own to the same record."""
        planner = Planner(self.site, self._kind, sees_feeder)
        planner.solves = self.solves
        return planner

    def plan(self, situation: Situation) -> Plan:
        """The most profitable plan. It raises `SolveFailed` if the solver gives none."""
        return self._through_the_feeder([situation], self._solve)[0]

    def plan_jointly(self, situations: Sequence[Situation], joint: JointProblem, is_draft: bool = False) -> JointPlan:
        """`joint` says how the scenarios are tied and weighed, and its own list of them is filled in here.

        A draft is only the feeder's first round. The next plan must be for the same days, and goes on from it.
        """
        plans = self._through_the_feeder(situations, partial(self._solve_jointly, joint), is_draft)
        return JointPlan(plans, joint.probabilities)

    def _through_the_feeder(
        self,
        situations: Sequence[Situation],
        solve: Callable[[Sequence[Situation]], list[Plan]],
        is_draft: bool = False,
    ) -> list[Plan]:
        """Solve, correct the linear feeder by the AC power flow of the answer, and repeat until the two agree."""
        if (limits := self._limits) is None:
            return solve(situations)
        while len(self._linearisations) < len(situations):
            self._linearisations.append(Linearisation(limits, self.site.sellers, self._kind in ("real_time", "replay")))
        pairs = list(zip(self._linearisations, situations, strict=False))
        follows_a_draft, self._has_draft = self._has_draft, False
        for linear, s in [] if follows_a_draft else pairs:
            awarded_mw = None if s.awards is None else s.awards[ENERGY]
            linear.aim(s.horizon, s.first, s.outlook, self.site.tie_mw(s.outlook), awarded_mw)
        for rounds in range(1, _MOST_ROUNDS + 1):
            slots = enough_slots(max(linear.slots for linear, _ in pairs))
            plans = solve([replace(s, feeder=linear.linear_feeder(slots)) for linear, s in pairs])
            fit = max(linear.learn(plan.solution) for (linear, _), plan in zip(pairs, plans, strict=True))
            if is_draft:
                self._has_draft = True
                return plans
            if fit is Fit.GOOD or (fit is Fit.ROUGH and rounds >= _MOST_ROUGH_ROUNDS):
                break
        if not all(linear.has_converged for linear, _ in pairs):
            self.solves[-1] = replace(self.solves[-1], status=NO_POWER_FLOW)
        elif fit is Fit.BROKEN:
            self.solves[-1] = replace(self.solves[-1], status=UNSETTLED_FEEDER)
        return plans

    def _solve(self, situations: Sequence[Situation]) -> list[Plan]:
        program = self.site.program(situation := situations[0])
        if self._warm is None or self._warm[0] is not program:
            self._warm = program, Solver(program)
        solver, (problem, terms) = self._warm[1], self._poser.pose(situation)
        return [self._as_plan(situation, terms, self._recorded(lambda: solver.solve(problem)))]

    def _solve_jointly(self, joint: JointProblem, situations: Sequence[Situation]) -> list[Plan]:
        program = self.site.program(situations[0])
        if self._joint is None or self._joint[0] is not program:
            self._joint = program, JointSolver(program)
        solver, (problems, terms) = self._joint[1], zip(*map(self._poser.pose, situations), strict=True)
        solved = self._recorded(lambda: solver.solve(replace(joint, scenarios=problems)))
        return list(map(self._as_plan, situations, terms, solved.scenarios))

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
