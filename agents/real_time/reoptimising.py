"""The controllers `day_ahead` and `persistence`: a rolling-horizon re-optimisation (model predictive control).

In each interval that brings new data, it re-schedules to the end of the awards, against an expected real-time price.
It deviates from its instruction where that pays.
"""

from dataclasses import replace

import numpy as np

from microbid.agents.real_time.controller import Controller, DayAheadPosition, Interval
from microbid.agents.real_time.rolling_horizon import RollingHorizon
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.device import Orders
from microbid.assets.microgrid import States, same_states
from microbid.core.plugin import PluginFailed
from microbid.core.values import Array
from microbid.market.tariff.charge import MARGIN_MW
from microbid.scenarios.forecasting.persistence import decayed, persisting_weather
from microbid.solver.problem import SolveFailed


class Reoptimising(Controller):
    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        super().__init__(scheduler, today)
        self._horizon = RollingHorizon(scheduler, today)
        self._tomorrow: DayAheadPosition | None = None
        self._price_gap, self._has_failed = 0.0, False
        self._is_rough = False
        self._forecast, self._last_observed = today.profiles.numbers, -1

    def expect(self, tomorrow: DayAheadPosition) -> None:
        """The horizon is extended over tomorrow's awards only once they are at risk."""
        self._tomorrow = tomorrow

    def orders(self, now: Interval) -> Orders:
        horizon, step = self._horizon, now.step
        has_new_data = now.price_gap or self._price_gap or (horizon.profiles.numbers[:, step] != now.observed).any()
        horizon.profiles.numbers[:, step], self._price_gap = now.observed, now.price_gap
        self._last_observed, self._is_rough = step, self._is_rough or bool(has_new_data)
        try:
            standing = None if has_new_data or not now.followed_set_points else self._standing_schedule(step)
            schedule = standing or self._reschedule(step, now.states)
            if self._tomorrow is not None and not _is_deliverable(self._tomorrow, schedule):
                horizon.extend(self._tomorrow)
                self._tomorrow = None
                schedule = self._reschedule(step, now.states)
        except SolveFailed as failure:
            return self._fall_back(step, failure)
        self._has_failed = False
        return schedule.orders(horizon.intervals(step).at(step))

    def projected_midnight(self, step: int, states: States) -> States:
        return self.project(step, states, self._last_exact)

    @property
    def _last_exact(self) -> Schedule | None:
        """The last schedule, unless its binaries were relaxed or a solve has failed since."""
        last = self._horizon.last
        return None if last is None or self._has_failed or last[0].solution.is_relaxed else last[0]

    def project(self, step: int, states: States, schedule: Schedule | None = None) -> States:
        """The states at midnight by `schedule`, or else by a new one from `step` on."""
        try:
            return (schedule or self._horizon.solve(step, self._inputs(step, states))).midnight_states()
        except SolveFailed as failure:
            what = "The plan for the state projected at midnight failed, so tomorrow's bid took the state at the gate."
            self._note_failure(what, failure)
            return states

    def _note_failure(self, what: str, failure: SolveFailed) -> None:
        """Record a fallback. A plug-in's fault is told once a day."""
        is_news = isinstance(failure, PluginFailed) and not any(str(failure) in told for told in self.fallbacks)
        self.fallbacks.append(f"{what} {failure}" if is_news else what)

    def _fall_back(self, step: int, failure: SolveFailed) -> Orders:
        self._has_failed = True
        self._note_failure(f"The re-plan at {self.day.clock(step)} failed, so safe set points were sent.", failure)
        return self._horizon.fallback_orders(step)

    def _standing_schedule(self, step: int) -> Schedule | None:
        """The last schedule, if nothing new has happened and it was proved optimal, with no call waived.

        A linearised feeder is exact only for the interval that was to be acted on, so a microgrid with a feeder is
        always re-scheduled. So is one with vehicles, for the same reason.
        """
        if self.site.fleets:
            return None
        if (schedule := self._last_exact) is None or schedule.inputs.waived_calls is not None or self.site.wiring:
            return None
        is_unchanged = schedule.inputs.horizon == self._horizon.intervals(step).horizon
        return schedule if is_unchanged and schedule.solution.is_optimal else None

    def _reschedule(self, step: int, states: States) -> Schedule:
        """Search in full until the day departs from its forecasts, so that perfect foresight earns its optimum."""
        inputs = replace(self._inputs(step, states), is_rolling=True, is_rough=self._is_rough)
        schedule = self._horizon.solve(step, inputs)
        self._is_rough |= not schedule.solution.is_optimal
        return schedule

    def _inputs(self, step: int, states: States) -> ScheduleInputs:
        """The inputs from `step` on, with the fading price gap added to the real-time price."""
        profiles = self._horizon.profiles
        numbers = profiles.numbers.copy()
        if self._price_gap and self.site.is_wholesale:
            ahead_h = np.arange(numbers.shape[1] - step) * self.day.step_h
            numbers[profiles.rows[self.site.market.real_time_price], step:] += decayed(self._price_gap, ahead_h)
        if self.site.tariff and numbers[profiles.rows[MARGIN_MW]].any():
            self._allow_for_errors(numbers)
        return self._horizon.inputs(step, states, numbers)

    def _allow_for_errors(self, numbers: Array) -> None:
        """To defend a peak, expect the latest error of load and weather to persist."""
        rows, last = self._horizon.profiles.rows, self._last_observed
        weather = [rows[value] for value in self.site.weather_values]
        ahead_h = np.arange(1, numbers.shape[1] - last) * self.day.step_h
        if last >= 0:
            forecast = np.column_stack([self._forecast[weather, last], numbers[weather, last + 1 :]])
            numbers[weather, last + 1 :] = persisting_weather(forecast, numbers[weather, last], ahead_h)


def _is_deliverable(tomorrow: DayAheadPosition, schedule: Schedule) -> bool:
    """Whether tomorrow's awards are sure to be deliverable: today ends in the state that their bid was built on."""
    if not any(schedule.inputs.initial_state):
        return True
    if (assumed := tomorrow.assumed_state) is None:
        return False
    each = zip(schedule.site.devices.values(), schedule.midnight_states(), strict=False)  # charges limit nothing
    limiting = [{name: state[name] for name in state if name not in device._cost_only_states} for device, state in each]
    return same_states(limiting, schedule.site.device_states(assumed))
