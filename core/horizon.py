"""The scheduling horizon: the intervals that one optimisation covers."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from microbid.core.calendar import Day
from microbid.core.time_series import average
from microbid.core.values import Array, Indices

_FINE_HOURS = 2
"""The current hour and the next are scheduled step by step, and later ones by the market's period."""


@dataclass(frozen=True)
class Horizon:
    """A sequence of intervals, which may differ in length and may span several days."""

    hours: tuple[float, ...]
    """The length of each interval, in hours."""
    day_ends: tuple[int, ...]
    """The indices of the intervals that end at midnight."""

    @classmethod
    def hourly_day(cls, hours: int) -> "Horizon":
        return cls((1.0,) * hours, (hours - 1,))

    @classmethod
    def of_periods(cls, *days: Day) -> "Horizon":
        """The market periods of these days."""
        midnights = np.cumsum([day.periods for day in days])
        return cls((days[0].period_h,) * int(midnights[-1]), tuple((midnights - 1).tolist()))

    @classmethod
    def of_steps(cls, *days: Day) -> "Horizon":
        """The real-time steps of these days."""
        midnights = np.cumsum([day.steps for day in days])
        return cls((days[0].step_h,) * int(midnights[-1]), tuple((midnights - 1).tolist()))

    @property
    def intervals(self) -> range:
        return range(len(self.hours))

    @cached_property
    def starts_h(self) -> Array:
        """The start of each interval, in hours from the start of the horizon."""
        return np.cumsum((0.0, *self.hours[:-1]))

    def ahead_h(self, first: int) -> Array:
        """The start of each interval, in hours from the start of interval `first`."""
        return np.asarray(self.starts_h - self.starts_h[first])

    def left_of_day_h(self, t: int) -> float:
        """The hours from the start of interval `t` to the next midnight."""
        return sum(self.hours[t : min(end for end in self.day_ends if end >= t) + 1])

    def within(self, span_h: float, t: int) -> list[int]:
        """Interval `t`, and the earlier intervals that start less than `span_h` hours before it does."""
        return [s for s in range(t) if self.starts_h[t] - self.starts_h[s] < span_h - 1e-9] + [t]


@dataclass(frozen=True)
class Intervals:
    """The real-time controller's rolling horizon, mapped onto the steps of today and perhaps tomorrow."""

    horizon: Horizon
    edges: Indices
    """The step at which each interval starts, followed by the step at which the horizon ends."""
    steps: Indices
    """The number of steps in each interval."""

    def at(self, step: int) -> int:
        """The index of the interval that contains `step`."""
        return int(self.edges.searchsorted(step, "right")) - 1

    def mean(self, by_step: Array) -> Array:
        """Average a time series over the steps of each interval."""
        return by_step if len(self.steps) == by_step.shape[-1] else average(by_step, self.edges)


@lru_cache(maxsize=1024)
def intervals_from(step: int, per_hour: int, midnights: tuple[int, ...], per_period: int) -> Intervals:
    """The rolling horizon from the hour that contains `step` to the last of `midnights`, which are step numbers.

    `per_hour` and `per_period` count steps. If a step is a whole period, past ones stay in the horizon, switched off,
    so that one compiled model serves all day.
    """
    begin, end = 0 if per_period == 1 else step - step % per_hour, midnights[-1]
    fine_until = min(begin + _FINE_HOURS * per_hour, end)
    edges = np.concatenate([np.arange(begin, fine_until), np.arange(fine_until, end + 1, per_period)])
    steps, day_ends = np.diff(edges), edges.searchsorted([night for night in midnights if night > begin]) - 1
    return Intervals(Horizon(tuple((steps * (1 / per_hour)).tolist()), tuple(day_ends.tolist())), edges, steps)
