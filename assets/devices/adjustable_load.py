"""A shiftable load, which needs a given energy each day inside a time window (Majzoobi et al., eqs. 22–25).

Its output is negative, so in the equations −low(t) is the most that it draws under any deployment, and −high(t) the
least. drawn(t) is the energy that it has drawn since midnight.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PrivateAttr, field_validator, model_validator
from pyomo.core import Binary, UnitInterval, Var

from microbid.assets.devices.capabilities import PowerRating
from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    OfferRange,
    Priority,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip, held_within, high_and_low
from microbid.assets.devices.load import shed_weight
from microbid.assets.devices.minimum_run import LEAST_RUNNING_SHARE, MinimumRun, whole_periods_h
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor, check_at_most
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Indices, Mask, Value
from microbid.solver.variables import input_var, slack_var

_ROUNDING = 1e-6
_CLOCK = np.arange(24)


class AdjustableLoad(Device):
    """A shiftable load. Its energy and its runs must be complete by each midnight, and any shortfall is shed."""

    type: Literal["adjustable_load"] = "adjustable_load"
    energy_mwh: PositiveFloat
    """Energy that the load needs in each market day, in MWh."""
    window: tuple[str, str] = ("00:00", "24:00")
    """Start and end of the daily window in which the load may run, as whole hours of local time. A window through
    midnight covers the first and the last hours of the same day.
    """
    min_mw: NonNegativeFloat = 0.0
    """Minimum power while the load runs, in MW."""
    max_mw: PositiveFloat
    """Maximum power that the load draws, in MW."""
    min_on_h: NonNegativeFloat = 0.0
    """Minimum up time of each run, in hours."""
    retail_price: Value = ZERO
    """Retail price earned on the energy served, in $/MWh."""
    shed_cost: Value = Value(10_000.0)
    """Cost of the energy that is still unserved at midnight (value of lost load), in $/MWh."""
    power_factor: PowerFactor = 1.0
    """Lagging power factor, from 0 to 1."""
    products: tuple[str, ...] | None = ()

    role = "load"
    first_stage = ("held_mw", "on")
    _is_parked: bool = PrivateAttr(False)
    _period_h: float = PrivateAttr(1.0)

    @field_validator("window", mode="before")
    @classmethod
    def _whole_hours(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise SettingError('must be a start and an end, such as ["08:00", "20:00"].')
        clocks = [re.fullmatch(r"([01]?\d|2[0-4])(:00){0,2}", str(time).strip()) for time in given]
        if None in clocks:
            at = clocks.index(None)
            fix = 'A window opens and closes on the hour, so write a whole hour, such as "08:00".'
            raise SettingError(f'is "{given[at]}". {fix}', at)
        return [f"{int(clock[1]):02}:00" for clock in clocks if clock]

    @model_validator(mode="after")
    def _energy_fits_the_window(self) -> Self:
        check_at_most(self, "min_mw", "max_mw")
        open_h = int(np.sum(_window_parts(_CLOCK, *self._window_hours)))
        if self.energy_mwh > open_h * self.max_mw * (1 + 1e-9):
            needs = f"{self.energy_mwh:g} MWh at {self.max_mw:g} MW take {self.energy_mwh / self.max_mw:g}"
            complaint = f"is too short: it has {open_h} hours, and {needs}."
            raise SettingError(f"{complaint} Widen it, or raise max_mw.", "window")
        return self

    def for_period(self, period_h: float) -> Self:
        load = self.model_copy()
        load._period_h = period_h
        if not load._fits(_CLOCK):
            count = whole_periods_h(self.min_on_h, period_h) / period_h
            periods = "hours" if period_h == 1 else f"{60 * period_h:g}-minute periods"
            runs = f"runs of {count:g} or more whole {periods} at {self.min_mw:g} to {self.max_mw:g} MW"
            complaint = f"is {self.energy_mwh:g}, which no {runs} inside one day's window add up to."
            raise SettingError(f"{complaint} Lower min_mw or min_on_h, or widen the window.", "energy_mwh")
        return load

    def check_clock_change(self, clock_hours: Indices, date: dt.date) -> None:
        if not self._fits(clock_hours):
            raise SettingError(f"is too short on {date}, when the clocks change. Widen it, or raise max_mw.", "window")

    def power_rating(self) -> PowerRating:
        return PowerRating("max_mw")

    def _fits(self, clock_hours: Indices) -> bool:
        """Whether the load can draw its energy in a day with these clock hours."""
        return self._quickest_runs_h(clock_hours, self._period_h) is not None

    @property
    def _window_hours(self) -> tuple[int, int]:
        return int(self.window[0][:2]), int(self.window[1][:2])

    def _quickest_runs_h(self, clock_hours: Indices, period_h: float) -> tuple[float, ...] | None:
        """The hours to run in each part of the window, so as to finish in the fewest periods, and the earliest.

        Returns None if no runs add up to the day's energy.
        """
        parts, shortest_h = _window_parts(clock_hours, *self._window_hours), whole_periods_h(self.min_on_h, period_h)
        choices = ([*np.arange(hours.sum(), shortest_h - period_h, -period_h).tolist(), 0] for hours in parts)
        least_mwh, most_mwh = self.energy_mwh * (1 - 1e-9), self.energy_mwh * (1 + 1e-9)
        fits = (h for h in product(*choices) if sum(h) * self.min_mw <= most_mwh and sum(h) * self.max_mw >= least_mwh)
        return min(fits, key=sum, default=None)

    @property
    def _unmanaged_runs_h(self) -> tuple[float, ...] | None:
        """Whole hours where they fit, so that a passive operator runs the load alike in every market."""
        return self._quickest_runs_h(_CLOCK, 1.0) or self._quickest_runs_h(_CLOCK, self._period_h)

    @property
    def _is_open(self) -> Value:
        """A daily profile that is 1 inside the window and 0 outside it."""
        opens, closes = self._window_hours
        if self._is_parked and opens > closes and (runs_h := self._unmanaged_runs_h) and self.min_on_h:
            closes = math.ceil(runs_h[0]) if runs_h[1] else closes  # leave energy for a whole run in the evening
        is_open = np.sum(_window_parts(_CLOCK, opens, closes), axis=0)
        return Value(by_hour=tuple(is_open.astype(float).tolist()))

    @property
    def _min_running_mw(self) -> float:
        """The minimum power while on. It is above zero if there is a minimum up time, or that would not bind."""
        return max(self.min_mw, LEAST_RUNNING_SHARE * self.max_mw) if self.min_on_h else self.min_mw

    @property
    def _run(self) -> MinimumRun | None:
        return MinimumRun("on", self.min_on_h, ends_by_midnight=True) if self._is_committed and self.min_on_h else None

    @property
    def _is_committed(self) -> bool:
        return self._min_running_mw > 0 and not self._is_parked

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours, day_ends = context.horizon.hours, context.horizon.day_ends
        b.most_mw, b.initial_drawn_mwh = input_var(b.intervals), input_var(b.intervals)
        b.output_mw = Var(b.intervals, bounds=(-self.max_mw, 0))
        b.held_mw.setub(self.max_mw)
        b.on = Var(b.intervals, domain=Binary) if self._is_committed else Var(b.intervals, bounds=(1, 1))
        if context.before and self._is_committed and self._quickest_runs_h(_CLOCK, 1.0) is None:
            b.on.domain = UnitInterval  # the look-ahead day is hourly, and these runs need parts of an hour
        b.unserved_mw = slack_var(day_ends, priority=Priority.SERVE_LOAD)
        b.unserved_mw_weight = input_var(b.intervals)
        b.overdrawn_mwh = slack_var(day_ends, priority=Priority.FINISH_RUNS)
        if run := self._run:
            run.formulate(b, context)

        @b.Expression(b.intervals)
        def served_mwh(b: Block, t: int) -> Any:
            return -b.output_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def shed_mwh(b: Block, t: int) -> Any:
            return b.unserved_mw[t] * hours[t] if t in day_ends else 0

        @b.Constraint(b.intervals)
        def draws_only_in_its_window(b: Block, t: int) -> Any:
            """Operating window: −low(t) ≤ max_mw inside the window, and −low(t) ≤ 0 outside it."""
            return -high_and_low(b, context, t)[1] <= b.most_mw[t]

        @b.Constraint(["high", "low"] if self._is_committed or context.products else [], b.intervals)
        def draws_within_its_limits(b: Block, end: str, t: int) -> Any:
            """Power limits: min_mw × on(t) ≤ −high(t), and −low(t) ≤ max_mw × on(t) (Majzoobi et al., eq. 22)."""
            high, low = high_and_low(b, context, t)
            return -high >= self._min_running_mw * b.on[t] if end == "high" else -low <= self.max_mw * b.on[t]

        def drawn_mwh(t: int) -> Any:
            today = range(max((end + 1 for end in day_ends if end < t), default=0), t + 1)
            return sum(b.initial_drawn_mwh[s] + b.served_mwh[s] for s in today)

        @b.Constraint(day_ends)
        def gets_its_energy(b: Block, t: int) -> Any:
            """Daily energy: drawn(t) + shed(t) − overdrawn(t) = energy_mwh, at midnight (Majzoobi et al., eq. 25).

            Both shed and overdrawn come from slack variables.
            """
            return drawn_mwh(t) + b.shed_mwh[t] - b.overdrawn_mwh[t] == self.energy_mwh

        if self._is_parked:
            b.due_mwh, b.late_mwh = input_var(b.intervals), slack_var(b.intervals, priority=Priority.FINISH_RUNS)

            @b.Constraint(b.intervals)
            def draws_as_soon_as_it_can(b: Block, t: int) -> Any:
                """A passive operator does not shift the load: drawn(t) + late(t) ≥ due(t).

                `due` is the energy drawn by running from the moment the window opens, and `late` is a slack variable.
                """
                return drawn_mwh(t) + b.late_mwh[t] >= b.due_mwh[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        most_mw = self.max_mw * profiles[self._is_open]
        inputs = {"most_mw": most_mw, "unserved_mw_weight": shed_weight(profiles[self.shed_cost])}
        if self._is_parked:
            inputs["due_mwh"], drawn_mwh = np.zeros_like(most_mw), state["drawn_mwh"]
            for t in horizon.intervals[first:]:
                inputs["due_mwh"][t] = drawn_mwh = min(drawn_mwh + most_mw[t] * horizon.hours[t], self.energy_mwh)
                drawn_mwh = 0.0 if t in horizon.day_ends else drawn_mwh
        return inputs | (run.inputs(state, horizon, first) if (run := self._run) else {})

    def values(self) -> Iterable[Value]:
        return [*super().values(), self._is_open]

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(per_mw=math.tan(math.acos(self.power_factor)))

    def accounts(self) -> tuple[Account, ...]:
        retail = Account("retail", "served_mwh", self.retail_price, is_income=True)
        return retail, Account("shed", "shed_mwh", self.shed_cost)

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        """Offer no steps, because energy that failed to clear in one period would have to be made up in another."""
        return OfferRange(bounds={"output_mw": (schedule("output_mw") - _ROUNDING, schedule("output_mw") + _ROUNDING)})

    def initial_state(self) -> State:
        return {"drawn_mwh": 0.0} | (run.idle() if (run := self._run) else {})

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        return self.initial_state()

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        wanted_mw = self._unmanaged_mw(state["drawn_mwh"], now.hours) if order.mw is None else -order.mw
        least_mw = self._min_running_mw if self._is_committed else 0.0
        on = bool(now.actual[self._is_open]) and wanted_mw >= least_mw * (1 - 100 * _ROUNDING)
        mw = clip(wanted_mw, least_mw, self.max_mw) if on else 0.0
        held_mw = held_within(order.held_mw, now, -mw, -self.max_mw, -least_mw) if on else {}

        after = {"drawn_mwh": state["drawn_mwh"] + mw * now.hours}
        after |= run.after(state, [on], [now.hours]) if (run := self._run) else {}
        missed_mwh = self.energy_mwh - after["drawn_mwh"]
        is_short = now.is_day_end and missed_mwh > _ROUNDING * self.energy_mwh
        usage = {"served_mwh": mw * now.hours, "shed_mwh": missed_mwh if is_short else 0.0}
        return Response(-mw, held_mw, usage, self.initial_state() if now.is_day_end else after, on and mw > 1e-9)

    def _within_its_task(self, order: SetPoint, state: State, hours: float) -> SetPoint:
        """No more than the day's energy. The plant allows more only so that a schedule can avoid a spill."""
        left_mw = max(self.energy_mwh - state["drawn_mwh"], 0.0) / hours
        return order if order.mw is None else replace(order, mw=max(order.mw, -left_mw))

    def parked(self) -> Self:
        parked = self.model_copy(update={"max_mw": self._steady_mw})
        parked._is_parked = True
        return parked

    @property
    def _steady_mw(self) -> float:
        """The constant power that delivers the day's energy in the shortest runs."""
        return self.energy_mwh / sum(self._unmanaged_runs_h or [1])

    def _unmanaged_mw(self, drawn_mwh: float, hours: float) -> float:
        """The power drawn with no set point: the load starts as soon as it may, and finishes as soon as it can."""
        return clip((self.energy_mwh - drawn_mwh) / hours, 0.0, self._steady_mw)


def _window_parts(clock_hours: Indices, opens: int, closes: int) -> list[Mask]:
    """A mask of the hours in each part of the window. A window through midnight has an early and a late part."""
    early, late = clock_hours < closes, clock_hours >= opens
    return [early & late] if opens <= closes else [early, late]
