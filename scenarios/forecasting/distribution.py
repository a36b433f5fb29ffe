"""A probabilistic forecast: a median, with the errors that followed like forecasts at like times of day."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.hours import days_with_data, known_mean, neighbours, ratio
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

ERROR_DAYS = 60
DAYS_NEEDED = 5
"""The fewest days of errors that are used. A smaller sample says more about chance than about the forecast."""
_HALF_LIFE_DAYS = 14
"""Spikes come in spells, such as a heat wave or a season of outages, so old errors soon stop counting."""
_EXTREME_DAYS = 3
_RANK_WIDTH = 1.5
"""Wide, since a mean that rests on a few like periods is noisy, and a bid seeks out the noise."""
_POOLING_H = 1.5
_OTHER_HOURS_WEIGHT = 0.02


@dataclass(frozen=True)
class Distribution:
    """For each period, a row of possible values in rising order, and a row of their probabilities."""

    values: Array
    probabilities: Array

    @classmethod
    def certain(cls, forecast: Array) -> "Distribution":
        return cls(forecast[:, None], np.ones((len(forecast), 1)))

    @classmethod
    def around(cls, median: Array, clock_periods: Indices, past_medians: Array, history: History) -> "Distribution":
        """`past_medians` are the forecasts of the history's last days. With too few, the median is taken as certain."""
        scale, actuals = Scale.of(history, ERROR_DAYS), history.past[len(history.past) - len(past_medians) :]
        errors = np.round(scale.to(actuals) - scale.to(past_medians), 12)
        # Periods share errors in units of their own spread, so the night has no sun. A price's scale does that already.
        spread = known_mean(np.abs(errors))
        spread = np.sign(spread) if history.is_price else spread
        errors = ratio(errors, spread, otherwise=np.nan)
        if days_with_data(errors) < DAYS_NEEDED:
            return cls.certain(median)

        order = np.argsort(errors, axis=None, kind="stable")[: np.count_nonzero(~np.isnan(errors))]
        days, periods = np.unravel_index(order, errors.shape)
        nearness = neighbours(_POOLING_H, len(spread))[clock_periods]
        weights = (nearness / nearness.max() + _OTHER_HOURS_WEIGHT)[:, periods]
        weights *= _likeness(median, past_medians[days, periods]) * 0.5 ** ((len(errors) - days) / _HALF_LIFE_DAYS)
        weights /= weights.sum(axis=1, keepdims=True)

        # Half of the probability lies on each side of the median, so an error on the wrong side of it counts as 0.
        errors, below = _without_lone_extremes(errors)[days, periods], weights.cumsum(axis=1)
        errors = np.where(np.where(errors > 0, below - weights < 0.5, below >= 0.5), 0.0, errors)
        values = scale.shifted(median[:, None], spread[clock_periods, None] * errors)
        return cls(values.clip(*_limits(median[:, None], actuals[~np.isnan(actuals)])), weights)

    @property
    def mean(self) -> Array:
        least = self.values[:, :1]  # so that a certain value comes back exactly
        return np.asarray(least[:, 0] + ((self.values - least) * self.probabilities).sum(axis=1))

    def quantiles(self, levels: Array) -> Array:
        """Return a row for each level, from 0 to 1, and a column for each period."""
        below = self.probabilities.cumsum(axis=1)[:, :-1]
        return np.transpose([row[np.searchsorted(sums, levels)] for row, sums in zip(self.values, below, strict=True)])

    def strata(self, count: int) -> Array:
        """Return the means of `count` equally likely ranges, lowest first. Unlike quantiles, they keep the mean."""
        edges = np.linspace(0, 1, count + 1)
        below, sums = (
            np.pad(p.cumsum(axis=1), ((0, 0), (1, 0))) for p in (self.probabilities, self.probabilities * self.values)
        )
        means = count * np.diff([np.interp(edges, *row) for row in zip(below, sums, strict=True)]).T
        return np.asarray(means.clip(self.values[:, 0], self.values[:, -1]))


def _without_lone_extremes(errors: Array) -> Array:
    """Limit errors to what several days reached, since one event's spikes are no evidence of a risk that lasts."""
    days = errors[~np.isnan(errors).all(axis=1)]
    lows, highs = np.sort(np.nanmin(days, axis=1)), np.sort(np.nanmax(days, axis=1))
    return np.asarray(errors.clip(lows[_EXTREME_DAYS - 1], highs[-_EXTREME_DAYS]))


def _limits(median: Array, seen: Array) -> tuple[Array, Array]:
    """Return the range of the values seen, widened where the forecast itself is near an end of it."""
    reach = np.abs(median - np.median(seen)) / 2
    return np.minimum(seen.min(), median - reach), np.maximum(seen.max(), median + reach)


def _likeness(forecasts: Array, past: Array) -> Array:
    """Weigh past forecasts by how near to each of `forecasts` they rank. Top ranks, which spike, lie far apart."""
    ranked = np.sort(past)
    own, theirs = (np.log(1.02 - np.searchsorted(ranked, each) / len(past)) for each in (forecasts, past))
    return np.asarray(np.exp(-0.5 * ((own[:, None] - theirs) / _RANK_WIDTH) ** 2))
