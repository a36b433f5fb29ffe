"""The intervals that a plan covers."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from microbid.core.time_series import average
from microbid.core.values import Array, Indices

_FINE_HOURS = 2
"""With steps shorter than an hour, this hour and the next are planned step by step, and later ones by the hour."""


@dataclass(frozen=True)
class Horizon:
    hours: tuple[float, ...]
    """Each interval's length."""
    day_ends: tuple[int, ...]
    """The intervals that end at midnight."""

    @classmethod
    def hourly_day(cls, hours: int) -> "Horizon":
        return cls((1.0,) * hours, (hours - 1,))

    @property
    def intervals(self) -> range:
        return range(len(self.hours))

    @cached_property
    def starts_h(self) -> Array:
        return np.cumsum((0.0, *self.hours[:-1]))

    def ahead_h(self, first: int) -> Array:
        """How long after the start of interval `first` each one begins."""
        return np.asarray(self.starts_h - self.starts_h[first])

    def left_of_day_h(self, t: int) -> float:
        """From the start of interval `t` to its midnight."""
        return sum(self.hours[t : min(end for end in self.day_ends if end >= t) + 1])

    def within(self, span_h: float, t: int) -> list[int]:
        """Interval `t`, and the earlier ones that began less than `span_h` before it."""
        return [s for s in range(t) if self.starts_h[t] - self.starts_h[s] < span_h - 1e-9] + [t]


@dataclass(frozen=True)
class Intervals:
    """A real-time plan's horizon, laid over the steps of today and perhaps tomorrow."""

    horizon: Horizon
    edges: Indices
    """The step at which each begins, and their end."""
    steps: Indices
    """How many each has."""

    def at(self, step: int) -> int:
        return int(self.edges.searchsorted(step, "right")) - 1

    def mean(self, by_step: Array) -> Array:
        return by_step if len(self.steps) == by_step.shape[-1] else average(by_step, self.edges)


@lru_cache(maxsize=1024)
def intervals_from(step: int, per_hour: int, midnights: tuple[int, ...]) -> Intervals:
    """With hourly steps, past hours stay in the model, switched off, so that one model serves all day."""
    begin, end = 0 if per_hour == 1 else step - step % per_hour, midnights[-1]
    fine_until = min(begin + _FINE_HOURS * per_hour, end)
    edges = np.concatenate([np.arange(begin, fine_until), np.arange(fine_until, end + 1, per_hour)])
    steps, day_ends = np.diff(edges), edges.searchsorted(midnights) - 1
    return Intervals(Horizon(tuple((steps * (1 / per_hour)).tolist()), tuple(day_ends.tolist())), edges, steps)
