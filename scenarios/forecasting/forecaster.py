"""An operator's forecasting methods, and the cache of the forecasts that it has made."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.distribution import DAYS_NEEDED, ERROR_DAYS, Distribution
from microbid.scenarios.forecasting.ensemble.median import FIT_DAYS_NEEDED, Median
from microbid.scenarios.forecasting.ensemble.second_stage import corrected
from microbid.scenarios.forecasting.profile import recent_profile, usual_level
from microbid.scenarios.forecasting.yesterday import same_as_yesterday
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord, read_only

Method = Callable[[History], Array | None]
"""A function that returns a value for each clock period. Only a plug-in may return None, for the built-in one."""

METHODS: dict[str, Method] = {
    "autoregression": autoregression,
    "profile": recent_profile,
    "yesterday": same_as_yesterday,
}
DEFAULT_METHOD, ENSEMBLE = "autoregression", "ensemble"
METHOD_NAMES = (*METHODS, ENSEMBLE)


class ForecastCache:
    """One method's forecasts, each made only once, so that measuring past errors costs little after the first day."""

    def __init__(self, name: str, method: Method) -> None:
        self.name, self._method = name, method
        self._made: dict[tuple[str, int, int], Array | None] = {}

    def forecast(
        self, series: str, records: Mapping[str, SeriesRecord], days: Sequence[Day], position: int
    ) -> Array | None:
        """Return the forecast for the day at this position in `days`, from only what was known at its gate closure."""
        key = series, days[position].start_s, days[position - 1].gate_s
        if key not in self._made:
            if position < len(days) - 1:
                days = days[: position + 1]
                records = {name: record.at_gate(days) for name, record in records.items()}
            made = self._method(History(series, records, days))
            self._made[key] = None if made is None else read_only(made)
        return self._made[key]

    @property
    def count(self) -> int:
        return len(self._made)

    def plain(self) -> list[list[Any]]:
        """Return the forecasts so far, in the order in which they were made, as data for a checkpoint."""
        return [
            [name, int(s), int(g), None if made is None else made.tolist()] for (name, s, g), made in self._made.items()
        ]

    def restore(self, plain: Sequence[Sequence[Any]]) -> None:
        self._made = {(name, s, g): None if made is None else read_only(np.array(made)) for name, s, g, made in plain}


class Ensemble:
    """The `ensemble` method. It forecasts a median, and the errors of its past medians give the rest of the odds."""

    def __init__(self) -> None:
        self._first = ForecastCache(ENSEMBLE, Median())
        self._final = ForecastCache(ENSEMBLE, self._second_stage)

    def median(self, history: History) -> Array:
        return np.asarray(_as_made(self._final, history, [0])[0])

    def past_medians(self, history: History) -> Array:
        """Return the medians of the history's last days, as each was forecast at its own gate closure.

        Those from before the first fit have another bias, so they are left out once there are enough others.
        """
        fitted = _days_fitted(history)
        days = min(ERROR_DAYS, fitted if fitted > DAYS_NEEDED else _days_since_first(history.past))
        return _as_made(self._final, history, range(days, 0, -1))

    def mean(self, history: History) -> Array:
        past, median = self.past_medians(history), self.median(history)
        return Distribution.around(median, np.arange(len(median)), past, history).mean

    def _second_stage(self, history: History) -> Array:
        days = min(ERROR_DAYS, _days_fitted(history))
        if not history.is_price or days < FIT_DAYS_NEEDED:
            return np.asarray(_as_made(self._first, history, [0])[0])

        def forecasts(each: History) -> Array:
            if each.published is not None and each._record.is_only_forecast:
                return each.published[-1 - days :]
            return _as_made(self._first, each, range(days, -1, -1))

        return corrected(history, forecasts(history), [forecasts(o) for o in history._drivers if not o.is_price])


def _as_made(cache: ForecastCache, history: History, days_ago: Sequence[int]) -> Array:
    """Return a row for each of these days, with the forecast that was made at its own gate closure."""
    series, records, position = history.series, history._records, len(history.past)
    made = [cache.forecast(series, records, history._days, position - ago) for ago in days_ago]
    return np.array(made, float).reshape(-1, history.past.shape[1])


def _days_fitted(history: History) -> int:
    """Return how many of the history's last days had enough behind them for the regressions."""
    both = history.past if history.published is None else history.past + history.published[:-1]
    return _days_since_first(both) - FIT_DAYS_NEEDED


def _days_since_first(table: Array) -> int:
    """Return how many of the table's last days had a whole day of it behind them at their gate closure."""
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    return len(table) - int(rows[0]) - 2 if len(rows) else 0


class Forecaster:
    """An operator's sources of forecasts, in order of precedence: a plug-in, published data, the built-in method."""

    def __init__(self, series: Collection[str], method: str = DEFAULT_METHOD, correct_bias: bool = True) -> None:
        """`series` are all that the operator may see. Otherwise another operator's would change its forecasts."""
        self.series, self.correct_bias = sorted(series), correct_bias
        self.ensemble = Ensemble() if method == ENSEMBLE else None
        self.built_in = ForecastCache(method, self.ensemble.mean if self.ensemble else METHODS[method])
        self.of_ratings = ForecastCache("usual_level", usual_level)
        self.plugin: ForecastCache | None = None
        self.failures: list[str] = []

    def take_failures(self) -> list[str]:
        """Return the plug-in's failures since the last call, and forget them."""
        failures, self.failures = self.failures, []
        return failures
