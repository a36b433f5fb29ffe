"""Solve an operator's plans, and keep a record of each solve."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.objective import Term
from microbid.agents.scheduling.problem import MoneyCache, build_problem, compiled
from microbid.agents.scheduling.schedule import Schedule, StochasticSchedule
from microbid.assets.network.linearisation import Fit, Linearisation, enough_slots
from microbid.market.products import ENERGY
from microbid.solver.extensive_form import StochasticProblem
from microbid.solver.milp import Solver
from microbid.solver.problem import Solution, SolveFailed
from microbid.solver.program import Program
from microbid.solver.stochastic import StochasticSolution, StochasticSolver

Kind = Literal["day_ahead", "real_time", "replay", "attribution"]
_Solved = TypeVar("_Solved", Solution, StochasticSolution)

NO_POWER_FLOW, UNSETTLED_FEEDER = "no power flow", "unsettled feeder"
_MOST_ROUNDS, _MOST_ROUGH_ROUNDS = 15, 6


@dataclass(frozen=True)
class SolveRecord:
    kind: Kind
    status: str
    gap: float
    seconds: float


class Scheduler:
    """One serves a single bid, or a single day's operation, so that no day inherits a solver's hidden state."""

    def __init__(self, site: MicrogridModel, kind: Kind, sees_feeder: bool = True) -> None:
        self.site, self._kind, self._cache = site, kind, MoneyCache()
        self.solves: list[SolveRecord] = []
        self._warm: tuple[Program, Solver] | None = None
        self._joint: tuple[Program, StochasticSolver] | None = None
        self._limits = site.limits if sees_feeder else None
        self._linearisations: list[Linearisation] = []
        self._has_draft = False

    def fresh_copy(self, sees_feeder: bool = True) -> "Scheduler":
        """A planner that owes nothing to this one's solves, and adds its own to the same record."""
        scheduler = Scheduler(self.site, self._kind, sees_feeder)
        scheduler.solves = self.solves
        return scheduler

    def solve(self, inputs: ScheduleInputs) -> Schedule:
        """The most profitable plan. It raises `SolveFailed` if the solver gives none."""
        return self._through_the_feeder([inputs], self._solve)[0]

    def solve_stochastic(
        self, cases: Sequence[ScheduleInputs], joint: StochasticProblem, is_draft: bool = False
    ) -> StochasticSchedule:
        """`joint` says how the scenarios are tied and weighed, and its own list of them is filled in here.

        A draft is only the feeder's first round. The next plan must be for the same days, and goes on from it.
        """
        schedules = self._through_the_feeder(cases, partial(self._solve_stochastic, joint), is_draft)
        return StochasticSchedule(schedules, joint.probabilities)

    def _through_the_feeder(
        self,
        cases: Sequence[ScheduleInputs],
        solve: Callable[[Sequence[ScheduleInputs]], list[Schedule]],
        is_draft: bool = False,
    ) -> list[Schedule]:
        """Solve, correct the linear feeder by the AC power flow of the answer, and repeat until the two agree."""
        if (limits := self._limits) is None:
            return solve(cases)
        while len(self._linearisations) < len(cases):
            self._linearisations.append(Linearisation(limits, self.site.sellers, self._kind in ("real_time", "replay")))
        pairs = list(zip(self._linearisations, cases, strict=False))
        follows_a_draft, self._has_draft = self._has_draft, False
        for linear, s in [] if follows_a_draft else pairs:
            awarded_mw = None if s.awards is None else s.awards[ENERGY]
            linear.aim(s.horizon, s.first, s.profiles, self.site.tie_limit_mw(s.profiles), awarded_mw)
        for rounds in range(1, _MOST_ROUNDS + 1):
            slots = enough_slots(max(linear.slots for linear, _ in pairs))
            schedules = solve([replace(s, feeder=linear.linear_feeder(slots)) for linear, s in pairs])
            fit = max(linear.learn(schedule.solution) for (linear, _), schedule in zip(pairs, schedules, strict=True))
            if is_draft:
                self._has_draft = True
                return schedules
            if fit is Fit.GOOD or (fit is Fit.ROUGH and rounds >= _MOST_ROUGH_ROUNDS):
                break
        if not all(linear.has_converged for linear, _ in pairs):
            self.solves[-1] = replace(self.solves[-1], status=NO_POWER_FLOW)
        elif fit is Fit.BROKEN:
            self.solves[-1] = replace(self.solves[-1], status=UNSETTLED_FEEDER)
        return schedules

    def _solve(self, cases: Sequence[ScheduleInputs]) -> list[Schedule]:
        program = compiled(self.site, inputs := cases[0])
        if self._warm is None or self._warm[0] is not program:
            self._warm = program, Solver(program)
        solver, (problem, terms) = self._warm[1], build_problem(self.site, inputs, self._cache)
        return [self._as_schedule(inputs, terms, self._recorded(lambda: solver.solve(problem)))]

    def _solve_stochastic(self, joint: StochasticProblem, cases: Sequence[ScheduleInputs]) -> list[Schedule]:
        program = compiled(self.site, cases[0])
        if self._joint is None or self._joint[0] is not program:
            self._joint = program, StochasticSolver(program)
        solver = self._joint[1]
        problems, terms = zip(*(build_problem(self.site, s, self._cache) for s in cases), strict=True)
        solved = self._recorded(lambda: solver.solve(replace(joint, scenarios=problems)))
        return list(map(self._as_schedule, cases, terms, solved.scenarios))

    def _recorded(self, solve: Callable[[], _Solved]) -> _Solved:
        began = time.perf_counter()
        try:
            solved = solve()
        except SolveFailed as failure:
            self._warm = self._joint = None
            self.solves.append(SolveRecord(self._kind, f"failed: {failure}", float("nan"), time.perf_counter() - began))
            raise
        status = "optimal" if solved.is_optimal else "feasible"
        self.solves.append(SolveRecord(self._kind, status, solved.gap, time.perf_counter() - began))
        return solved

    def _as_schedule(self, inputs: ScheduleInputs, terms: Sequence[Term], solution: Solution) -> Schedule:
        return Schedule(self.site, inputs.horizon, inputs.first, inputs.initial_state, terms, solution)
