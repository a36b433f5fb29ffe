"""The scale on which a series' errors are measured."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.information.history import History


@dataclass(frozen=True)
class Scale:
    """A price goes through asinh (Uniejewski, Weron and Ziel, 2018), and any other series stays as it is.

    That is like a logarithm for a spike, so one does not swamp months of ordinary days, and it takes negative prices.
    """

    unit: float | None
    floor: float
    """0 for a series that has never been negative, such as a load or a reserve price."""

    @classmethod
    def of(cls, history: History, days: int) -> "Scale":
        tables = [table for table in (history.past, history.published) if table is not None]
        floor = -np.inf if any((table < 0).any() for table in tables) else 0.0
        if not history.is_price:
            return cls(None, floor)
        sizes = np.abs(history.past[-days:])
        sizes = sizes[sizes > 0]
        return cls(float(np.median(sizes)) / 2 if len(sizes) else 1.0, floor)

    def to(self, numbers: Array) -> Array:
        return numbers if self.unit is None else np.arcsinh(numbers / self.unit)

    def back(self, scaled: Array) -> Array:
        return np.maximum(scaled if self.unit is None else self.unit * np.sinh(scaled), self.floor)

    def shifted(self, numbers: Array, error: Array) -> Array:
        """With no error, the numbers come back bit for bit."""
        return np.where(error == 0, numbers, self.back(self.to(numbers) + error))
