"""The real-time controller: a rolling-horizon re-optimisation (model predictive control).

In each interval that brings new data, it re-schedules to the end of the awards. It then sends that interval's set
points.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.real_time.emulator import Emulator
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.strategy import BidDecision
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States, same_states
from microbid.core.calendar import Day
from microbid.core.horizon import Intervals, intervals_from
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.scenarios.forecasting.persistence import decayed
from microbid.solver.problem import SolveFailed


@dataclass(frozen=True)
class DayAheadPosition:
    """A day's awards and forecasts, step by step, as they stood once its day-ahead market had cleared."""

    day: Day
    profiles: TimeSeries
    awards: Awards
    commitments: Mapping[str, Array]
    """The unit commitment that the bid was built on."""
    assumed_state: States | None
    """The initial state that the bid was built on, if it was built on one."""

    @classmethod
    def of(cls, day: Day, profiles: TimeSeries, awards: Awards, decision: BidDecision) -> "DayAheadPosition":
        """The position that a bid's hourly awards give."""
        awards = {name: day.by_step(mw) for name, mw in awards.items()}
        commitments = {name: day.by_step(on) for name, on in decision.commitments.items()}
        return cls(day, profiles, awards, commitments, decision.assumed_state)


class RealTimeController:
    """The controller of one day's operation. It sees each interval's actual values only when that interval comes."""

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        self.scheduler = scheduler
        self.fallback_steps: list[int] = []
        """The steps in which the solve failed, so that fallback set points were sent."""
        self.lost_projection = False
        """Whether the solve for the projected state at midnight failed."""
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
        """Take note of tomorrow's awards. The horizon is extended over them only if they are at risk."""
        self._tomorrow = tomorrow

    def orders(self, step: int, observed: Array, price_gap: float, emulator: Emulator) -> Orders:
        """The set points for `step`, given the values `observed` in it.

        The real-time price is expected to be `price_gap` above its forecast in this step, and less so in later ones.
        """
        has_new_data = bool(price_gap or self._price_gap or (self._profiles.numbers[:, step] != observed).any())
        self._profiles.numbers[:, step], self._price_gap = observed, price_gap
        try:
            standing = None if has_new_data else self._standing_schedule(step, emulator)
            schedule = standing or self._reschedule(step, emulator.states)
            if self._tomorrow is not None and not _is_deliverable(self._tomorrow, schedule):
                self._extend_horizon(self._tomorrow)
                schedule = self._reschedule(step, emulator.states)
        except SolveFailed:
            self.fallback_steps.append(step)
            return self._fallback_orders(step)
        return schedule.orders(self._intervals(step).at(step))

    def projected_midnight(self, step: int, states: States) -> States:
        """The devices' states at midnight under the latest schedule. `step` is the next to be run."""
        try:
            if self._last is None or step - 1 in self.fallback_steps or self._last[0].solution.is_relaxed:
                return self._reschedule(step, states, is_rolling=False).midnight_states()
        except SolveFailed:
            self.lost_projection = True
            return states
        return self._last[0].midnight_states()

    def _standing_schedule(self, step: int, emulator: Emulator) -> Schedule | None:
        """The last schedule, if it is still optimal: it was proved so, and the devices have followed it exactly.

        A linearised feeder is exact only for the interval that was to be acted on, so a microgrid with a feeder is
        always re-scheduled.
        """
        if self._last is None or step - 1 in self.fallback_steps or self.scheduler.site.wiring:
            return None
        schedule, intervals = self._last
        is_unchanged = intervals.horizon == self._intervals(step).horizon and emulator.followed_set_points
        is_exact = not schedule.solution.is_relaxed and schedule.inputs.waived_calls is None
        return schedule if is_unchanged and is_exact and schedule.solution.is_optimal else None

    def _reschedule(self, step: int, states: States, is_rolling: bool = True) -> Schedule:
        """Re-optimise from `step` to the end of the horizon, and keep the unit commitment as the next warm start."""
        intervals = self._intervals(step)
        inputs = ScheduleInputs(
            intervals.horizon,
            TimeSeries(self._profiles.rows, intervals.mean(self._expected_profiles(step))),
            states,
            awards={name: intervals.mean(mw) for name, mw in self._awards.items()},
            first=intervals.at(step),
            likely_commitments={name: on[intervals.edges[:-1]] for name, on in self._commitments.items()},
            look_ahead=self._look_ahead,
            is_rolling=is_rolling,
        )
        schedule = self.scheduler.solve(inputs)
        for name, on in schedule.commitments().items():
            if name not in self._commitments:
                self._commitments[name] = np.full(self._midnights[-1], np.nan)
            self._commitments[name][intervals.edges[0] :] = on.round().repeat(intervals.steps)
        self._last = schedule, intervals
        return schedule

    def _expected_profiles(self, step: int) -> Array:
        """The profiles' numbers, with the fading price gap added to the real-time price from `step` on."""
        numbers = self._profiles.numbers.copy()
        if self._price_gap:
            ahead_h = np.arange(numbers.shape[1] - step) * self._day.step_h
            real_time = self._profiles.rows[self.scheduler.site.market.real_time_price]
            numbers[real_time, step:] += decayed(self._price_gap, ahead_h)
        return numbers

    def _intervals(self, step: int) -> Intervals:
        return intervals_from(step, self._day.steps_per_hour, self._midnights)

    def _extend_horizon(self, tomorrow: DayAheadPosition) -> None:
        """Append tomorrow's profiles, awards and unit commitment to today's."""
        self._profiles = self._profiles.followed_by(tomorrow.profiles)
        self._awards = {name: np.concatenate([mw, tomorrow.awards[name]]) for name, mw in self._awards.items()}
        unknown = np.full(tomorrow.day.steps, np.nan)
        for name, on in self._commitments.items():
            self._commitments[name] = np.concatenate([on, tomorrow.commitments.get(name, unknown)])
        self._midnights += (self._day.steps + tomorrow.day.steps,)
        self._look_ahead, self._tomorrow = tomorrow.profiles.hourly(tomorrow.day), None

    def _fallback_orders(self, step: int) -> Orders:
        """Set points for a step whose solve failed.

        Generators and batteries keep to the last good schedule. Loads and renewables run free, since its forecasts of
        them are stale.
        """
        devices = self.scheduler.site.devices.values()
        if self._last is None:
            return Orders([SetPoint()] * len(devices))
        schedule, intervals = self._last
        pairs = zip(devices, schedule.orders(intervals.at(step)).set_points, strict=True)
        return Orders([point if device.role == "dispatchable" else replace(point, mw=None) for device, point in pairs])


def _is_deliverable(tomorrow: DayAheadPosition, schedule: Schedule) -> bool:
    """Whether tomorrow's awards are sure to be deliverable: today ends in the state that their bid was built on."""
    if not any(schedule.inputs.initial_state):
        return True
    assumed = tomorrow.assumed_state
    # A battery's last output only prices its wear, and limits nothing.
    return assumed is not None and same_states(schedule.midnight_states(), assumed, but="output_mw")
