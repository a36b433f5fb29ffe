"""Real-time operation: at each interval that brings news, re-plan to the end of the awards. Then send set points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.real_time.emulator import Emulator
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States, same_states
from microbid.core.calendar import Day
from microbid.core.horizon import Intervals, intervals_from
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.scenarios.forecasting.persistence import faded
from microbid.solver.problem import SolveFailed


@dataclass(frozen=True)
class DayAheadPosition:
    """A cleared day, step by step, as it looked after the gate."""

    day: Day
    profiles: TimeSeries
    awards: Awards
    commitments: Mapping[str, Array]
    """When the bid meant each unit to run."""
    assumed_state: States | None
    """The state that the bid was built on, if it was built on one."""

    @classmethod
    def of(
        cls,
        day: Day,
        profiles: TimeSeries,
        awards: Awards,
        commitments: Mapping[str, Array],
        assumed_state: States | None,
    ) -> "DayAheadPosition":
        """From hourly awards and commitments."""
        awards, commitments = ({name: day.by_step(row) for name, row in rows.items()} for rows in (awards, commitments))
        return cls(day, profiles, awards, commitments, assumed_state)


class RealTimeController:
    """One day's operation. It is shown each interval's actual numbers only when that interval comes."""

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        self.scheduler = scheduler
        self.fallback_steps: list[int] = []
        self.lost_projection = False
        self._day = today.day
        self._tomorrow: DayAheadPosition | None = None
        self._profiles = replace(today.profiles, numbers=today.profiles.numbers.copy())
        self._awards = today.awards
        self._commitments = {name: on.copy() for name, on in today.commitments.items()}
        self._midnights: tuple[int, ...] = (today.day.steps,)
        self._look_ahead = today.profiles.hourly(today.day)
        self._price_gap = 0.0
        self._last: tuple[Schedule, Intervals] | None = None

    def expect(self, tomorrow: DayAheadPosition) -> None:
        self._tomorrow = tomorrow

    def orders(self, step: int, observed: Array, price_gap: float, emulator: Emulator) -> Orders:
        """It expects this step's real-time price to be `price_gap` above the usual, and later ones less so."""
        is_news = bool(price_gap or self._price_gap or (self._profiles.numbers[:, step] != observed).any())
        self._profiles.numbers[:, step], self._price_gap = observed, price_gap
        try:
            schedule = (not is_news and self._standing_schedule(step, emulator)) or self._reschedule(
                step, emulator.states
            )
            if self._tomorrow is not None and not _is_safe(self._tomorrow, schedule):
                self._schedule_through(self._tomorrow)
                schedule = self._reschedule(step, emulator.states)
        except SolveFailed:
            self.fallback_steps.append(step)
            return self._safe_orders(step)
        return schedule.orders(self._intervals(step).at(step))

    def projected_midnight(self, step: int, states: States) -> States:
        """Where the latest plan leaves the devices. `step` is the next to be run."""
        try:
            if self._last is None or step - 1 in self.fallback_steps:
                return self._reschedule(step, states).midnight_states()
        except SolveFailed:
            self.lost_projection = True
            return states
        return self._last[0].midnight_states()

    def _standing_schedule(self, step: int, emulator: Emulator) -> Schedule | None:
        """The rest of a best plan is still the best, while the world and the devices have done just as it expected.

        A feeder's linear model is exact only for the interval that was to be acted on, so it is planned again.
        """
        if self._last is None or step - 1 in self.fallback_steps or self.scheduler.site.wiring:
            return None
        schedule, intervals = self._last
        is_unchanged = intervals.horizon == self._intervals(step).horizon and emulator.kept_to_orders
        return schedule if is_unchanged and schedule.solution.is_optimal else None

    def _reschedule(self, step: int, states: States) -> Schedule:
        intervals = self._intervals(step)
        inputs = ScheduleInputs(
            intervals.horizon,
            TimeSeries(self._profiles.rows, intervals.mean(self._expected(step))),
            states,
            awards={name: intervals.mean(mw) for name, mw in self._awards.items()},
            first=intervals.at(step),
            likely_commitments={name: on[intervals.edges[:-1]] for name, on in self._commitments.items()},
            look_ahead=self._look_ahead,
        )
        schedule = self.scheduler.solve(inputs)
        for name, on in schedule.commitments().items():
            if name not in self._commitments:
                self._commitments[name] = np.full(self._midnights[-1], np.nan)
            self._commitments[name][intervals.edges[0] :] = on.repeat(intervals.steps)
        self._last = schedule, intervals
        return schedule

    def _expected(self, step: int) -> Array:
        numbers = self._profiles.numbers.copy()
        if self._price_gap:
            ahead_h = np.arange(numbers.shape[1] - step) * self._day.step_h
            real_time = self._profiles.rows[self.scheduler.site.market.real_time_price]
            numbers[real_time, step:] += faded(self._price_gap, ahead_h)
        return numbers

    def _intervals(self, step: int) -> Intervals:
        return intervals_from(step, self._day.steps_per_hour, self._midnights)

    def _schedule_through(self, tomorrow: DayAheadPosition) -> None:
        self._profiles = self._profiles.followed_by(tomorrow.profiles)
        self._awards = {name: np.concatenate([mw, tomorrow.awards[name]]) for name, mw in self._awards.items()}
        unknown = np.full(tomorrow.day.steps, np.nan)
        self._commitments = {
            name: np.concatenate([on, tomorrow.commitments.get(name, unknown)])
            for name, on in self._commitments.items()
        }
        self._midnights += (self._day.steps + tomorrow.day.steps,)
        self._look_ahead, self._tomorrow = tomorrow.profiles.hourly(tomorrow.day), None

    def _safe_orders(self, step: int) -> Orders:
        """Generators and batteries keep to the last good plan. Loads and renewables run free: it is stale."""
        devices = self.scheduler.site.devices.values()
        if self._last is None:
            return Orders([SetPoint()] * len(devices))
        schedule, intervals = self._last
        planned = schedule.orders(intervals.at(step)).set_points
        pairs = zip(devices, planned, strict=True)
        return Orders([point if device.role == "dispatchable" else replace(point, mw=None) for device, point in pairs])


def _is_safe(tomorrow: DayAheadPosition, schedule: Schedule) -> bool:
    """Tomorrow's awards need no thought while today's plan ends in the state that their bid was built on."""
    if not any(schedule.initial_state):
        return True
    assumed = tomorrow.assumed_state
    # A battery's last output only prices its wear, and limits nothing.
    return assumed is not None and same_states(schedule.midnight_states(), assumed, but="output_mw")
