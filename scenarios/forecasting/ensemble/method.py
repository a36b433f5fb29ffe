"""The `ensemble` method, put together from its two stages and the errors of its past medians."""

from collections.abc import Sequence

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.cache import ForecastCache
from microbid.scenarios.forecasting.distribution import DAYS_NEEDED, ERROR_DAYS, Distribution
from microbid.scenarios.forecasting.ensemble.median import FIT_DAYS_NEEDED, Median
from microbid.scenarios.forecasting.ensemble.second_stage import corrected
from microbid.scenarios.information.history import History

ENSEMBLE = "ensemble"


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
