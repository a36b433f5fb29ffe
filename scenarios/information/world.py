"""All the data of a run, and the rules for who may see which part of it when."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Calendar, Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.forecasting.persistence import lingering_gaps
from microbid.scenarios.generation.scenario_file import ScenarioFile
from microbid.scenarios.information.information_set import EnergyPrices, InformationSet
from microbid.scenarios.information.record import SeriesRecord, read_only


@dataclass(frozen=True)
class Realization:
    """One day, as it turns out."""

    day: Day
    actual: TimeSeries
    observed: TimeSeries
    """What is known of each step during that step: everything but its real-time price."""
    price_gaps: Array
    """For each step, how far above `observed` the operator expects that price, from those already settled."""


@dataclass(frozen=True)
class World:
    """Strategies never get this. They get a `InformationSet`."""

    calendar: Calendar
    records: Mapping[str, SeriesRecord]
    scenario_files: Mapping[str, ScenarioFile]
    energy_prices: EnergyPrices
    day_ahead_series: Collection[str]
    """Those that are published for the whole day when its market clears."""

    def past_at_gate(self, day: Day, series: str) -> Array:
        """The series' hourly history, as known at gate closure for `day`."""
        return self.records[series].at_gate(self._days_through(day)).past

    def info(self, day: Day, forecaster: Forecaster, foreseen: frozenset[str] = frozenset()) -> InformationSet:
        """What is known at the gate for `day`. The `foreseen` series show their actual values for that day."""
        published = {}
        for name in forecaster.series:
            source = self.records[name].actual if name in foreseen else self.records[name].forecast
            if source is not None:
                published[name] = read_only(source[self.calendar.span(day)].copy())
        scenarios = {name: file[day.date] for name, file in self.scenario_files.items()}
        days = self._days_through(day)
        known = {name: self.records[name].at_gate(days) for name in forecaster.series}
        return InformationSet(days, known, published, foreseen, scenarios, self.energy_prices, forecaster)

    def after_clearing(self, info: InformationSet, values: Iterable[Value]) -> TimeSeries:
        """The gate's forecasts, with the prices that the day-ahead market has since published."""
        return TimeSeries.of(values, info.day, lambda name: self._with_prices(info, name, info.forecast(name)))

    def realization(self, info: InformationSet, values: Collection[Value], gaps_persist: bool) -> Realization:
        day = info.day
        observed = TimeSeries.of(values, day, lambda name: self._with_prices(info, name, self._actual(day, name)))
        gaps = self._price_gaps(day, observed) if gaps_persist else np.zeros(day.steps)
        return Realization(day, self.actual(day, values), observed, gaps)

    def actual(self, day: Day, values: Iterable[Value]) -> TimeSeries:
        return TimeSeries.of(values, day, lambda name: self._actual(day, name))

    def publish(self, series: str, day: Day, first_step: int, numbers: Array) -> None:
        """Fill in some steps of a blank track."""
        actual = self._actual(day, series)
        actual[first_step : first_step + len(numbers)] = numbers
        clock_hours, first_copy = np.unique(day.clock_hours, return_index=True)
        self.records[series].past[self.calendar.position(day.date), clock_hours] = day.by_hour(actual)[first_copy]

    def _days_through(self, day: Day) -> list[Day]:
        return self.calendar.days[: self.calendar.position(day.date) + 1]

    def _actual(self, day: Day, name: str) -> Array:
        return self.records[name].actual[self.calendar.span(day)]

    def _price_gaps(self, day: Day, observed: TimeSeries) -> Array:
        """The first steps look back to the day before, and to what was published of it."""
        prices, before = self.energy_prices, self.calendar.days[self.calendar.position(day.date) - 1]
        if prices.real_time_series is None:
            return np.zeros(day.steps)
        record, span = self.records[prices.real_time_series], self.calendar.span(before)
        expected = self.actual(before, [prices.day_ahead])[prices.day_ahead]
        if record.forecast is not None:
            expected = np.where(
                np.isnan(record.forecast[span]), expected, prices.real_time.scale * record.forecast[span]
            )
        both = slice(span.start, span.stop + day.steps)
        gaps = prices.real_time.scale * record.actual[both] - np.append(expected, observed[prices.real_time])
        assert record.settled_s is not None
        starts_s = np.append(before.step_times_s, day.step_times_s)
        return lingering_gaps(gaps, starts_s, record.settled_s[both])[before.steps :]

    def _with_prices(self, info: InformationSet, name: str, otherwise: Array) -> Array:
        day, prices = info.day, self.energy_prices
        if name != prices.real_time_series:
            return self._actual(day, name) if name in self.day_ahead_series else otherwise
        stand_in = prices.stand_in(self.actual(day, [prices.day_ahead])[prices.day_ahead])
        # The oracle delivers what it bid. It neither trades on the price that it foresaw, nor on a worse forecast.
        if name in info.foreseen:
            return stand_in
        stated = info.stated(name)
        return np.where(np.isnan(stated), stand_in, stated)
