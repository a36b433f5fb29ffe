"""The information set: what an operator knows at gate closure, and the forecasts that it makes from that."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Mask, Value
from microbid.scenarios.forecasting.bias import Bias, fit_bias
from microbid.scenarios.forecasting.forecaster import ForecastCache, Forecaster
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord, read_only


@dataclass(frozen=True)
class EnergyPrices:
    """The values that give the day-ahead and real-time energy prices."""

    day_ahead: Value
    real_time: Value

    @property
    def real_time_series(self) -> str | None:
        """The real-time price's own series, if it has one. Nobody knows a value of it until its interval is over."""
        return None if self.real_time.series == self.day_ahead.series else self.real_time.series

    def as_real_time(self, day_ahead_price: Array) -> Array:
        """Return the values of the real-time series that would make the real-time price equal this day-ahead price."""
        return day_ahead_price / (self.real_time.scale or 1.0)


class InformationSet:
    """What was published before gate closure for `day`, and the forecasts that follow from it."""

    def __init__(
        self,
        days: Sequence[Day],
        records: Mapping[str, SeriesRecord],
        published: Mapping[str, Array],
        foreseen: frozenset[str],
        scenario_files: Mapping[str, ScenarioSet],
        energy_prices: EnergyPrices,
        forecaster: Forecaster,
    ) -> None:
        """`days` ends with the day that is bid for, and `records` hold only what was known at its gate closure.

        `published` has that day's published forecasts, step by step, and the actual values of the `foreseen` series, of
        which the operator has perfect foresight.
        """
        self.day, self.series, self.foreseen = days[-1], list(records), foreseen
        self.published, self.scenario_files, self.energy_prices = published, scenario_files, energy_prices
        self._days, self._records, self._forecaster, self._position = days, records, forecaster, len(days) - 1
        self._forecasts: dict[str, Array] = {}
        self._biases: dict[str, Bias | None] = {}

    def history(self, series: str) -> History:
        return History(series, self._records, self._days)

    def forecast(self, series: str) -> Array:
        """Return the point forecast for each step of the day: the stated one, with the built-in one in its gaps."""
        if series not in self._forecasts:
            forecast = self.stated(series)
            if np.isnan(forecast).any():
                forecast = np.where(np.isnan(forecast), self._own_forecast(series), forecast)
            self._forecasts[series] = read_only(forecast)
        return self._forecasts[series]

    def stated(self, series: str) -> Array:
        """Return each step's forecast from a plug-in, or else the published one with any bias correction, or NaN."""
        clock_hours = self.day.step_clock_hours
        if (own := self._from_plugin(series, self._position)) is not None:
            return own[clock_hours]
        published = self.published.get(series, np.full(self.day.steps, np.nan))
        return published if (bias := self._bias(series)) is None else bias.corrected(published, clock_hours)

    def method(self, series: str) -> str:
        """Return the name of the forecast's source: a plug-in, the published forecast or a built-in method."""
        if (plugin := self._forecaster.plugin) and self._from_plugin(series, self._position) is not None:
            return plugin.name
        if series in self.published:
            return "published" if self._bias(series) is None else "corrected"
        return "day_ahead" if series == self.energy_prices.real_time_series else self._built_in(series).name

    def past_forecasts(self, series: str, days: int) -> Array:
        """Return this operator's forecasts for the last `days` rows of the history, with NaN where it had none."""
        history, prices = self.history(series), self.energy_prices
        positions = range(self._position)[-days:]
        table = np.full((len(positions), 24), np.nan)
        if history.published is not None:
            published, bias = history.published[positions.start : positions.stop], self._bias(series)
            table[:] = published if bias is None else bias.corrected(published, np.arange(24))
        if self._forecaster.plugin:
            self._fill_forecasts(self._forecaster.plugin, series, table, np.ones_like(table, bool))
        wanted = np.isnan(table) & ~np.isnan(history.past[-days:])
        if series != prices.real_time_series:
            self._fill_forecasts(self._built_in(series), series, table, wanted)
        elif wanted.any():
            day_ahead = prices.day_ahead.over_day(np.arange(24), lambda name: self.past_forecasts(name, days))
            table = np.where(wanted, prices.as_real_time(day_ahead), table)
        return table

    def profiles(self, values: Iterable[Value]) -> TimeSeries:
        """Return the point forecasts of these values, step by step."""
        return TimeSeries.of(values, self.day, self.forecast)

    def hourly(self, value: Value) -> Array:
        """Return the hourly means of one value's point forecast."""
        return self.day.by_hour(value.over_day(self.day.step_clock_hours, self.forecast))

    def _own_forecast(self, series: str) -> Array:
        """Return the built-in forecast. For the real-time price, that is the forecast of the day-ahead price."""
        prices, clock_hours = self.energy_prices, self.day.step_clock_hours
        if series == prices.real_time_series:
            return prices.as_real_time(prices.day_ahead.over_day(clock_hours, self.forecast))
        own = self._built_in(series).forecast(series, self._records, self._days, self._position)
        assert own is not None
        return own[clock_hours]

    def _built_in(self, series: str) -> ForecastCache:
        return self._forecaster.of_ratings if self._records[series].is_rating else self._forecaster.built_in

    def _from_plugin(self, series: str, position: int) -> Array | None:
        plugin = None if series in self.foreseen else self._forecaster.plugin
        return None if plugin is None else plugin.forecast(series, self._records, self._days, position)

    def _fill_forecasts(self, cache: ForecastCache, series: str, table: Array, wanted: Mask) -> None:
        """Write past forecasts into the `wanted` cells of `table`, whose last row is the day before `day`."""
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            position = self._position - len(table) + row
            has_history = not np.isnan(self.history(series).past[: max(position - 1, 0)]).all()
            if has_history and (made := cache.forecast(series, self._records, self._days, position)) is not None:
                table[row, wanted[row]] = made[wanted[row]]

    def _bias(self, series: str) -> Bias | None:
        if series not in self._biases:
            is_exempt = series in self.foreseen or self._records[series].is_rating
            is_wanted = self._forecaster.correct_bias and not is_exempt
            self._biases[series] = fit_bias(self.history(series)) if is_wanted else None
        return self._biases[series]
