"""A second regression, of a price's recent forecast errors on what the first could not see (stacking).

That is the operator's own forecasts of load and weather, and the first regression's latest misses.
"""

from collections.abc import Sequence

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.ensemble.lags import at_gate, moving_average
from microbid.scenarios.forecasting.hours import ago, day_mean, known_mean, or_zero, ratio
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

_RIDGE_DAYS = 20
"""The ridge penalty, which shrinks each coefficient towards zero with the weight of this many days of data."""
_SMALL_MISS = 0.05
"""On the asinh scale. Smaller misses count by their square, and larger ones by their size, to aim at the median."""
_REWEIGHTINGS = 3
_CLIP_SDS = 8


def corrected(history: History, medians: Array, drivers: Sequence[Array]) -> Array:
    """Return the last of a price's `medians`, corrected. Each table has recent days' forecasts, and this day's."""
    scale, unknown = Scale.of(history, len(medians)), np.full(medians.shape[1], np.nan)
    median, actual = scale.to(medians), scale.to(np.vstack([history.past[1 - len(medians) :], unknown]))
    error = np.round(actual - median, 12)
    if np.isnan(error).all():
        return np.asarray(medians[-1])
    regressors = [median - at_gate(moving_average(actual, days), history) for days in (3, 14)]
    regressors += [at_gate(error, history), at_gate(moving_average(error, 7), history)]
    regressors += [median - day_mean(median), np.ones_like(median)]
    if drivers:
        regressors += _scarcity(_net_load(actual, drivers))
    change = _predict_last_day(error, regressors).clip(np.nanmin(error), np.nanmax(error))
    return scale.shifted(medians[-1], change)


def _net_load(price: Array, drivers: Sequence[Array]) -> Array:
    """Return the weighted sum of the drivers that best explains the price, in standard deviations.

    With load, wind and solar, that is about the net load, whatever their names and units.
    """
    is_known = ~np.isnan(price)
    x = np.stack([_standardised(table) for table in drivers], axis=-1)
    return _standardised(x @ np.linalg.lstsq(x[is_known], _standardised(price)[is_known], rcond=1e-6)[0])


def _scarcity(net_load: Array) -> list[Array]:
    """Return how the net load, its ramp and its nearness to recent peaks differ from those of the days before."""
    peak = net_load.max(axis=1, keepdims=True)
    above_peaks = or_zero(net_load - ago(moving_average(peak, 10), 1))
    shapes = [net_load, net_load - peak, np.gradient(net_load, axis=1)]
    shapes += [np.logaddexp(0, steepness * above_peaks) for steepness in (2, 4)]
    return [shape - ago(before, 1) for shape in shapes for before in (shape, moving_average(shape, 4))]


def _predict_last_day(target: Array, regressors: Sequence[Array]) -> Array:
    """Fit one robust ridge regression to all the periods, and predict the last row."""
    is_known, table = ~np.isnan(target), or_zero(np.stack(regressors, axis=-1))
    table = ratio(table, np.sqrt((table[is_known] ** 2).mean(axis=0)).round(9)).clip(-_CLIP_SDS, _CLIP_SDS)
    x, y, penalty = table[is_known], target[is_known], _RIDGE_DAYS * target.shape[1] * np.eye(len(regressors))
    weights = np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * weights / weights.mean()
        coefficients = np.linalg.solve(weighted @ x + penalty, weighted @ y)
        weights = 1 / np.maximum(np.abs(y - x @ coefficients), _SMALL_MISS)
    return np.asarray(table[-1] @ coefficients)


def _standardised(table: Array) -> Array:
    departures = or_zero(table - known_mean(table.ravel()))
    return ratio(departures, departures.std().round(9))
