"""An interval for the mean of daily differences, which come in spells and are often skewed by a few spikes."""

import math

import numpy as np
from scipy.special import stdtrit

from microbid.core.values import Array

DAYS_NEEDED = 14
_RESAMPLES_IN_TAILS, _MOST_RESAMPLES = 100, 100_000
_LEAST_BLOCKS = 4
_FAR_OUT = 3
"""Interquartile ranges past the upper quartile: Tukey's outer fence."""


def interval(differences: Array, alpha: float) -> tuple[float, float]:
    """It misses the true mean with probability `alpha`. The seed is fixed, so the same days give the same verdict."""
    if len(differences) < DAYS_NEEDED:
        return -math.inf, math.inf
    return _lower_end(differences, alpha), -_lower_end(-differences, alpha)


def _lower_end(differences: Array, alpha: float) -> float:
    """A huge gain widens the spread, but must not cast doubt on a lead. The days without it bound the mean too."""
    lower, upper = np.quantile(differences, [0.25, 0.75])
    capped = np.minimum(differences, upper + _FAR_OUT * (upper - lower))
    ends = [_bootstrap(days, alpha) for days in ([differences, capped] if (capped < differences).any() else [capped])]
    return max(*ends, float(differences.min()))


def _bootstrap(differences: Array, alpha: float) -> float:
    """The lower end, by a studentised circular block bootstrap (Götze and Künsch, 1996).

    The plain percentile interval is far too narrow for one season. Nor may the end come closer than Student's t allows
    for so few blocks.
    """
    days, mean = len(differences), float(differences.mean())
    departures = np.round(differences - mean, 9)
    if not np.ptp(departures):
        return mean
    length = _block_length(departures)
    blocks = round(days / length)
    means = np.convolve(np.append(departures, departures[: length - 1]), np.full(length, 1 / length), "valid")
    if not np.ptp(means.round(9)):  # the days cancel within every block
        return mean

    resamples = min(round(_RESAMPLES_IN_TAILS / alpha), _MOST_RESAMPLES)
    drawn = means[np.random.default_rng(0).integers(days, size=(resamples, blocks))]
    # A resample that misses the only days on which the two differed has no spread, and so an unbounded statistic.
    errors, centres = drawn.std(axis=1, ddof=1) / math.sqrt(blocks), drawn.mean(axis=1)
    unbounded = np.where(centres == 0, 0, np.copysign(math.inf, centres))
    t = np.divide(centres, errors, out=unbounded, where=errors > 1e-9 * means.std())
    critical = np.quantile(t, 1 - alpha / 2, method="higher")

    error = float(means.std()) * math.sqrt(length / (days - length))
    student = stdtrit(1.5 * (days / length - 1), 1 - alpha / 2)  # overlapping blocks count 1.5 times
    return mean - float(max(critical, student)) * error


def _block_length(departures: Array) -> int:
    """Twice the best one for the variance of an AR(1) process (Carlstein, 1986), since a test needs longer blocks."""
    days = len(departures)
    memory = float(np.clip(departures[1:] @ departures[:-1] / (departures @ departures) + 2 / days, 0, 0.95))
    best = (1.5 * days) ** (1 / 3) * (2 * memory / (1 - memory**2)) ** (2 / 3)
    return int(np.clip(round(2 * best), 2, days // _LEAST_BLOCKS))
