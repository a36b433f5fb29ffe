"""Statistics of tables of days by clock periods, in which missing values are NaN."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from microbid.core.values import Array


@cache
def neighbours(width_h: float, periods: int) -> Array:
    """Return Gaussian kernel weights that pool each clock period with those around it. Each row sums to 1."""
    clock_h = np.arange(periods) * 24 / periods
    weights = np.exp(-0.5 * (((clock_h[:, None] - clock_h + 12) % 24 - 12) / width_h) ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return top / bottom, or `otherwise` where `bottom` is not positive."""
    return np.asarray(np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0))


def known_mean(table: Array, axis: int = 0) -> Array:
    """Return the mean of the values that are not NaN, or 0 where there are none."""
    return ratio(or_zero(table).sum(axis), (~np.isnan(table)).sum(axis))


def or_zero(table: Array) -> Array:
    return np.where(np.isnan(table), 0.0, table)


def days_with_data(table: Array) -> int:
    return int((~np.isnan(table)).any(axis=1).sum())


def ago(table: Array, days: int) -> Array:
    """Return the table with each row holding the values of `days` days before it."""
    return np.concatenate([np.full((days, table.shape[1]), np.nan), table])[: len(table)]


def day_mean(table: Array) -> Array:
    return known_mean(table, axis=1)[:, None]


def stacked(regressors: Sequence[Array], periods: int) -> Array:
    """Return an array of periods by regressors by days, in which a missing value is 0: no departure from the usual."""
    x = np.empty((periods, len(regressors), len(regressors[0])))
    for position, table in enumerate(regressors):
        x[:, position] = table.T
    x[np.isnan(x)] = 0.0
    return x
