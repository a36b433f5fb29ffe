"""Bias correction of a published real-time price, through its gap to the day-ahead price.

Two prices that are corrected apart differ by the errors of two fits, and a speculating bidder would trade on those.
"""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.bias import DAYS_NEEDED, DAYS_USED, fit_error
from microbid.scenarios.forecasting.hours import known_mean, ratio
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class GapBias:
    """For each clock period, the error in the forecast gap as a linear function of that gap."""

    scale: Scale
    intercept: Array
    slope: Array

    def correction(self, gap: Array, clock_periods: Indices) -> Array:
        """Return what to add to a forecast gap."""
        error = self.intercept[clock_periods] + self.slope[clock_periods] * self.scale.to(gap)
        return self.scale.shifted(gap, error) - gap


def fit_gap_bias(real_time: History, day_ahead: Array, day_ahead_forecast: Array) -> GapBias | None:
    """Fit the past gaps to the forecast ones, or return None if too few days have both.

    The day-ahead tables have the last `DAYS_USED` days, in the real-time series' unit. The slope lies between −1, which
    ignores the forecast gap for the period's usual one, and 0, which follows it in full.
    """
    assert real_time.published is not None
    scale = Scale(Scale.of(real_time, DAYS_USED).unit, floor=-np.inf)
    level = scale.to(real_time.published[:-1][-DAYS_USED:] - day_ahead_forecast)
    error = scale.to(real_time.past[-DAYS_USED:] - day_ahead) - level
    line = fit_error(level, error, slopes=(-1, 0))
    return None if line is None else GapBias(scale, *line)


def lasting_gap(gaps: Array) -> Array:
    """Return each clock period's mean past gap, shrunk to 0 unless it is clearly more than chance.

    A lone spike raises the standard error as much as the mean, so it leaves no gap to trade on.
    """
    mean, days = known_mean(gaps), (~np.isnan(gaps)).sum(axis=0)
    chance = _STANDARD_ERRORS**2 * ratio(known_mean((gaps - mean) ** 2), days - 1)
    return np.where(days >= DAYS_NEEDED, mean * (1 - ratio(chance, mean**2)).clip(0, 1), 0.0)
