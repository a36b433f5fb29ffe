"""The information set: what an operator knows at gate closure, and the forecasts that it makes from that."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from microbid.core.calendar import Day
from microbid.core.sessions import Sessions, SessionSource
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Indices, Mask, Value
from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.bias import DAYS_USED, Bias, fit_bias
from microbid.scenarios.forecasting.cache import ForecastCache
from microbid.scenarios.forecasting.distribution import ERROR_DAYS, Distribution
from microbid.scenarios.forecasting.ensemble.method import ENSEMBLE, Ensemble
from microbid.scenarios.forecasting.forecaster import METHODS, Forecaster
from microbid.scenarios.forecasting.price_gap import GapBias, fit_gap_bias, lasting_gap
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord, read_only

_Source = Callable[[str], Array]
"""Gives a series' numbers by its name: those of one day, or a table of days."""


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
        cleared: Mapping[str, Array],
        sessions: Mapping[SessionSource, Sessions],
    ) -> None:
        """`days` ends with the day that is bid for, and `records` hold only what was known at its gate closure.

        `published` has that day's published forecasts, step by step, and the actual values of the `foreseen` series, of
        which the operator has perfect foresight. `cleared` has that day's prices from the auctions of earlier gates.
        `sessions` has the vehicles that are expected to arrive.
        """
        self.sessions = sessions
        self.day, self.series, self.foreseen = days[-1], list(records), foreseen
        self.published, self.scenario_files, self.energy_prices = published, scenario_files, energy_prices
        self._days, self._records, self._forecaster, self._position = days, records, forecaster, len(days) - 1
        self._clock = np.arange(24 * self.day.periods_per_hour)
        """The clock periods, which are the columns of every table of days."""
        self.cleared, self._forecasts = frozenset(cleared), dict(cleared)
        self._biases: dict[str, Bias | None] = {}
        self.planned: Mapping[Value, Array | float] = {}
        """The `Planned` values that one operator has set for the day."""

    def with_planned(self, planned: Mapping[Value, Array | float]) -> "InformationSet":
        """One operator's own copy, since several share an information set."""
        own = copy(self)
        own.planned = planned
        return own

    def history(self, series: str) -> History:
        return History(series, self._records, self._days)

    def forecast(self, series: str) -> Array:
        """Return the forecast that bids are planned on, by step: the stated one, with the built-in one in its gaps."""
        if series not in self._forecasts:
            forecast = self._stated(series)
            if np.isnan(forecast).any():
                forecast = np.where(np.isnan(forecast), self._own_forecast(series), forecast)
            self._forecasts[series] = read_only(forecast)
        return self._forecasts[series]

    def median(self, series: str) -> Array:
        """Return the forecast whose error is scored, by step. Only the ensemble's differs from `forecast`, its mean."""
        ensemble = self._ensemble(series)
        return self._by_step(series, ensemble.median(self.history(series))) if ensemble else self.forecast(series)

    def distribution(self, series: str) -> Distribution:
        """Return the probabilistic forecast, with a row for each of the day's periods."""
        history, periods = self.history(series), self.day.clock_periods
        if series in self.foreseen | self.cleared or history.is_rating or self._records[series].is_only_forecast:
            return Distribution.certain(self.day.by_period(self.forecast(series)))
        if ensemble := self._ensemble(series):
            past = ensemble.past_medians(history)
        else:
            past = self.past_forecasts(series, ERROR_DAYS)
        return Distribution.around(self.day.by_period(self.median(series)), periods, past, history)

    def forecast_from(self, series: str, past: Array) -> Array:
        """Return a price maker's forecast for each clock period, had the series' history been `past`.

        The autoregression leaves out the series' own lags: rivals who all chase them make the price oscillate.
        So it stands in for the ensemble too. A plug-in cannot be asked twice, so its forecast moves by as much as the
        built-in one does.
        """
        method, record = METHODS.get(self._forecaster.built_in.name, autoregression), self._records[series]
        method = partial(autoregression, is_exogenous=True) if method is autoregression else method

        def given(table: Array) -> Array:
            records = {**self._records, series: replace(record, past=table)}
            return np.asarray(method(History(series, records, self._days)))

        own = self._from_plugin(series, self._position)
        return given(past) if own is None else own + given(past) - given(record.past)

    def real_time_given(self, day_ahead_price: Array) -> Array:
        """Return the real-time series that is expected in each step, if the day-ahead market clears at this price.

        That is a plug-in's forecast, or else the published one with any bias correction, or else that price, to which
        the ensemble adds any lasting gap.
        """
        series, clock_periods = self.energy_prices.real_time_series, self.day.step_clock_periods
        assert series is not None
        day_ahead = self.energy_prices.as_real_time(day_ahead_price)
        if self._follows_day_ahead(series) and self._from_plugin(series, self._position) is None:
            stated = self.published[series]
            if bias := self._cleared_gap_bias:
                stated = stated + bias.correction(stated - day_ahead, clock_periods)
        else:
            stated = self._stated(series)
        return np.where(np.isnan(stated), day_ahead + self._lasting_gap[clock_periods], stated)

    def method(self, series: str) -> str:
        """Return the name of the forecast's source: a plug-in, the published forecast or a built-in method."""
        if (plugin := self._forecaster.plugin) and self._from_plugin(series, self._position) is not None:
            return plugin.name
        if self._ensemble(series):
            return ENSEMBLE
        if series in self.published:
            bias = self._gap_bias if self._follows_day_ahead(series) else self._bias(series)
            return "published" if bias is None else "corrected"
        return "day_ahead" if series == self.energy_prices.real_time_series else self._built_in(series).name

    def past_forecasts(self, series: str, days: int) -> Array:
        """Return this operator's forecasts for the last `days` rows of the history, with NaN where it had none."""
        history, prices = self.history(series), self.energy_prices
        published, forecasts = partial(self._past_published, days=days), partial(self.past_forecasts, days=days)
        table = np.full((min(self._position, days), len(self._clock)), np.nan)
        if history.published is not None:
            table[:] = self._corrected(series, self._clock, published, forecasts)
        if first := self._forecaster.built_in if self._is_improved(series) else self._forecaster.plugin:
            self._fill_forecasts(first, series, table, np.ones_like(table, bool))
        wanted = np.isnan(table) & ~np.isnan(history.past[-days:])
        if series != prices.real_time_series:
            self._fill_forecasts(self._built_in(series), series, table, wanted)
        elif wanted.any():
            table = np.where(wanted, self._day_ahead(self._clock, forecasts) + self._lasting_gap, table)
        return table

    def profiles(self, values: Iterable[Value]) -> TimeSeries:
        """Return the point forecasts of these values, step by step."""
        profiles = replace(TimeSeries.of(values, self.day, self.forecast), sessions=self.sessions)
        return profiles.with_rows(self.planned)

    def by_period(self, value: Value) -> Array:
        """Return one value's point forecast for each market period."""
        return self.day.by_period(value.over_day(self.day.step_clock_hours, self.forecast))

    def _stated(self, series: str) -> Array:
        """Return each step's forecast from a plug-in, or else the published one with any bias correction, or NaN."""
        clock_periods = self.day.step_clock_periods
        if (own := self._from_plugin(series, self._position)) is not None:
            return own[clock_periods]
        missing = np.full(self.day.steps, np.nan)
        if self._is_improved(series):
            return missing
        return self._corrected(series, clock_periods, lambda name: self.published.get(name, missing), self.forecast)

    def _ensemble(self, series: str) -> Ensemble | None:
        """Return the ensemble, if it is what forecasts this series."""
        is_given = series in self.foreseen | self.cleared or (
            series in self.published and not self._forecaster.correct_bias
        )
        is_exempt = is_given or self._records[series].is_rating or self._records[series].is_only_forecast
        return None if is_exempt else self._forecaster.ensemble

    def _is_improved(self, series: str) -> bool:
        """Whether the ensemble's mean takes the place of a published forecast and its bias correction."""
        is_own = series in self.published and series != self.energy_prices.real_time_series
        return is_own and self._ensemble(series) is not None

    def _by_step(self, series: str, by_clock: Array) -> Array:
        """Spread a built-in forecast over the steps. The ensemble's keeps a published one's shape within a period."""
        own, history = by_clock[self.day.step_clock_periods], self.history(series)
        if history.published is None or not self._ensemble(series):
            return own
        shape = np.nan_to_num(self.published[series] - history.published[-1, self.day.step_clock_periods])
        return np.asarray(np.maximum(own + shape, Scale.of(history, DAYS_USED).floor))

    def _corrected(self, series: str, clock_periods: Indices, published: _Source, forecasts: _Source) -> Array:
        """Return a published forecast with any bias correction.

        The real-time price keeps its published gap to the day-ahead price, wherever a correction or a plug-in moves
        that price. Only the gap is then corrected.
        """
        numbers = published(series)
        if not self._follows_day_ahead(series):
            return numbers if (bias := self._bias(series)) is None else bias.corrected(numbers, clock_periods)
        beside = self._published_day_ahead(clock_periods, published, forecasts)
        moved = np.nan_to_num(self._day_ahead(clock_periods, forecasts) - beside)
        correction = (
            np.nan_to_num(self._gap_bias.correction(numbers - beside, clock_periods)) if self._gap_bias else 0.0
        )
        return numbers + moved + correction

    def _follows_day_ahead(self, series: str) -> bool:
        """Whether this is a published real-time price, which is forecast through its gap to a day-ahead series."""
        prices = self.energy_prices
        is_published = series in self.published and series not in self.foreseen
        return series == prices.real_time_series and is_published and prices.day_ahead.series is not None

    def _day_ahead(self, clock_periods: Indices, source: _Source) -> Array:
        """Return the day-ahead price from this source, in the real-time series' unit."""
        prices, clock_hours = self.energy_prices, clock_periods // self.day.periods_per_hour
        return prices.as_real_time(prices.day_ahead.over_day(clock_hours, source))

    def _published_day_ahead(self, clock_periods: Indices, published: _Source, forecasts: _Source) -> Array:
        """Return the price from which a published gap is measured: the published one, or else the operator's own."""
        numbers = self._day_ahead(clock_periods, published)
        return np.where(np.isnan(numbers), self._day_ahead(clock_periods, forecasts), numbers)

    def _past_published(self, series: str, days: int) -> Array:
        history = self.history(series)
        return (np.full_like(history.past, np.nan) if history.published is None else history.published[:-1])[-days:]

    @cached_property
    def _gap_bias(self) -> GapBias | None:
        """The bias of the gap as it is forecast at gate closure."""
        sources = (partial(source, days=DAYS_USED) for source in (self._past_published, self.past_forecasts))
        return self._fit_gap(self._published_day_ahead(self._clock, *sources))

    @cached_property
    def _cleared_gap_bias(self) -> GapBias | None:
        """The bias of the gap between the published real-time price and the cleared day-ahead price."""
        return self._fit_gap(self._past_day_ahead())

    @cached_property
    def _lasting_gap(self) -> Array:
        """For each clock period, how far the ensemble expects the real-time series to lie from the day-ahead price."""
        series = self.energy_prices.real_time_series
        if series is None or not self._ensemble(series):
            return np.zeros(len(self._clock))
        return lasting_gap(self.history(series).past[-DAYS_USED:] - self._past_day_ahead())

    def _fit_gap(self, day_ahead_forecast: Array) -> GapBias | None:
        series = self.energy_prices.real_time_series
        if series is None or not self._forecaster.correct_bias:
            return None
        return fit_gap_bias(self.history(series), self._past_day_ahead(), day_ahead_forecast)

    def _past_day_ahead(self) -> Array:
        return self._day_ahead(self._clock, lambda name: self.history(name).past[-DAYS_USED:])

    def _own_forecast(self, series: str) -> Array:
        """Return the built-in forecast. For the real-time price, that is the forecast of the day-ahead price."""
        clock_periods = self.day.step_clock_periods
        if series == self.energy_prices.real_time_series:
            return self._day_ahead(clock_periods, self.forecast) + self._lasting_gap[clock_periods]
        own = self._built_in(series).forecast(series, self._records, self._days, self._position)
        assert own is not None
        return self._by_step(series, own)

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
            is_wanted = self._forecaster.correct_bias and not is_exempt and not self._is_improved(series)
            self._biases[series] = fit_bias(self.history(series)) if is_wanted else None
        return self._biases[series]
