"""What an operator knows and expects at a gate."""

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
    day_ahead: Value
    real_time: Value

    @property
    def real_time_series(self) -> str | None:
        """The series that nobody knows until its interval is over, if there is one."""
        return None if self.real_time.series == self.day_ahead.series else self.real_time.series

    def stand_in(self, day_ahead_price: Array) -> Array:
        """The real-time series that would make the two prices equal."""
        return day_ahead_price / (self.real_time.scale or 1.0)


class InformationSet:
    """What was published before the gate for `day`, and the forecasts that follow from it."""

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

        `published` has that day's published forecasts, step by step, and the actual values of the `foreseen` series.
        """
        self.day, self.series, self.foreseen = days[-1], list(records), foreseen
        self.published, self.scenario_files, self.energy_prices = published, scenario_files, energy_prices
        self._days, self._records, self._forecaster, self._position = days, records, forecaster, len(days) - 1
        self._forecasts: dict[str, Array] = {}
        self._biases: dict[str, Bias | None] = {}

    def history(self, series: str) -> History:
        return History(series, self._records, self._days)

    def forecast(self, series: str) -> Array:
        """One number for each step of the day."""
        if series not in self._forecasts:
            forecast = self.stated(series)
            if np.isnan(forecast).any():
                forecast = np.where(np.isnan(forecast), self._own_forecast(series), forecast)
            self._forecasts[series] = read_only(forecast)
        return self._forecasts[series]

    def stated(self, series: str) -> Array:
        """What a plug-in or the data's forecast column says of each step, or else NaN."""
        clock_hours = self.day.step_clock_hours
        if (own := self._from_plugin(series, self._position)) is not None:
            return own[clock_hours]
        published = self.published.get(series, np.full(self.day.steps, np.nan))
        return published if (bias := self._bias(series)) is None else bias.corrected(published, clock_hours)

    def method(self, series: str) -> str:
        """Where the forecast comes from."""
        if (plugin := self._forecaster.plugin) and self._from_plugin(series, self._position) is not None:
            return plugin.name
        if series in self.published:
            return "published" if self._bias(series) is None else "corrected"
        return "day_ahead" if series == self.energy_prices.real_time_series else self._built_in(series).name

    def past_forecasts(self, series: str, days: int) -> Array:
        """What this operator's methods say of the last `days` rows of the history. NaN where they could say nothing."""
        history, prices = self.history(series), self.energy_prices
        positions = range(self._position)[-days:]
        table = np.full((len(positions), 24), np.nan)
        if history.published is not None:
            published, bias = history.published[positions.start : positions.stop], self._bias(series)
            table[:] = published if bias is None else bias.corrected(published, np.arange(24))
        if self._forecaster.plugin:
            self._recall(self._forecaster.plugin, series, table, np.ones_like(table, bool))
        wanted = np.isnan(table) & ~np.isnan(history.past[-days:])
        if series != prices.real_time_series:
            self._recall(self._built_in(series), series, table, wanted)
        elif wanted.any():
            day_ahead = prices.day_ahead.over_day(np.arange(24), lambda name: self.past_forecasts(name, days))
            table = np.where(wanted, prices.stand_in(day_ahead), table)
        return table

    def profiles(self, values: Iterable[Value]) -> TimeSeries:
        return TimeSeries.of(values, self.day, self.forecast)

    def hourly(self, value: Value) -> Array:
        return self.day.by_hour(value.over_day(self.day.step_clock_hours, self.forecast))

    def _own_forecast(self, series: str) -> Array:
        prices, clock_hours = self.energy_prices, self.day.step_clock_hours
        if series == prices.real_time_series:
            return prices.stand_in(prices.day_ahead.over_day(clock_hours, self.forecast))
        own = self._built_in(series).forecast(series, self._records, self._days, self._position)
        assert own is not None
        return own[clock_hours]

    def _built_in(self, series: str) -> ForecastCache:
        return self._forecaster.of_ratings if self._records[series].is_rating else self._forecaster.built_in

    def _from_plugin(self, series: str, position: int) -> Array | None:
        plugin = None if series in self.foreseen else self._forecaster.plugin
        return None if plugin is None else plugin.forecast(series, self._records, self._days, position)

    def _recall(self, memory: ForecastCache, series: str, table: Array, wanted: Mask) -> None:
        """Write into the `wanted` cells of `table`, whose last row is the day before this one."""
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            position = self._position - len(table) + row
            has_history = not np.isnan(self.history(series).past[: max(position - 1, 0)]).all()
            if has_history and (made := memory.forecast(series, self._records, self._days, position)) is not None:
                table[row, wanted[row]] = made[wanted[row]]

    def _bias(self, series: str) -> Bias | None:
        if series not in self._biases:
            is_exempt = series in self.foreseen or self._records[series].is_rating
            is_wanted = self._forecaster.correct_bias and not is_exempt
            self._biases[series] = fit_bias(self.history(series)) if is_wanted else None
        return self._biases[series]
