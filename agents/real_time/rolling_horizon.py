"""The rolling horizon of real-time operation: from the current step to midnight, or to the midnight after."""

from dataclasses import replace

import numpy as np

from microbid.agents.real_time.controller import DayAheadPosition
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.horizon import Intervals, intervals_from
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array


class RollingHorizon:
    """The profiles and awards of each step, which its owner keeps up to date, and the last schedule made for them."""

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        self.scheduler, self._day = scheduler, today.day
        self.profiles = replace(today.profiles, numbers=today.profiles.numbers.copy())
        self.awards = {name: mw.copy() for name, mw in today.awards.items()}
        self.midnights: tuple[int, ...] = (today.day.steps,)
        self.last: tuple[Schedule, Intervals] | None = None
        self._commitments = {name: on.copy() for name, on in today.commitments.items()}
        self._look_ahead = today.profiles.hourly(today.day)
        self._own_effect, self._error_mw = today.own_effect, today.error_mw

    def extend(self, tomorrow: DayAheadPosition) -> None:
        """Append tomorrow's profiles, awards and unit commitment to today's."""
        self.profiles = self.profiles.followed_by(tomorrow.profiles)
        self.awards = {name: np.concatenate([mw, tomorrow.awards[name]]) for name, mw in self.awards.items()}
        unknown = np.full(tomorrow.day.steps, np.nan)
        for name, on in self._commitments.items():
            self._commitments[name] = np.concatenate([on, tomorrow.commitments.get(name, unknown)])
        if effect := self._own_effect:
            later = tomorrow.own_effect.slope if tomorrow.own_effect else np.zeros((1, tomorrow.day.steps))
            self._own_effect = replace(effect, slope=np.hstack([effect.slope, later]))
        if self._error_mw is not None:
            later_mw = np.zeros(tomorrow.day.steps) if tomorrow.error_mw is None else tomorrow.error_mw
            self._error_mw = np.append(self._error_mw, later_mw)
        self.midnights += (self.midnights[0] + tomorrow.day.steps,)
        self._look_ahead = tomorrow.profiles.hourly(tomorrow.day)

    def intervals(self, step: int) -> Intervals:
        return intervals_from(step, self._day.steps_per_hour, self.midnights, self._day.steps_per_period)

    def inputs(self, step: int, states: States, numbers: Array | None = None) -> ScheduleInputs:
        """The inputs for scheduling from `step` on. `numbers` takes the place of the profiles' own."""
        intervals, effect = self.intervals(step), self._own_effect
        means = intervals.mean(self.profiles.numbers if numbers is None else numbers)
        past_h = intervals.edges[0] * self._day.step_h
        sessions = {source: own.after(past_h) for source, own in self.profiles.sessions.items()}
        return ScheduleInputs(
            intervals.horizon,
            TimeSeries(self.profiles.rows, means, sessions),
            states,
            awards={name: intervals.mean(mw) for name, mw in self.awards.items()},
            first=intervals.at(step),
            likely_commitments={name: on[intervals.edges[:-1]] for name, on in self._commitments.items()},
            look_ahead=self._look_ahead,
            own_effect=effect and replace(effect, slope=intervals.mean(effect.slope)),
        )

    def error_mw(self, step: int) -> Array | None:
        """By interval from `step` on, the forecast error for which the bids kept their own reserve."""
        return None if self._error_mw is None else self.intervals(step).mean(self._error_mw)

    def solve(self, step: int, inputs: ScheduleInputs) -> Schedule:
        """Solve `inputs`, which start at `step`, and keep the unit commitment as the next warm start."""
        schedule, intervals = self.scheduler.solve(inputs), self.intervals(step)
        for name, on in schedule.commitments().items():
            if name not in self._commitments:
                self._commitments[name] = np.full(self.midnights[-1], np.nan)
            self._commitments[name][intervals.edges[0] :] = on.round().repeat(intervals.steps)
        self.last = schedule, intervals
        return schedule

    def fallback_orders(self, step: int) -> Orders:
        """Set points for a step whose solve failed.

        Generators and batteries keep to the last good schedule. Loads and renewables run free, since its forecasts of
        them are stale.
        """
        devices = self.scheduler.site.devices.values()
        if self.last is None:
            return Orders([SetPoint()] * len(devices))
        schedule, intervals = self.last
        pairs = zip(devices, schedule.orders(intervals.at(step)).set_points, strict=True)
        return Orders(
            [
                point if device.role == "dispatchable" else replace(point, mw=None, heat_mw=None)
                for device, point in pairs
            ]
        )
