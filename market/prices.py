"""The market's prices and deployment fractions, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from microbid.core.values import Array


@dataclass(frozen=True)
class Prices:
    """Prices and deployment fractions, with one value for each interval. Energy prices are in $/MWh."""

    day_ahead: Array
    real_time: Array
    day_peak: Array
    """The highest day-ahead price of each interval's day."""
    capacity: Mapping[str, Array]
    """Capacity prices by product, in $ per MW per hour."""
    mileage: Mapping[str, Array]
    """Mileage payments in $ per MW awarded per hour, for the products that earn them."""
    deployment: Mapping[str, Array]
    """The fraction of each product's award that is deployed (activated)."""
    imbalance: Mapping[str, Array] = field(default_factory=dict)
    """The imbalance price of each side, "short" or "long", that has one of its own."""
