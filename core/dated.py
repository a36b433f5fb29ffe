"""Values that come from neither the study nor its data: the date, and what an operator has planned for the day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array, Value


@dataclass(frozen=True, slots=True)
class _Date(Value):
    def over_steps(self, day: Day, series: Callable[[str], Array]) -> Array:
        return np.full(day.steps, float(day.date.toordinal()))


DATE = _Date()
"""The market day of each interval, as `datetime.date.toordinal` gives it."""
CLOCK_HOUR = Value(by_hour=tuple(map(float, range(24))))


@dataclass(frozen=True, slots=True)
class Planned(Value):
    """A number that an operator sets for each day at gate closure, such as a guide price. Its actual value is 0."""

    scale: float = 0.0
    name: str = ""
    is_for_error: bool = False
    """Whether it allows for forecast errors, and so is 0 once an interval is observed."""


def once_observed(planned: Mapping[Value, Array | float]) -> dict[Value, Array | float]:
    """The planned values as they stand in an interval whose load and weather are known."""
    return {
        value: 0.0 if isinstance(value, Planned) and value.is_for_error else numbers
        for value, numbers in planned.items()
    }
