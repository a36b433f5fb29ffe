"""Market days. Time is UTC inside, and a market day is a local day of 23, 24 or 25 hours."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from microbid.core.errors import SettingError
from microbid.core.values import Array, Indices

Seconds = NDArray[np.int64]
"""Times, as seconds since 1970 in UTC."""

HOUR_S = 3600


@dataclass(frozen=True, eq=False)
class Day:
    """One market day. A step is one real-time interval."""

    date: dt.date
    start_s: int
    clock_hours: Indices
    """What the local clock shows at the start of each hour: 0, 1, 1, 2, ... on the long day."""
    steps_per_hour: int
    gate_step: int
    """How many steps have ended when the gate closes for the next day's bids."""

    @property
    def hours(self) -> int:
        return len(self.clock_hours)

    @property
    def steps(self) -> int:
        return self.hours * self.steps_per_hour

    @property
    def step_h(self) -> float:
        return 1 / self.steps_per_hour

    @property
    def gate_s(self) -> int:
        """When the last step before the gate ends."""
        return self.start_s + self.gate_step * HOUR_S // self.steps_per_hour

    @cached_property
    def hour_times_s(self) -> Seconds:
        return self.start_s + HOUR_S * np.arange(self.hours, dtype=np.int64)

    @cached_property
    def step_times_s(self) -> Seconds:
        return self.start_s + HOUR_S // self.steps_per_hour * np.arange(self.steps, dtype=np.int64)

    @cached_property
    def step_clock_hours(self) -> Indices:
        return np.repeat(self.clock_hours, self.steps_per_hour)

    def steps_known_at_gate(self, is_day_ahead: bool) -> int:
        """Day-ahead prices are known for the whole day, and other series only up to the gate."""
        return self.steps if is_day_ahead else self.gate_step

    def clock(self, step: int) -> str:
        return f"{self.step_clock_hours[step]:02}:{step % self.steps_per_hour * 60 // self.steps_per_hour:02}"

    def by_step(self, hourly: Array) -> Array:
        return np.repeat(hourly, self.steps_per_hour, axis=-1)

    def by_hour(self, stepwise: Array) -> Array:
        hourly: Array = stepwise.reshape(-1, self.steps_per_hour).mean(axis=1)
        return hourly


class Calendar:
    """Consecutive market days, on one grid of steps."""

    def __init__(self, first: dt.date, last: dt.date, timezone: str, step_minutes: int, gate: dt.time) -> None:
        self.zone = ZoneInfo(timezone)
        self.step_s = 60 * step_minutes
        self.days = [self._day(first + dt.timedelta(days=n), gate) for n in range((last - first).days + 1)]
        self.start_s = self.days[0].start_s
        self.steps = self.span(self.days[-1]).stop

    def __getitem__(self, date: dt.date) -> Day:
        return self.days[self.position(date)]

    def between(self, first: dt.date, last: dt.date) -> list[Day]:
        return self.days[self.position(first) : self.position(last) + 1]

    def position(self, date: dt.date) -> int:
        return (date - self.days[0].date).days

    def span(self, day: Day) -> slice:
        """The day's steps on the grid."""
        first = (day.start_s - self.start_s) // self.step_s
        return slice(first, first + day.steps)

    def clock_cells(self) -> tuple[Indices, Indices]:
        """The cells of a table by day and clock hour, and the first hour that falls in each."""
        cells = np.concatenate([24 * row + day.clock_hours for row, day in enumerate(self.days)])
        return np.unique(cells, return_index=True)

    def time_s(self, step: int) -> int:
        return self.start_s + step * self.step_s

    def local(self, time_s: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_s, self.zone)

    def _day(self, date: dt.date, gate: dt.time) -> Day:
        start_s, end_s, gate_s = (
            int(dt.datetime.combine(day, time, self.zone).timestamp())
            for day, time in ((date, dt.time()), (date + dt.timedelta(days=1), dt.time()), (date, gate))
        )
        if (end_s - start_s) % HOUR_S or end_s == start_s:
            raise SettingError(
                f"gives {date} a length that an hourly market cannot trade. Use a fixed offset.", "timezone"
            )
        clock_hours = np.array([self.local(time_s).hour for time_s in range(start_s, end_s, HOUR_S)], np.intp)
        return Day(date, start_s, clock_hours, HOUR_S // self.step_s, (gate_s - start_s) // self.step_s)
