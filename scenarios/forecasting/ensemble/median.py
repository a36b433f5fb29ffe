"""The ensemble's first median: a weighted mean of its members, refitted on days that the date alone sets."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.ensemble.kernel import Kernel
from microbid.scenarios.forecasting.ensemble.linear import Linear
from microbid.scenarios.forecasting.ensemble.regressors import Regressors, Standard
from microbid.scenarios.forecasting.hours import days_with_data
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History


@dataclass(frozen=True)
class _Window:
    """A calibration window, in which older days weigh less."""

    days: int
    half_life_days: int
    weight: float


_LONG, _SHORT = _Window(1456, 365, weight=0.7), _Window(182, 60, weight=0.3)
FIT_DAYS_NEEDED = 14
_REFIT_DAYS, _SHORT_HISTORY_DAYS = 7, 56
"""A short history is refitted daily, since each day adds much to it and a fit costs little."""
_KERNEL_WEIGHT = 0.6
_RIDGE_DAYS_PER_NOISE = 120
"""The linear model's ridge penalty, in days of data, for each unit of the kernel model's ratio of noise to signal."""
_AUTOREGRESSION_DAYS = 60
"""With this much history, the default forecaster weighs as much as all the other members, which need more."""


class Median:
    """Makes median forecasts, and keeps each window's latest fit."""

    def __init__(self) -> None:
        self._fits: dict[tuple[str, bool, _Window, int], tuple[int, _Fit | None]] = {}

    def __call__(self, history: History) -> Array:
        forecast = np.full(history.past.shape[1], np.nan) if history.published is None else history.published[-1]
        if not np.isnan(forecast).all():
            forecast = _or(self._regressions(history, from_published=True), forecast)
        if np.isnan(forecast).any():
            forecast = _or(forecast, self._from_own_past(history))
        return forecast.clip(Scale.of(history, _SHORT.days).floor)

    def _from_own_past(self, history: History) -> Array:
        past, default = history.past[-_LONG.days :], autoregression(history)
        if (days := days_with_data(past)) < FIT_DAYS_NEEDED:
            return default
        least, most = np.nanmin(past), np.nanmax(past)
        margin = 0.1 * (most - least)
        own = _or(self._regressions(history, from_published=False).clip(least - margin, most + margin), default)
        return np.asarray(default + (own - default) * days / (days + _AUTOREGRESSION_DAYS))

    def _regressions(self, history: History, from_published: bool) -> Array:
        """Return the weighted mean over the windows that have enough history, or NaN if neither has."""
        fits = {window: fit for window in (_LONG, _SHORT) if (fit := self._fit(history, window, from_published))}
        if not fits:
            return np.full(history.past.shape[1], np.nan)
        return np.asarray(np.average([fit.predict(history) for fit in fits.values()], 0, [w.weight for w in fits]))

    def _fit(self, history: History, window: _Window, from_published: bool) -> "_Fit | None":
        """Return the fit that was due on the latest refit day, made from only what was known at its gate closure."""
        if (days := days_with_data(history.past[-_LONG.days :])) < FIT_DAYS_NEEDED:
            return None
        days_ago = history.day.toordinal() % _REFIT_DAYS if days > _SHORT_HISTORY_DAYS else 0
        gate_day = history._days[-2 - days_ago]
        key = history.series, from_published, window, gate_day.gate_step
        if key not in self._fits or self._fits[key][0] != gate_day.gate_s:
            self._fits[key] = gate_day.gate_s, _Fit.of(history._earlier(days_ago), window, from_published)
        return self._fits[key][1]


@dataclass(frozen=True)
class _Fit:
    """Both models, fitted on one window."""

    standards: dict[str, Standard]
    from_published: bool
    linear: Linear
    kernel: Kernel
    limits: tuple[float, float]
    """The furthest that the series departed from its baseline, which no forecast exceeds."""

    @classmethod
    def of(cls, history: History, window: _Window, from_published: bool) -> "_Fit | None":
        standards = {each.series: Standard.of(each, window.days) for each in (history, *history._drivers)}
        tables = Regressors(history, standards, window.days, from_published)
        target, missing = tables.target, np.isnan(tables.target).mean(axis=1)
        some, whole = np.flatnonzero(missing < 1), np.flatnonzero(missing < 0.25)
        if len(whole) < FIT_DAYS_NEEDED:
            return None
        weights = 0.5 ** ((some[-1] - np.arange(len(target))) / window.half_life_days)
        kernel = Kernel([(weight, table[whole]) for weight, table in tables.by_day], target[whole], weights[whole])
        penalty = _RIDGE_DAYS_PER_NOISE * kernel.noise
        linear = Linear([table[some] for table in tables.by_period], target[some], weights[some], penalty)
        return cls(standards, from_published, linear, kernel, (np.nanmin(target), np.nanmax(target)))

    def predict(self, history: History) -> Array:
        tables = Regressors(history, self.standards, _SHORT.days, self.from_published)
        linear, kernel = self.linear.predict(tables.by_period), self.kernel.predict(tables.by_day)
        departure = (linear + _KERNEL_WEIGHT * (kernel - linear)).clip(*self.limits)
        return self.standards[history.series].back(tables.baseline[-1] + departure)


def _or(forecast: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(forecast), otherwise, forecast)
