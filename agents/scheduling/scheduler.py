"""The scheduler, which solves an operator's scheduling MILPs and keeps a record of each solve."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.day_ahead_schedule import schedule_variables
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.objective import Term
from microbid.agents.scheduling.problem import EconomicsCache, build_problem, compiled, with_feeder
from microbid.agents.scheduling.schedule import Schedule, StochasticSchedule
from microbid.assets.network.linearisation import Fit, Linearisation, Use, enough_slots
from microbid.market.products import ENERGY
from microbid.solver.extensive_form import StochasticProblem
from microbid.solver.milp import Solver
from microbid.solver.problem import Problem, Solution, SolveFailed
from microbid.solver.program import Program
from microbid.solver.stochastic import StochasticSolution, StochasticSolver

Kind = Literal["day_ahead", "real_time", "replay", "attribution"]
_Solved = TypeVar("_Solved", Solution, StochasticSolution)
_Cases = Sequence[ScheduleInputs]
"""The inputs of each scenario. A deterministic schedule has one."""
_Posed = Sequence[tuple[Problem, list[Term]]]
"""The problem of each scenario, with its objective's terms."""
_Solve = Callable[[_Cases, _Posed], list[Schedule]]

NO_POWER_FLOW, UNSETTLED_FEEDER = "no power flow", "unsettled feeder"
_USES: dict[Kind, Use] = {
    "day_ahead": "every_interval",
    "real_time": "first_interval",
    "replay": "first_interval",
    "attribution": "profit",
}
_MAX_ROUNDS, _MAX_ROUGH_ROUNDS = 15, 6


@dataclass(frozen=True)
class SolveRecord:
    """The outcome of one solve. `gap` is its relative MIP gap."""

    kind: Kind
    status: str
    gap: float
    seconds: float
    is_what_if: bool = False
    """Whether it is no plan of its own: a draft, or a curve's re-schedule at a price that may never come."""


