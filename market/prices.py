"""The market's prices and deployment fractions, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from microbid.core.values import Array


@dataclass(frozen=True)
class Prices:
    """Prices and deployment fractions, with one value for each interval. Energy prices are in $/MWh."""

    day_ahead: Array
    real_time: Array
    day_peak: Array
    """The highest day-ahead price of each interval's day."""
    capacity: Mapping[str, Array]
    """Day-ahead clearing prices by product, in $ per MW per hour."""
    mileage: Mapping[str, Array]
    """Mileage payments in $ per MW awarded per hour, for the products that earn them."""
    deployment: Mapping[str, Array]
    """The fraction of each product's award that is deployed (activated)."""
    score: Mapping[str, Array] = field(default_factory=dict)
    """The fraction of the capacity price that is paid, for the products whose score is not 1."""
    real_time_capacity: Mapping[str, Array] = field(default_factory=dict)
    """Real-time capacity prices in $ per MW per hour, for the products that have them."""
    imbalance: Mapping[str, Array] = field(default_factory=dict)
    """The imbalance price of each side, "short" or "long", that has one of its own."""

    @property
    def payment(self) -> Mapping[str, Array]:
        """What a MW of each product's award is paid, in $ per hour."""
        return {**self.capacity, **{name: score * self.capacity[name] for name, score in self.score.items()}}

    @property
    def buy_back(self) -> Mapping[str, Array]:
        """What a MW that is not held or not delivered pays back, in $ per hour: never less than its payment."""
        paid = self.payment
        return {**paid, **{name: np.maximum(price, paid[name]) for name, price in self.real_time_capacity.items()}}
