"""The market's numbers over some intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

from microbid.core.values import Array


@dataclass(frozen=True)
class Prices:
    day_ahead: Array
    real_time: Array
    day_peak: Array
    """The highest day-ahead price of each interval's day."""
    capacity: Mapping[str, Array]
    """$ for each MW and hour, by product."""
    mileage: Mapping[str, Array]
    """$ for each MW and hour, for the products that earn it."""
    deployment: Mapping[str, Array]
    """The share of each product's award that is called."""