class Scheduler:
    """Solves one microgrid's schedules, and warm-starts each solve from the last.

    A scheduler serves a single bid, or a single day's operation, so that no day inherits a solver's hidden state.
    """

    def __init__(self, site: MicrogridModel, kind: Kind, sees_feeder: bool = True) -> None:
        self.site, self._kind, self._cache = site, kind, EconomicsCache()
        self.solves: list[SolveRecord] = []
        self._deterministic: tuple[Program, Solver] | None = None
        self._stochastic: tuple[Program, StochasticSolver] | None = None
        self._limits = site.limits if sees_feeder else None
        self._linearisations: list[Linearisation] = []
        self._has_draft = False
        self._last_problem: Problem

    def fresh_copy(self, sees_feeder: bool = True) -> "Scheduler":
        """A scheduler that has no warm start from this one's solves, and adds its own to the same record."""
        scheduler = Scheduler(self.site, self._kind, sees_feeder)
        scheduler.solves = self.solves
        return scheduler

    def branch(self) -> "Scheduler":
        """A fresh copy that starts from this one's linearised feeder, and so from the limits that it has found."""
        scheduler = self.fresh_copy(sees_feeder=self._limits is not None)
        scheduler._linearisations = list(map(copy, self._linearisations))  # `prepare` replaces what they share
        return scheduler

    def solve(self, inputs: ScheduleInputs) -> Schedule:
        """The most profitable schedule. Raises `SolveFailed` if the solver finds none."""
        schedule = self._iterate_power_flow([inputs], self._solve)[0]
        return self._waive_lost_calls(schedule) if self.site.is_called and inputs.waived_calls is None else schedule

    def _waive_lost_calls(self, schedule: Schedule) -> Schedule:
        """Spend nothing on calls that are missed in full anyway.

        The earliest is waived alone for as long as that saves others, as an interval of recharging does.
        """
        inputs, is_lost = schedule.inputs, schedule.missed_calls()[1]
        is_waived, saves_others = np.zeros_like(is_lost), True
        while count := is_lost.sum():
            is_earliest = np.arange(is_lost.shape[1]) == is_lost.any(axis=0).argmax()
            is_waived = is_waived | (is_lost & is_earliest if saves_others else is_lost)
            schedule = self._iterate_power_flow([replace(inputs, waived_calls=is_waived)], self._solve)[0]
            is_lost = schedule.missed_calls()[1] & ~is_waived
            saves_others = saves_others and is_lost.sum() < count - 1
        return schedule

    def solve_stochastic(self, cases: _Cases, problem: StochasticProblem, is_draft: bool = False) -> StochasticSchedule:
        """The best two-stage schedule, with a scenario for each of `cases`.

        `problem` gives the first-stage variables, the probabilities and the risk measure. Its scenarios are filled in
        here. A draft stops after the feeder's first linearisation. The next solve must then be for the same scenarios,
        and goes on from it.
        """
        schedules = self._iterate_power_flow(cases, partial(self._solve_stochastic, problem), is_draft)
        return StochasticSchedule(schedules, problem.probabilities)

    def _iterate_power_flow(self, cases: _Cases, solve: _Solve, is_draft: bool = False) -> list[Schedule]:
        """Solve, correct the linearised feeder by the solution's AC power flow, and repeat until the two agree."""
        if (limits := self._limits) is None:
            return solve(cases, list(map(self._pose, cases)))
        posed = [self._pose(replace(case, feeder=None)) for case in cases]
        while len(self._linearisations) < len(cases):
            self._linearisations.append(Linearisation(limits, self.site.sellers, _USES[self._kind]))
        pairs = list(zip(self._linearisations, cases, strict=False))
        if not self._has_draft:
            for linear, case in pairs:
                awarded_mw = None if case.awards is None else case.awards[ENERGY]
                linear.prepare(
                    case.horizon, case.first, case.profiles, self.site.tie_limit_mw(case.profiles), awarded_mw
                )
        self._has_draft, is_settled = False, False
        for rounds in range(1, _MAX_ROUNDS + 1):
            slots = enough_slots(max(linear.slots for linear, _ in pairs))
            cases = [replace(case, feeder=linear.linear_feeder(slots)) for linear, case in pairs]
            may_keep = not is_settled and rounds < _MAX_ROUGH_ROUNDS
            posed = [(replace(problem, may_keep_guess=may_keep), terms) for problem, terms in posed]
            schedules = solve(
                cases, [with_feeder(self.site, case, *own) for case, own in zip(cases, posed, strict=True)]
            )
            fit = max(linear.update(schedule.solution) for (linear, _), schedule in zip(pairs, schedules, strict=True))
            if is_draft:
                self._has_draft = True
                return schedules
            is_settled = fit is Fit.GOOD or (fit is Fit.INACCURATE and rounds >= _MAX_ROUGH_ROUNDS)
            if is_settled and not schedules[0].solution.kept_guess:
                break
            posed = [
                (replace(problem, guess=schedule.commitments()), terms)
                for (problem, terms), schedule in zip(posed, schedules, strict=True)
            ]
        if not all(linear.has_converged for linear, _ in pairs):
            self.solves[-1] = replace(self.solves[-1], status=NO_POWER_FLOW)
        elif fit is Fit.VIOLATED:
            self.solves[-1] = replace(self.solves[-1], status=UNSETTLED_FEEDER)
        return schedules

    def _pose(self, case: ScheduleInputs) -> tuple[Problem, list[Term]]:
        """The problem to solve, and its objective's terms."""
        return build_problem(self.site, case, self._cache)

    def _compiled(self, case: ScheduleInputs) -> Program:
        return compiled(self.site, case)

    def _solve(self, cases: _Cases, posed: _Posed) -> list[Schedule]:
        program = self._compiled(inputs := cases[0])
        if self._deterministic is None or self._deterministic[0] is not program:
            self._deterministic = program, Solver(program, solver=self.site.solver)
        solver, (problem, terms) = self._deterministic[1], posed[0]
        self._last_problem = problem
        solution = self._recorded(lambda: solver.solve(problem), problem.is_what_if)
        return [self._as_schedule(inputs, terms, solution)]

    def _solve_stochastic(self, problem: StochasticProblem, cases: _Cases, posed: _Posed) -> list[Schedule]:
        program = compiled(self.site, cases[0])
        if self._stochastic is None or self._stochastic[0] is not program:
            self._stochastic = program, StochasticSolver(program, solver=self.site.solver)
        solver = self._stochastic[1]
        scenarios, terms = zip(*posed, strict=True)
        shared = [*problem.shared, *schedule_variables(program)]
        problem = replace(problem, scenarios=scenarios, shared=shared)
        solved = self._recorded(lambda: solver.solve(problem), problem.is_draft)
        return list(map(self._as_schedule, cases, terms, solved.scenarios))

    def _recorded(self, solve: Callable[[], _Solved], is_what_if: bool) -> _Solved:
        """Run `solve`, and record its status, MIP gap and time. A failure discards the warm starts."""
        began = time.perf_counter()
        try:
            solved = solve()
        except SolveFailed as failure:
            self._deterministic = self._stochastic = None
            self.solves.append(SolveRecord(self._kind, f"failed: {failure}", float("nan"), time.perf_counter() - began))
            raise
        status = "optimal" if solved.is_optimal else "feasible"
        self.solves.append(SolveRecord(self._kind, status, solved.gap, time.perf_counter() - began, is_what_if))
        return solved

    def _as_schedule(self, inputs: ScheduleInputs, terms: Sequence[Term], solution: Solution) -> Schedule:
        return Schedule(self.site, inputs, terms, solution)
