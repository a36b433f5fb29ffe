"""Bias correction: remove the systematic part of a published forecast's past error."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.hours import days_with_data, known_mean, neighbours, ratio
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

DAYS_USED, DAYS_NEEDED = 60, 14
_POOLING_H = 1.5


@dataclass(frozen=True)
class Bias:
    """For each clock period, the error as a linear function of the forecast, constant beyond the forecasts seen."""

    scale: Scale
    intercept: Array
    slope: Array
    least: Array
    most: Array

    def corrected(self, published: Array, clock_periods: Indices) -> Array:
        level = np.clip(self.scale.to(published), self.least[clock_periods], self.most[clock_periods])
        return self.scale.shifted(published, self.intercept[clock_periods] + self.slope[clock_periods] * level)


def fit_bias(history: History) -> Bias | None:
    """Fit the bias by least squares. Return None if too few days have a published forecast to tell it from noise."""
    if history.published is None:
        return None
    scale = Scale.of(history, DAYS_USED)
    level = scale.to(history.published[:-1][-DAYS_USED:])
    error = scale.to(history.past[-DAYS_USED:]) - level
    if (line := fit_error(level, error)) is None:
        return None
    seen = np.where(np.isnan(error), np.nan, level)
    least, most = (np.nan_to_num(extreme.reduce(seen)) for extreme in (np.fmin, np.fmax))
    return Bias(scale, *line, least, most)


def fit_error(
    level: Array, error: Array, slopes: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Array, Array] | None:
    """Return each clock period's intercept and slope, kept within `slopes`, or None if the days are too few."""
    if days_with_data(error) < DAYS_NEEDED:
        return None
    level = np.where(np.isnan(error), np.nan, level)
    mean_level = known_mean(level)
    departure = np.round(level - mean_level, 12)
    pooling = neighbours(_POOLING_H, error.shape[1])
    slope = ratio(pooling @ np.nansum(departure * error, axis=0), pooling @ np.nansum(departure**2, axis=0))
    slope = slope.clip(*slopes)
    return known_mean(error) - slope * mean_level, slope
