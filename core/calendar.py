"""Market days, with their periods and steps. Time is kept in UTC, and a market day is a local day of 23 to 25 hours."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from microbid.core.errors import SettingError
from microbid.core.values import Array, Indices

Seconds = NDArray[np.int64]
"""Times, as seconds since 1970 in UTC."""

HOUR_S = 3600

_Number = TypeVar("_Number", np.float64, np.int64)


def fixed_zone(hours: int) -> str:
    """The IANA name of the zone that is always `hours` ahead of UTC. Such names have the opposite sign."""
    return f"Etc/GMT{-hours:+}"


@dataclass(frozen=True, eq=False)
class Day:
    """One market day. A period is one interval of the day-ahead market, and a step is one of real time."""

    date: dt.date
    start_s: int
    clock_hours: Indices
    """The local clock hour at the start of each hour: 0, 1, 1, 2, ... on the day that daylight saving ends."""
    steps_per_hour: int
    gate_step: int
    """The number of steps that have ended at gate closure for the next day's bids."""
    periods_per_hour: int = 1

    @property
    def hours(self) -> int:
        return len(self.clock_hours)

    @property
    def periods(self) -> int:
        return self.hours * self.periods_per_hour

    @property
    def period_h(self) -> float:
        return 1 / self.periods_per_hour

    @property
    def period_name(self) -> str:
        """What a message calls one period."""
        return "hour" if self.periods_per_hour == 1 else "period"

    @property
    def steps_per_period(self) -> int:
        return self.steps_per_hour // self.periods_per_hour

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
    def period_times_s(self) -> Seconds:
        return self.start_s + HOUR_S // self.periods_per_hour * np.arange(self.periods, dtype=np.int64)

    @cached_property
    def step_times_s(self) -> Seconds:
        return self.start_s + HOUR_S // self.steps_per_hour * np.arange(self.steps, dtype=np.int64)

    @cached_property
    def step_clock_hours(self) -> Indices:
        return np.repeat(self.clock_hours, self.steps_per_hour)

    @cached_property
    def clock_periods(self) -> Indices:
        """Each period's place on the 24-hour clock: its column in a table of days. With quarter-hours, 01:15 is 5."""
        return (self.periods_per_hour * self.clock_hours[:, None] + np.arange(self.periods_per_hour)).ravel()

    @cached_property
    def step_clock_periods(self) -> Indices:
        return np.repeat(self.clock_periods, self.steps_per_period)

    def steps_known_at_gate(self, is_day_ahead: bool) -> int:
        """The number of this day's steps that are known at gate closure: all of them for a day-ahead price."""
        return self.steps if is_day_ahead else self.gate_step

    def clock(self, step: int) -> str:
        """The local time at which a step starts, such as "14:15"."""
        return f"{self.step_clock_hours[step]:02}:{step % self.steps_per_hour * 60 // self.steps_per_hour:02}"

    def by_step(self, by_period: Array) -> Array:
        """Repeat each period's value for every one of its steps."""
        return np.repeat(by_period, self.steps_per_period, axis=-1)

    def by_period(self, stepwise: Array) -> Array:
        """Average the steps of each period."""
        means: Array = stepwise.reshape(-1, self.steps_per_period).mean(axis=1)
        return means

    def block_starts(self, hours: float | None) -> Indices:
        """The periods that start the blocks of this many hours on the clock. With None, each period is a block.

        A block gains or loses the hour by which the clocks change, but a repeated hour has its own hourly blocks.
        """
        if hours is None or hours <= 1:
            return np.arange(0, self.periods, max(int((hours or 0) * self.periods_per_hour), 1))
        return np.flatnonzero(np.diff(self.clock_hours // hours, prepend=-1)) * self.periods_per_hour

    def block_least(self, numbers: Array, hours: float | None) -> Array:
        """Give each of the day's periods, or each of its steps, the least number in its block."""
        return numbers if hours is None else self._over_blocks(np.minimum, numbers, hours)

    def block_mean(self, numbers: Array, hours: float | None) -> Array:
        """Give each of the day's periods, or each of its steps, the mean of its block."""
        if hours is None:
            return numbers
        least = self.block_least(numbers, hours)  # so that a block of one price keeps exactly that price
        total, count = (self._over_blocks(np.add, x, hours) for x in (numbers - least, np.ones_like(numbers)))
        return least + total / count

    def _over_blocks(self, reduction: np.ufunc, numbers: Array, hours: float) -> Array:
        starts = self.block_starts(hours) * (numbers.shape[-1] // self.periods)
        lengths = np.diff(starts, append=numbers.shape[-1])
        return np.repeat(reduction.reduceat(numbers, starts, axis=-1), lengths, axis=-1)


class Calendar:
    """Consecutive market days, on one uniform grid of real-time steps."""

    def __init__(
        self, first: dt.date, last: dt.date, timezone: str, step_minutes: int, gate: dt.time, period_minutes: int = 60
    ) -> None:
        self.zone = ZoneInfo(timezone)
        self.step_s, self.period_s = 60 * step_minutes, 60 * period_minutes
        self.table_width = 24 * HOUR_S // self.period_s
        """The number of clock periods, which are the columns of a table of days."""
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
        """Map the calendar's periods to a flattened table of days × clock periods.

        Returns the cells that occur, and the first period that falls in each. Daylight saving skips or repeats a cell.
        """
        cells = np.concatenate([self.table_width * row + day.clock_periods for row, day in enumerate(self.days)])
        return np.unique(cells, return_index=True)

    def table(self, by_period: NDArray[_Number], skipped: float) -> NDArray[_Number]:
        """Arrange a value for each period by day and clock period. Of a repeated hour, the first copy is kept."""
        cells, first_copy = self.clock_cells()
        table = np.full((len(self.days), self.table_width), skipped, by_period.dtype)
        table.flat[cells] = by_period[first_copy]
        return table

    def period_ends_s(self) -> Seconds:
        return np.arange(self.start_s, self.time_s(self.steps), self.period_s, dtype=np.int64) + self.period_s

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
        gate_step = (gate_s - start_s) // self.step_s
        return Day(date, start_s, clock_hours, HOUR_S // self.step_s, gate_step, HOUR_S // self.period_s)
