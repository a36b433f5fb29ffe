"""The ensemble's median forecast: the mean of its members, each refitted on a schedule that the date alone sets."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.ensemble.kernel import Kernel
from microbid.scenarios.forecasting.ensemble.linear import Linear
from microbid.scenarios.forecasting.ensemble.regressors import Regressors, Standard
from microbid.scenarios.forecasting.profile import recent_profile
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.history import History

_DAYS_NEEDED = 10
_LAG_DAYS = 180
"""The days from which the regressors of one forecast are worked out."""
P = dict(pen=50.0, pw=1.0, p0=0.0, mix=0.5)


@dataclass(frozen=True)
class Window:
    days: int
    half_life_days: int
    refit_days: int
    weight: float


WINDOWS = [Window(1456, 365, 7, 0.7), Window(182, 60, 1, 0.3)]


class Median:
    """Makes median forecasts, and keeps each window's latest fits."""

    def __init__(self) -> None:
        self._fits: dict[tuple[str, bool, Window, int], tuple[int, _Fit | None]] = {}

    def __call__(self, history: History) -> Array:
        published = np.full(history.past.shape[1], np.nan) if history.published is None else history.published[-1]
        forecast = np.full_like(published, np.nan)
        if not np.isnan(published).all():
            forecast = _or(self._combined(history, from_published=True), published)
        if np.isnan(forecast).any():
            forecast = _or(forecast, self._combined(history, from_published=False))
        if np.isnan(forecast).any():
            forecast = _or(forecast, recent_profile(history))
        return np.maximum(forecast, Scale.of(history, _LAG_DAYS).floor)

    def _combined(self, history: History, from_published: bool) -> Array:
        """Return the weighted mean of the members that have enough history, or NaN if none has."""
        fits = {window: fit for window in WINDOWS if (fit := self._fit(history, window, from_published))}
        if not fits:
            return np.full(history.past.shape[1], np.nan)
        return np.average([fit.predict(history) for fit in fits.values()], 0, [window.weight for window in fits])

    def _fit(self, history: History, window: Window, from_published: bool) -> "_Fit | None":
        """Return the fit that was due on the latest refit day, made from only what was known at its gate closure."""
        days_ago = history.day.toordinal() % window.refit_days
        if len(history.past) - days_ago < _DAYS_NEEDED:
            return None
        key, gate_s = (
            (history.series, from_published, window, history._periods_known),
            history._days[-2 - days_ago].gate_s,
        )
        if key not in self._fits or self._fits[key][0] != gate_s:
            self._fits[key] = gate_s, _Fit.of(history._earlier(days_ago), window, from_published)
        return self._fits[key][1]


@dataclass(frozen=True)
class _Fit:
    """Both models, fitted on one window."""

    standards: dict[str, Standard]
    from_published: bool
    linear: Linear
    kernel: Kernel
    limits: tuple[float, float]
    """The furthest that a forecast may depart from its baseline."""

    @classmethod
    def of(cls, history: History, window: Window, from_published: bool) -> "_Fit | None":
        standards = {each.series: Standard.of(each, window.days) for each in (history, *history._drivers)}
        tables = Regressors(history, standards, window.days, from_published)
        rows = np.flatnonzero(~np.isnan(tables.target).all(axis=1))
        whole = rows[np.isnan(tables.target[rows]).mean(axis=1) < 0.25]
        if len(whole) < _DAYS_NEEDED:
            return None
        target, weights = tables.target, 0.5 ** ((rows[-1] - np.arange(len(tables.target))) / window.half_life_days)
        kernel = Kernel(
            [(weight, table[whole]) for weight, table in tables.by_day], target[whole], weights[whole] ** 0.7
        )
        linear = Linear(
            [table[rows] for table in tables.by_period],
            target[rows],
            weights[rows],
            P["p0"] + P["pen"] * kernel.noise ** P["pw"],
        )
        return cls(standards, from_published, linear, kernel, (np.nanmin(target), np.nanmax(target)))

    def predict(self, history: History) -> Array:
        tables = Regressors(history, self.standards, _LAG_DAYS, self.from_published)
        departure = P["mix"] * self.linear.predict(tables.by_period) + (1 - P["mix"]) * self.kernel.predict(
            tables.by_day
        )
        return self.standards[history.series].back(tables.baseline[-1] + departure.clip(*self.limits))


def _or(forecast: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(forecast), otherwise, forecast)
