"""Learn how far a price falls for each MW that the operator sells, from experiments in its own bids.

Prices and sales both follow demand and rivals, so a regression of one on the other says nothing of cause. A probe is
the part of a bid that was left to chance. It is independent of all else, so the price's answer to it is causal.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.scenarios.forecasting.hours import neighbours, or_zero

DAYS_KEPT = 56
_CLEARED_MW = 1e-5
_SPIKE_QUANTILE = 0.95
_LEAST_NOISE = 0.02
"""As a fraction of the usual price. A price that has stood still so far may yet move."""
_LEAST_VARIANCE = 0.5
"""Of what a slope leaves unexplained, as a fraction of its day's noise. A line fits a few probes too well."""
_TINY = 1e-30
_PRICE_WIDTH, _CLOCK_WIDTH_H = 0.25, 1.5
"""How near two periods must be to count as alike: in price, as a fraction of it, and in time of day."""
_PRICE_SPREAD, _CLOCK_SPREAD = 0.5, 0.25
"""By what fraction a slope is expected to differ between levels of price, and then between times of day."""


class Trade(NamedTuple):
    """One product's bid or award, by period, with what was expected of it."""

    mw: Array
    probe_mw: Array
    """The part of `mw` that was left to chance. Its opposite was as likely."""
    price: Array
    """The price that was expected, after the effect of `mw`."""
    slope: Array


class Lesson(NamedTuple):
    """One day's awards, by product and clock period, to be set beside the prices that the ISO publishes."""

    ordinal: int
    """The date."""
    trades: Mapping[str, Trade]

    @classmethod
    def of(cls, day: Day, bids: Mapping[str, Trade], awards: Awards) -> "Lesson":
        """A bid that did not clear in full was no experiment, since the price decided its award."""
        columns, first_copy = np.unique(day.clock_periods, return_index=True)
        trades = {}
        for name, bid in bids.items():
            probe_mw = np.where(np.abs(awards[name] - bid.mw) < _CLEARED_MW, bid.probe_mw, 0.0)
            table = np.zeros((len(bid), 24 * day.periods_per_hour))
            table[:, columns] = np.array(bid._replace(mw=awards[name], probe_mw=probe_mw))[:, first_copy]
            trades[name] = Trade(*table)
        return cls(day.date.toordinal(), trades)

    def plain(self) -> list[Any]:
        """The lesson as data for a checkpoint."""
        return [self.ordinal, {name: np.array(trade).tolist() for name, trade in self.trades.items()}]

    @classmethod
    def from_plain(cls, parts: list[Any]) -> "Lesson":
        return cls(parts[0], {name: Trade(*np.array(rows)) for name, rows in parts[1].items()})


@dataclass(frozen=True)
class Evidence:
    """One product's past trades and prices, in tables of days by clock periods."""

    trades: Trade
    price: Array
    weights: Array
    """One for each day, in a column."""
    usual_price: float

    def usual_mw(self) -> float:
        """The root mean square of the awards, where there were any. 0 if there were none."""
        weights = self.weights * (np.abs(self.trades.mw) > _CLEARED_MW)
        return float(np.sqrt(np.average(self.trades.mw**2, weights=weights))) if weights.any() else 0.0

    def slopes(self, usual_mw: float, likely_price: Array) -> tuple[Array, float]:
        """The slope in each clock period, in $/MWh per MW, and the standard error of the slope over all periods.

        With no evidence, a usual trade is feared to move the price by about its whole level. The slope over all periods
        is then the prior for those at a like price, and theirs is the prior for those at a like time of day too.
        """
        probe, fall, at_price = self._experiments()
        width = _PRICE_WIDTH * np.abs(likely_price) + _LEAST_NOISE * self.usual_price
        like_price = np.exp(-0.5 * ((at_price - likely_price[:, None, None]) / width[:, None, None]) ** 2)
        near = neighbours(_CLOCK_WIDTH_H, len(likely_price))
        like_time = (near / near.max())[:, None]

        def updated(mean: Array, sd: Array, likeness: Array) -> tuple[Array, Array]:
            return _posterior(mean, sd, self.weights * likeness, probe, fall)

        slope, error = updated(np.zeros(1), np.array([self.usual_price / usual_mw]), np.ones((1, 1, 1)))
        slope, _ = updated(slope, _PRICE_SPREAD * slope, like_price)
        slope, _ = updated(slope, _CLOCK_SPREAD * slope, like_price * like_time)
        if not probe.any():  # the dearest periods are likely to be the steepest
            slope = slope * np.maximum(np.abs(likely_price) / self.usual_price, 1)
        return slope, float(error[0])

    def _experiments(self) -> tuple[Array, Array, Array]:
        """Each probe, the fall in price that came with it, and about what the price would have been without it.

        What a whole day's surprises share is not due to the probes, and is taken out. Spikes are clipped. Probes and
        falls are divided by the noise: the usual day's, or their own day's if that was wilder.
        """
        trades, surprise = self.trades, self.price - self.trades.price
        shared = np.nanmedian(surprise, axis=1, keepdims=True)
        surprise = or_zero(surprise - shared)
        most = np.quantile(np.abs(surprise), _SPIKE_QUANTILE, axis=1, keepdims=True)
        surprise, expected_fall = surprise.clip(-most, most), trades.slope * trades.probe_mw
        noise = np.hypot(surprise.std(axis=1, keepdims=True), _LEAST_NOISE * self.usual_price)
        noise = np.maximum(noise, np.median(noise)) if len(noise) else noise
        return trades.probe_mw / noise, (expected_fall - surprise) / noise, trades.price + expected_fall + shared


def _posterior(mean: Array, sd: Array, weights: Array, probe: Array, fall: Array) -> tuple[Array, Array]:
    """The mean and the standard error of a slope that is not negative, from a normal prior and weighted least squares.

    `weights` has a table for each slope.
    """

    def total(table: Array) -> Array:
        return np.asarray((weights * table).sum(axis=(1, 2)))

    size = total(probe**2) + _TINY
    fitted = total(probe * fall) / size
    noise = np.maximum(total((probe * (fall - fitted[:, None, None] * probe)) ** 2) / size, _LEAST_VARIANCE)
    precision = size / noise
    variance = 1 / (precision + sd**-2.0)
    centre, error = variance * (precision * fitted + mean / sd**2), np.sqrt(variance)
    return centre + error * np.sqrt(2 / np.pi) / erfcx(-centre / error / np.sqrt(2)), error
