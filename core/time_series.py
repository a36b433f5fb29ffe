"""The time series of a set of values over some intervals: forecasts, actuals, or a mix of the two."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microbid.core.calendar import Day
from microbid.core.sessions import Sessions, SessionSource
from microbid.core.values import Array, Indices, Value

Arrays = Mapping[str, Array]
"""Time series by name."""
Lookup = Callable[[str], Array]
"""A function that returns the time series of a given name, such as a data series or a variable of a schedule."""


@dataclass(frozen=True)
class TimeSeries:
    """A table of profiles over the same intervals, indexed by the `Value` that each one evaluates."""

    rows: Mapping[Value, int]
    numbers: Array
    """The profiles, with one row for each value and one column for each interval."""
    sessions: Mapping[SessionSource, Sessions] = field(default_factory=dict)
    """The vehicles that arrive during the intervals, for each table of charging sessions."""

    @classmethod
    def of(cls, values: Iterable[Value], day: Day, series: Lookup) -> "TimeSeries":
        """Evaluate `values` at every step of `day`, taking named data series from `series`."""
        rows = {value: row for row, value in enumerate(dict.fromkeys(values))}
        return cls(rows, np.array([value.over_steps(day, series) for value in rows]))

    def __getitem__(self, value: Value) -> Array:
        row: Array = self.numbers[self.rows[value]]
        return row

    def only(self, values: Sequence[Value]) -> "TimeSeries":
        """The profiles of these values alone, in this order."""
        rows = {value: row for row, value in enumerate(values)}
        return TimeSeries(rows, self.numbers[[self.rows[value] for value in values]])

    def with_rows(self, given: Mapping[Value, Array | float]) -> "TimeSeries":
        """The same profiles, but with these numbers for any of the `given` values that it has."""
        if not given:
            return self
        numbers = self.numbers.copy()
        for value in given.keys() & self.rows.keys():
            numbers[self.rows[value]] = given[value]
        return replace(self, numbers=numbers)

    def at(self, interval: int) -> dict[Value, float]:
        """The number that each value takes in one interval."""
        return dict(zip(self.rows, self.numbers[:, interval].tolist(), strict=True))

    def averaged(self, edges: Indices) -> "TimeSeries":
        """The means over longer intervals, each of which runs from one of `edges` to the next."""
        return replace(self, numbers=average(self.numbers, edges))

    def by_period(self, day: Day) -> "TimeSeries":
        """The means of the day's steps over each market period."""
        return self.averaged(np.arange(0, day.steps + 1, day.steps_per_period))

    def hourly(self, day: Day) -> "TimeSeries":
        return self.averaged(np.arange(0, day.steps + 1, day.steps_per_hour))

    def followed_by(self, later: "TimeSeries") -> "TimeSeries":
        sessions = {source: own.followed_by(later.sessions[source]) for source, own in self.sessions.items()}
        return TimeSeries(self.rows, np.hstack([self.numbers, later.numbers]), sessions)


def average(numbers: Array, edges: Indices) -> Array:
    """The means along the last axis, from each of `edges` to the next."""
    means: Array = np.add.reduceat(numbers[..., : edges[-1]], edges[:-1], axis=-1) / (edges[1:] - edges[:-1])
    return means
