"""Real-time energy offers: the market's rule for them, and the curve that an operator sends for each period."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from microbid.core.settings import Settings
from microbid.core.values import Array


class RealTimeOffers(Settings):
    """The rule for real-time energy offers. An operator sends one curve of export against price for each period."""

    lead_minutes: Annotated[int, Field(ge=0, le=720)] = 75
    """Time from a curve's deadline to the start of its period, in minutes. It is rounded up to whole steps."""
    period_minutes: Literal[5, 15, 30, 60] = 60
    """Time for which one curve stands, in minutes. It cannot be shorter than `step_minutes`."""
    max_steps: Annotated[int, Field(ge=1, le=100)] = 10
    """Maximum number of priced steps in one curve."""

    def lead_steps(self, steps_per_hour: int) -> int:
        return math.ceil(self.lead_minutes * steps_per_hour / 60)

    def period_steps(self, steps_per_hour: int) -> int:
        return self.period_minutes * steps_per_hour // 60


@dataclass(frozen=True)
class Curve:
    """A monotone offer curve: `least_mw` is exported at any price, and each of `mw` more at its `price` or above."""

    least_mw: float
    price: Array = field(default_factory=lambda: np.empty(0))
    """In $/MWh, and rising."""
    mw: Array = field(default_factory=lambda: np.empty(0))

    def at(self, price: float) -> float:
        """Return the export that is offered at this price, in MW."""
        return self.least_mw + float(self.mw[: self.price.searchsorted(price, "right")].sum())

    def price_of(self, mw: float) -> float:
        """Return the least price at which this export is offered, in $/MWh."""
        is_needed = self.least_mw + np.cumsum(self.mw) - self.mw < mw - 1e-6
        return float(self.price[is_needed].max(initial=-np.inf))

    def within(self, least_mw: float, most_mw: float) -> "Curve":
        """Return the curve, limited to this range of exports."""
        levels_mw = np.cumsum([self.least_mw, *self.mw]).clip(least_mw, most_mw)
        return Curve(float(levels_mw[0]), self.price, np.diff(levels_mw))
