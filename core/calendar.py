"""Market days and their real-time steps. Time is kept in UTC, and a market day is a local day of 23 to 25 hours."""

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


def fixed_zone(hours: int) -> str:
    """The IANA name of the zone that is always `hours` ahead of UTC. Such names have the opposite sign."""
    return f"Etc/GMT{-hours:+}"


@dataclass(frozen=True, eq=False)
class Day:
    """One market day. A step is one real-time settlement interval."""

    date: dt.date
    start_s: int
    clock_hours: Indices
    """The local clock hour at the start of each hour: 0, 1, 1, 2, ... on the day that daylight saving ends."""
    steps_per_hour: int
    gate_step: int
    """The number of steps that have ended at gate closure for the next day's bids."""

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
        """The time at which the last step before gate closure ends."""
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
        """The number of this day's steps that are known at gate closure: all of them for a day-ahead price."""
        return self.steps if is_day_ahead else self.gate_step

    def clock(self, step: int) -> str:
        """The local time at which a step starts, such as "14:15"."""
        return f"{self.step_clock_hours[step]:02}:{step % self.steps_per_hour * 60 // self.steps_per_hour:02}"

    def by_step(self, hourly: Array) -> Array:
        """Repeat each hourly value for every step of its hour."""
        return np.repeat(hourly, self.steps_per_hour, axis=-1)

    def by_hour(self, stepwise: Array) -> Array:
        """Average the steps of each hour."""
        hourly: Array = stepwise.reshape(-1, self.steps_per_hour).mean(axis=1)
        return hourly


class Calendar:
    """Consecutive market days, on one uniform grid of real-time steps."""

    def __init__(self, first: dt.date, last: dt.date, timezone: str, step_minutes: int, gate: dt.time) -> None:
        self.zone = ZoneInfo(timezone)
        self.step_s = 60 * step_minutes
        self.days = [self._day(first + dt.timedelta(days=n), gate) for n in range((last - first).days + 1)]
        self.start_s = self.days[0].start_s
        self.steps = self.span(self.days[-1]).stop

    def __getitem__(self, date: dt.date) -> Day:
        return self.days[self.position(date)]

    def between(self, first: dt.date, last: dt.date) -> list[Day]:
        """The days from `first` to `last`, both included."""
        return self.days[self.position(first) : self.position(last) + 1]

    def position(self, date: dt.date) -> int:
        return (date - self.days[0].date).days

    def span(self, day: Day) -> slice:
        """The positions of the day's steps on the calendar's grid."""
        first = (day.start_s - self.start_s) // self.step_s
        return slice(first, first + day.steps)

    def clock_cells(self) -> tuple[Indices, Indices]:
        """Map the calendar's hours to a flattened table of days × 24 clock hours.

        Returns the cells that occur, and the first hour that falls in each. Daylight saving skips or repeats a cell.
        """
        cells = np.concatenate([24 * row + day.clock_hours for row, day in enumerate(self.days)])
        return np.unique(cells, return_index=True)

    def time_s(self, step: int) -> int:
        return self.start_s + step * self.step_s

    def local(self, time_s: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_s, self.zone)

    def _day(self, date: dt.date, gate: dt.time) -> Day:
        times = (date, dt.time()), (date + dt.timedelta(days=1), dt.time()), (date, gate)
        start_s, end_s, gate_s = (int(dt.datetime.combine(day, time, self.zone).timestamp()) for day, time in times)
        if (end_s - start_s) % HOUR_S or end_s == start_s:
            offsets_s = [
                (self.local(time_s).utcoffset() or dt.timedelta()).total_seconds() for time_s in (start_s, end_s)
            ]
            hours = round(min(offsets_s, key=lambda offset_s: offset_s % HOUR_S) / HOUR_S)
            raise SettingError(
                f"gives {date} a length that an hourly market cannot trade. Use a zone whose clock never changes, "
                f'such as "{fixed_zone(hours)}", which is UTC{hours:+}. Give files in local time their own timezone.',
                "timezone",
            )
        clock_hours = np.array([self.local(time_s).hour for time_s in range(start_s, end_s, HOUR_S)], np.intp)
        return Day(date, start_s, clock_hours, HOUR_S // self.step_s, (gate_s - start_s) // self.step_s)
