"""The numbers behind a set of values, over some intervals: forecast, actual, or a mix."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array, Indices, Value


@dataclass(frozen=True)
class TimeSeries:
    rows: Mapping[Value, int]
    numbers: Array
    """One row for each value, and one column for each interval."""

    @classmethod
    def of(cls, values: Iterable[Value], day: Day, series: Callable[[str], Array]) -> "TimeSeries":
        """A day, step by step."""
        rows = {value: row for row, value in enumerate(dict.fromkeys(values))}
        return cls(rows, np.array([value.over_day(day.step_clock_hours, series) for value in rows]))

    def __getitem__(self, value: Value) -> Array:
        row: Array = self.numbers[self.rows[value]]
        return row

    def only(self, values: Sequence[Value]) -> "TimeSeries":
        rows = {value: row for row, value in enumerate(values)}
        return TimeSeries(rows, self.numbers[[self.rows[value] for value in values]])

    def at(self, interval: int) -> dict[Value, float]:
        return dict(zip(self.rows, self.numbers[:, interval].tolist(), strict=True))

    def averaged(self, edges: Indices) -> "TimeSeries":
        """Means over longer intervals, each from one edge to the next."""
        return TimeSeries(self.rows, average(self.numbers, edges))

    def hourly(self, day: Day) -> "TimeSeries":
        return self.averaged(np.arange(0, day.steps + 1, day.steps_per_hour))

    def followed_by(self, later: "TimeSeries") -> "TimeSeries":
        return TimeSeries(self.rows, np.hstack([self.numbers, later.numbers]))


def average(numbers: Array, edges: Indices) -> Array:
    means: Array = np.add.reduceat(numbers[..., : edges[-1]], edges[:-1], axis=-1) / (edges[1:] - edges[:-1])
    return means
