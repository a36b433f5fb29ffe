"""What a battery's cycles count towards: a daily limit, a yearly limit, and the fade of its capacity.

out(t) is the energy taken out of storage in interval t, and C the capacity when new. A state in the day's last interval
is the one that the next day starts with.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from pyomo.core import Expression, Var

from microbid.assets.devices.device import Block, FormulationContext, State, carried
from microbid.core.horizon import Horizon
from microbid.core.time_series import Arrays
from microbid.solver.variables import input_var

YEAR_DAYS = 365
TODAY, ALLOWANCE, CAPACITY = "cycled_today_mwh", "allowance_mwh", "capacity_left_mwh"
_DAY, _PACE = "warranty_day", "pace_mwh"
"""The whole days that have passed in the warranty year, and what each midnight adds to the allowance."""

ByInterval = Callable[[int], Any]


@dataclass(frozen=True)
class BatteryLife:
    """The states and constraints that count a battery's cycles. The fields are the battery's keys."""

    capacity_mwh: float
    max_cycles_per_day: float | None
    max_cycles_per_year: float | None
    fade_per_year: float
    fade_per_cycle: float

    @property
    def fades(self) -> bool:
        return bool(self.fade_per_year or self.fade_per_cycle)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.initial_state(1.0, 0.0, 0))

    def initial_state(self, soh: float, cycles: float, days: int) -> dict[str, float]:
        """The state after `cycles` in the first `days` of a warranty year. If that is too many, the pace is slower."""
        state = {TODAY: 0.0} | ({CAPACITY: soh * self.capacity_mwh} if self.fades else {})
        if self.max_cycles_per_year is not None:
            left_mwh, left_days = max(self.max_cycles_per_year - cycles, 0.0) * self.capacity_mwh, YEAR_DAYS - days
            pace_mwh = min(self._even_pace_mwh, left_mwh / left_days)
            state |= {ALLOWANCE: left_mwh - pace_mwh * (left_days - 1), _DAY: float(days), _PACE: pace_mwh}
        return state

    def left_mwh(self, state: State) -> float:
        """The energy that may still be taken out today."""
        today_mwh = inf if self.max_cycles_per_day is None else self.max_cycles_per_day * self.capacity_mwh
        return max(min(today_mwh - state[TODAY], state.get(ALLOWANCE, inf)), 0.0)

    def after(self, state: State, out_mwh: float, is_day_end: bool) -> dict[str, float]:
        """The state after an interval in which `out_mwh` were taken out."""
        after = {name: state[name] for name in (CAPACITY, _DAY, _PACE) if name in state}
        after[TODAY] = state[TODAY] + out_mwh
        if ALLOWANCE in state:
            after[ALLOWANCE] = max(state[ALLOWANCE] - out_mwh, 0.0)
        if not is_day_end:
            return after
        if self.fades:
            after[CAPACITY] = max(state[CAPACITY] - self._faded_mwh(after[TODAY]), 0.0)
        if ALLOWANCE in state:
            day, pace_mwh = map(float, self._calendar(state, midnights=1))
            after |= {ALLOWANCE: (after[ALLOWANCE] if day else 0.0) + pace_mwh, _DAY: day, _PACE: pace_mwh}
        return after | {TODAY: 0.0}

    def inputs(self, state: State, horizon: Horizon, first: int) -> Arrays:
        if self.max_cycles_per_year is None:
            return {}
        is_midnight = np.isin(horizon.intervals, [t for t in horizon.day_ends if t >= first])
        day, pace_mwh = self._calendar(state, np.cumsum(is_midnight))
        return {"given_day": day, "given_pace_mwh": pace_mwh, "year_goes_on": (day > 0) * 1.0}

    def formulate(self, b: Block, context: FormulationContext, out_mwh: ByInterval, held_mwh: ByInterval) -> ByInterval:
        """Add the constraints, and return the capacity by interval. Up awards could take `held_mwh` out of storage."""
        day_ends, left_mwh = set(context.horizon.day_ends), dict[str, ByInterval]()
        b.cycled_today_mwh = Var(b.intervals, bounds=(0, None))
        today_before = carried(b, context, TODAY)

        @b.Constraint(b.intervals)
        def cycles_are_counted(b: Block, t: int) -> Any:
            """today(t) = today(t−1) + out(t), and 0 at midnight."""
            return b.cycled_today_mwh[t] == (0 if t in day_ends else today_before(t) + out_mwh(t))

        if (cycles := self.max_cycles_per_day) is not None:
            left_mwh["day"] = lambda t: cycles * self.capacity_mwh - today_before(t)
        if self.max_cycles_per_year is not None:
            left_mwh["year"] = self._add_allowance(b, context, out_mwh)

        @b.Constraint(list(left_mwh), b.intervals)
        def cycles_are_left(b: Block, limit: str, t: int) -> Any:
            """The cycles that are left cover the discharge, and every up award, fully deployed, for its sustain time.

            out(t) + Σ_up sustain_h × held(t) / η_d ≤ max_cycles_per_day × C − today(t−1), and ≤ allowance(t−1)
            """
            return out_mwh(t) + held_mwh(t) <= left_mwh[limit](t)

        if not self.fades:
            return lambda t: self.capacity_mwh
        b.capacity_left_mwh = Var(b.intervals, bounds=(None, self.capacity_mwh))
        capacity_before = carried(b, context, CAPACITY)

        @b.Constraint(b.intervals)
        def capacity_fades(b: Block, t: int) -> Any:
            """At midnight, capacity falls by fade_per_year × C / 365 + fade_per_cycle × (today(t−1) + out(t))."""
            faded_mwh = self._faded_mwh(today_before(t) + out_mwh(t)) if t in day_ends else 0
            return b.capacity_left_mwh[t] == capacity_before(t) - faded_mwh

        return capacity_before

    def _add_allowance(self, b: Block, context: FormulationContext, out_mwh: ByInterval) -> ByInterval:
        """Add the part of the year's cycles that has been released and not used, and return its value before t."""
        b.given_day, b.given_pace_mwh, b.year_goes_on = (input_var(b.intervals) for _ in range(3))
        b.warranty_day = Expression(b.intervals, rule=lambda b, t: b.given_day[t])
        b.pace_mwh = Expression(b.intervals, rule=lambda b, t: b.given_pace_mwh[t])
        b.allowance_mwh = Var(b.intervals, bounds=(0, None))
        before = carried(b, context, ALLOWANCE)

        @b.Constraint(b.intervals)
        def allowance_is_paced(b: Block, t: int) -> Any:
            """allowance(t) = allowance(t−1) − out(t), plus the pace at midnight. What is unused ends with the year."""
            unused_mwh = before(t) - out_mwh(t)
            if t in context.horizon.day_ends:
                return b.allowance_mwh[t] == b.year_goes_on[t] * unused_mwh + b.given_pace_mwh[t]
            return b.allowance_mwh[t] == unused_mwh

        return before

    @property
    def _even_pace_mwh(self) -> float:
        return (self.max_cycles_per_year or 0.0) * self.capacity_mwh / YEAR_DAYS

    def _calendar(self, state: State, midnights: Any) -> tuple[Any, Any]:
        """The day of the warranty year, and the pace, after this many midnights. A new year has the even pace."""
        days = round(state[_DAY]) + midnights
        return days % YEAR_DAYS * 1.0, np.where(days < YEAR_DAYS, state[_PACE], self._even_pace_mwh)

    def _faded_mwh(self, cycled_mwh: Any) -> Any:
        """The capacity that is lost in a day."""
        return self.fade_per_year * self.capacity_mwh / YEAR_DAYS + self.fade_per_cycle * cycled_mwh
