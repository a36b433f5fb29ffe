"""The variance-stabilising transformation under which a series' forecast errors are measured."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.information.history import History


@dataclass(frozen=True)
class Scale:
    """The asinh transformation for a price (Uniejewski, Weron and Ziel, 2018), and the identity for other series.

    asinh damps a spike as a logarithm would, so that one does not swamp months of ordinary days. Unlike a logarithm, it
    accepts negative prices.
    """

    unit: float | None
    """The price is divided by this before asinh: half its median non-zero absolute value. None for other series."""
    floor: float
    """The lower bound: 0 for a series that has never been negative, such as a load or a reserve price, or else −∞."""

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
        """Add an error on the transformed scale. Where the error is 0, the numbers come back bit for bit."""
        return np.where(error == 0, numbers, self.back(self.to(numbers) + error))
