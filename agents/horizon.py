"""The intervals that a plan covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microbid.scenarios.values import Array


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
