"""A ridge regression for each clock hour, on the series' own past and on the forecasts that are published of others."""

from functools import lru_cache

import numpy as np

from microbid.scenarios.forecasting.hours import days_with_data, known_mean, neighbours, ratio
from microbid.scenarios.forecasting.profile import recent_profile
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.known import History
from microbid.scenarios.values import Array

_DAYS_USED, _DAYS_NEEDED = 90, 14
_FAST_DAYS, _SLOW_DAYS, _FIT_DAYS = 3, 14, 45  # half-lives
_RIDGE_DAYS = 15.0
"""The pull of each coefficient towards zero, as that many days of evidence."""
_POOLING = neighbours(width_h=2)
_FURTHEST_SDS = 5


def autoregression(history: History) -> Array:
    """It explains each day's departure from a moving average, so with weak evidence it is that average.

    Each past day is seen as it was at its own gate, with the same hours of the day before still unknown.
    """
    past = history.past[-_DAYS_USED:]
    if days_with_data(past) < _DAYS_NEEDED:
        return recent_profile(history)
    scale = Scale.of(history, _DAYS_USED)
    series = np.vstack([scale.to(past), np.full(24, np.nan)])
    lags = _Lags(hours_known=int(np.max(np.flatnonzero(~np.isnan(past[-1])), initial=-1)) + 1)
    usual = lags.average(series, _FAST_DAYS)

    departure = _predict_last_day(series - usual, _regressors(history, series, usual, lags))
    least, most = np.nanmin(series), np.nanmax(series)
    margin = 0.1 * (most - least)
    forecast = scale.back(np.clip(usual[-1] + departure, least - margin, most + margin))
    return np.where(np.isnan(forecast), recent_profile(history), forecast)


class _Lags:
    """For each day of a table, what its gate knew."""

    def __init__(self, hours_known: int) -> None:
        self.hours_known, self._is_known = hours_known, np.arange(24) < hours_known

    def latest(self, table: Array) -> Array:
        return np.where(self._is_known, _days_ago(table, 1), _days_ago(table, 2))

    def average(self, table: Array, half_life_days: int) -> Array:
        weights = _decay(len(table), half_life_days)
        return self.latest(ratio(weights @ np.nan_to_num(table), weights @ ~np.isnan(table), otherwise=np.nan))


def _regressors(history: History, series: Array, usual: Array, lags: _Lags) -> list[Array]:
    latest = lags.latest(series) - usual
    regressors = [
        latest,
        known_mean(latest, axis=1)[:, None],
        latest[:, [lags.hours_known - 1]],  # the last hour before the gate
        _days_ago(series, 7) - usual,
        lags.average(series, _SLOW_DAYS) - usual,
        (np.roll(usual, 1, axis=1) + np.roll(usual, -1, axis=1)) / 2 - usual,
    ]
    weekdays = (history.day.weekday() + np.arange(1 - len(series), 1)) % 7
    foreseen: list[Array] = [np.outer(weekdays == weekend, np.ones(24)) for weekend in (5, 6)]
    for other in history.others.values():
        if other.published is not None and not other.is_rating:  # a site's own limits say nothing of the world
            foreseen.append(Scale.of(other, _DAYS_USED).to(other.published[-len(series) :]))
    for table in foreseen:
        its_usual = lags.average(table, _FAST_DAYS)
        change = np.round(table - its_usual, 12)
        regressors += [change, known_mean(change, axis=1)[:, None], np.round(lags.latest(table) - its_usual, 12)]
    return regressors


def _predict_last_day(target: Array, regressors: list[Array]) -> Array:
    # Hours are pooled in units of their own spread, so one that never varies, such as solar at night, stays put.
    spread = np.sqrt(known_mean(target**2))
    y = ratio(target, spread).T
    x = np.nan_to_num(np.stack(np.broadcast_arrays(*regressors), axis=-1)).transpose(1, 0, 2)
    x = np.clip(ratio(x, np.sqrt((x[:, :-1] ** 2).mean(axis=1, keepdims=True))), -_FURTHEST_SDS, _FURTHEST_SDS)

    weights = ~np.isnan(y) * _decay(len(target), _FIT_DAYS)[-1]
    weighted = (x * weights[..., None]).transpose(0, 2, 1)
    gram = np.tensordot(_POOLING, weighted @ x, 1) + _RIDGE_DAYS * np.eye(x.shape[-1])
    coefficients = np.linalg.solve(gram, np.tensordot(_POOLING, weighted @ np.nan_to_num(y)[..., None], 1))
    return np.asarray(spread * (x[:, -1] * coefficients[..., 0]).sum(axis=1))


def _days_ago(table: Array, days: int) -> Array:
    return np.vstack([np.full((days, 24), np.nan), table[:-days]])


@lru_cache(maxsize=8)
def _decay(days: int, half_life_days: int) -> Array:
    """Row d weighs day d and those before it."""
    days_ago = np.abs(np.arange(days)[:, None] - np.arange(days))
    return np.asarray(np.tril(0.5 ** (days_ago / half_life_days)))
