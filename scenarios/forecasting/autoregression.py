"""An autoregression with exogenous inputs (ARX), fitted by ridge regression for each clock period.

The regressors are the series' own past, the day of the week, and the published forecasts of other series.
"""

from functools import lru_cache

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import (
    ago,
    day_mean,
    days_with_data,
    known_mean,
    neighbours,
    or_zero,
    ratio,
    stacked,
)
from microbid.scenarios.forecasting.profile import recent_profile
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

_DAYS_USED, _DAYS_NEEDED = 90, 14
_FAST_DAYS, _SLOW_DAYS, _FIT_DAYS = 3, 14, 45  # half-lives
_RIDGE_DAYS = 15.0
"""The ridge penalty, which shrinks each coefficient towards zero with the weight of this many days of data."""
_POOLING_H = 2
_CLIP_SDS = 5


def autoregression(history: History, is_exogenous: bool = False) -> Array:
    """Forecast the day's departure from a moving average. With weak evidence, the forecast is that average.

    Each past day's regressors are those known at its own gate closure, when the same times of the day before were
    still unknown. If `is_exogenous`, the only regressors are the published forecasts of other series.
    """
    past = history.past[-_DAYS_USED:]
    if days_with_data(past) < _DAYS_NEEDED or (is_exogenous and not _published(history)):
        return recent_profile(history)
    scale = Scale.of(history, _DAYS_USED)
    series = np.vstack([scale.to(past), np.full(past.shape[1], np.nan)])
    lags = _Lags(past.shape[1], periods_known=int(np.max(np.flatnonzero(~np.isnan(past[-1])), initial=-1)) + 1)
    usual = lags.average(series, _FAST_DAYS)

    regressors = [] if is_exogenous else _own_regressors(history, series, usual, lags)
    for other in _published(history):
        assert other.published is not None
        table = Scale.of(other, _DAYS_USED).to(other.published[-len(series) :])
        regressors += _departures(table.tobytes(), series.shape[1], lags.periods_known)
    departure = _predict_last_day(series - usual, regressors)
    least, most = np.nanmin(series), np.nanmax(series)
    margin = 0.1 * (most - least)
    forecast = scale.back(np.clip(usual[-1] + departure, least - margin, most + margin))
    return np.where(np.isnan(forecast), recent_profile(history), forecast) if np.isnan(forecast).any() else forecast


class _Lags:
    """Lagged values of a table of days by clock periods, as known at each day's gate closure."""

    def __init__(self, periods: int, periods_known: int) -> None:
        self.periods_known, self._is_known = periods_known, np.arange(periods) < periods_known

    def latest(self, table: Array) -> Array:
        """Return each period's latest known value: from the day before, or from two days before for later periods."""
        return np.where(self._is_known, ago(table, 1), ago(table, 2))

    def average(self, table: Array, half_life_days: int) -> Array:
        """Return each period's exponentially weighted moving average over the known days."""
        weights, is_known = _decay(len(table), half_life_days), 1.0 - np.isnan(table)
        return self.latest(ratio(weights @ or_zero(table), weights @ is_known, otherwise=np.nan))


def _published(history: History) -> list[History]:
    return [other for other in history._drivers if other.published is not None]


def _own_regressors(history: History, series: Array, usual: Array, lags: _Lags) -> list[Array]:
    latest, periods = lags.latest(series) - usual, series.shape[1]
    one_h = periods // 24
    regressors = [
        latest,
        day_mean(latest),
        latest[:, [lags.periods_known - 1]],  # the last period known at gate closure
        ago(series, 7) - usual,
        lags.average(series, _SLOW_DAYS) - usual,
        (np.roll(usual, one_h, axis=1) + np.roll(usual, -one_h, axis=1)) / 2 - usual,
    ]
    weekdays = (history.day.weekday() + np.arange(1 - len(series), 1)) % 7
    weekends = (np.outer(weekdays == weekend, np.ones(periods)) for weekend in (5, 6))
    departures = (_departures(table.tobytes(), periods, lags.periods_known) for table in weekends)
    return regressors + [part for parts in departures for part in parts]


@lru_cache(maxsize=64)
def _departures(numbers: bytes, periods: int, periods_known: int) -> tuple[Array, Array, Array]:
    """Return three regressors from a table that is known ahead, each a departure from its moving average.

    They are the period's own, the day's mean, and the period's latest lagged one. They are cached, since every series
    that is forecast at one gate closure uses the same.
    """
    table, lags = np.frombuffer(numbers).reshape(-1, periods), _Lags(periods, periods_known)
    usual = lags.average(table, _FAST_DAYS)
    change = np.round(table - usual, 12)
    return change, day_mean(change), np.round(lags.latest(table) - usual, 12)


def _predict_last_day(target: Array, regressors: list[Array]) -> Array:
    """Fit a weighted ridge regression for each period, pooled with its neighbours, and predict the last row."""
    # Periods are pooled in units of their own spread, so one that never varies, such as solar at night, is unchanged.
    spread = np.sqrt(known_mean(target**2))
    y = ratio(target, spread).T
    pooling = neighbours(_POOLING_H, len(y))
    x = stacked(regressors, len(y))
    x *= ratio(np.ones(1), np.sqrt(np.einsum("hrd,hrd->hr", x[..., :-1], x[..., :-1]) / (len(target) - 1)))[..., None]
    x.clip(-_CLIP_SDS, _CLIP_SDS, out=x)

    weighted = x * (~np.isnan(y) * _decay(len(target), _FIT_DAYS)[-1])[:, None]
    gram = np.tensordot(pooling, weighted @ x.transpose(0, 2, 1), 1) + _RIDGE_DAYS * np.eye(len(regressors))
    coefficients = np.linalg.solve(gram, np.tensordot(pooling, weighted @ or_zero(y)[..., None], 1))
    return np.asarray(spread * (x[..., -1] * coefficients[..., 0]).sum(axis=1))


@lru_cache(maxsize=8)
def _decay(days: int, half_life_days: int) -> Array:
    """Return exponentially decaying weights. Row d holds those of day d and the days before it."""
    days_ago = np.abs(np.arange(days)[:, None] - np.arange(days))
    return np.asarray(np.tril(0.5 ** (days_ago / half_life_days)))
