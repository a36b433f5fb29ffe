"""A confidence interval for the mean of daily profit differences, which are autocorrelated and skewed by spikes."""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from microbid.core.currency import HALF_CENT
from microbid.core.values import Array

DAYS_NEEDED = 14
_RESAMPLES_IN_TAILS, _MAX_RESAMPLES = 100, 100_000
_MIN_BLOCKS = 4
_OUTER_FENCE = 3
"""Tukey's outer fence, in interquartile ranges above the upper quartile."""


def interval(differences: Array, alpha: float) -> tuple[float, float]:
    """Return a confidence interval for the mean, at level 1 − `alpha`. With too few days it is unbounded.

    The seed is fixed, so the same days always give the same verdict.
    """
    if len(differences) < DAYS_NEEDED:
        return -math.inf, math.inf
    return _lower_bound(differences, alpha), -_lower_bound(-differences, alpha)


def interval_by_months(by_day: "pd.Series[float]", alpha: float) -> tuple[float, float]:
    """Return Student's interval for a total to which each month adds one draw. With one month it is unbounded."""
    if by_day.abs().max() < HALF_CENT:
        return float(by_day.sum()), float(by_day.sum())
    months = by_day.groupby([day.replace(day=1) for day in by_day.index]).sum()
    count = len(months)
    reach = stdtrit(count - 1, 1 - alpha / 2) * months.std() * math.sqrt(count) if count > 1 else math.inf
    return float(months.sum() - reach), float(months.sum() + reach)


def _lower_bound(differences: Array, alpha: float) -> float:
    """Return the interval's lower bound.

    One huge gain widens the spread, but must not cast doubt on a lead. Capping such gains at the outer fence can only
    lower the mean, so a bound for the capped sample is also valid, and the higher of the two is used.
    """
    lower, upper = np.quantile(differences, [0.25, 0.75])
    capped = np.minimum(differences, upper + _OUTER_FENCE * (upper - lower))
    ends = [_bootstrap(days, alpha) for days in ([differences, capped] if (capped < differences).any() else [capped])]
    return max(*ends, float(differences.min()))


def _bootstrap(differences: Array, alpha: float) -> float:
    """Return a lower bound for the mean, by a studentised circular block bootstrap (Götze and Künsch, 1996).

    The plain percentile interval is far too narrow for one season. The critical value is at least that of Student's t,
    since there are few blocks.
    """
    days, mean = len(differences), float(differences.mean())
    residuals = np.round(differences - mean, 9)
    if not np.ptp(residuals):
        return mean
    length = _block_length(residuals)
    blocks = round(days / length)
    means = np.convolve(np.append(residuals, residuals[: length - 1]), np.full(length, 1 / length), "valid")
    if not np.ptp(means.round(9)):  # the days cancel within every block
        return mean

    resamples = min(round(_RESAMPLES_IN_TAILS / alpha), _MAX_RESAMPLES)
    drawn = means[np.random.default_rng(0).integers(days, size=(resamples, blocks))]
    # A resample that misses every day on which the two operators differed has no variance, so its t is unbounded.
    errors, centres = drawn.std(axis=1, ddof=1) / math.sqrt(blocks), drawn.mean(axis=1)
    unbounded = np.where(centres == 0, 0, np.copysign(math.inf, centres))
    t = np.divide(centres, errors, out=unbounded, where=errors > 1e-9 * means.std())
    critical = np.quantile(t, 1 - alpha / 2, method="higher")

    error = float(means.std()) * math.sqrt(length / (days - length))
    student = stdtrit(1.5 * (days / length - 1), 1 - alpha / 2)  # overlap gives 1.5 times the degrees of freedom
    return mean - float(max(critical, student)) * error


def _block_length(residuals: Array) -> int:
    """Return the bootstrap's block length, in days.

    It is twice the optimal length for estimating the variance of an AR(1) process (Carlstein, 1986), since a test needs
    longer blocks. `lag_1` is the autocorrelation at one day, with a small-sample correction.
    """
    days = len(residuals)
    lag_1 = float(np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals) + 2 / days, 0, 0.95))
    best = (1.5 * days) ** (1 / 3) * (2 * lag_1 / (1 - lag_1**2)) ** (2 / 3)
    return int(np.clip(round(2 * best), 2, days // _MIN_BLOCKS))
