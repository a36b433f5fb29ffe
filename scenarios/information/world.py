"""All the data of a run, and the rules for who may see which part of it when."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from microbid.core.calendar import Calendar, Day
from microbid.core.dated import once_observed
from microbid.core.sessions import SESSIONS, SessionSource
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.forecasting.persistence import persisting_errors
from microbid.scenarios.generation.scenario_file import ScenarioFile
from microbid.scenarios.information.information_set import EnergyPrices, InformationSet
from microbid.scenarios.information.record import SeriesRecord, read_only
from microbid.scenarios.information.session_log import SessionLog


@dataclass(frozen=True)
class Realization:
    """One day's realized values, and what the real-time controller can see of them."""

    day: Day
    actual: TimeSeries
    observed: TimeSeries
    """What is known of each step during that step: every actual value but real-time prices, which are forecasts."""
    price_errors: Array
    """For each step, the expected real-time price less the `observed` one, in $/MWh, from steps already settled."""


@dataclass(frozen=True)
class World:
    """All the data of a run, future values included. A strategy never sees it, and gets an `InformationSet`."""

    calendar: Calendar
    records: Mapping[str, SeriesRecord]
    scenario_files: Mapping[str, ScenarioFile]
    energy_prices: EnergyPrices
    day_ahead_series: Collection[str]
    """The series that are published for a whole day when its day-ahead market clears."""
    session_logs: Mapping[SessionSource, SessionLog] = field(default_factory=dict)

    def past_at_gate(self, day: Day, series: str, gate: dt.time | None = None) -> Array:
        """Return the series' history by period, as known at gate closure for `day`, or else at an early `gate`."""
        return self.records[series].at_gate(self.calendar.through(day.date, gate)).past

    def info(
        self,
        day: Day,
        forecaster: Forecaster,
        foreseen: frozenset[str] = frozenset(),
        cleared: frozenset[str] = frozenset(),
        gate: dt.time | None = None,
    ) -> InformationSet:
        """Return the information set at gate closure for `day`, or else at an early `gate`.

        It has perfect foresight of the `foreseen` series, and knows the price series that earlier gates have `cleared`.
        """
        published, foreseen = {}, foreseen | {name for name in forecaster.series if self.records[name].is_known}
        for name in forecaster.series:
            source = self.records[name].actual if name in foreseen else self.records[name].forecast
            if source is not None:
                published[name] = read_only(source[self.calendar.span(day)].copy())
        scenarios = {name: file[day.date] for name, file in self.scenario_files.items()}
        days = self.calendar.through(day.date, gate)
        known = {name: self.records[name].at_gate(days) for name in forecaster.series}
        prices = {name: read_only(self._actual(day, name).copy()) for name in cleared}
        expected = SessionLog.actual if SESSIONS in foreseen else SessionLog.forecast
        sessions = {source: expected(log, day) for source, log in self.session_logs.items()}
        return InformationSet(
            days, known, published, foreseen, scenarios, self.energy_prices, forecaster, prices, sessions
        )

    def after_clearing(self, info: InformationSet, values: Iterable[Value]) -> TimeSeries:
        """Return the forecasts made at gate closure, updated with the day-ahead prices published since."""
        profiles = TimeSeries.of(values, info.day, lambda name: self._with_prices(info, name, info.forecast(name)))
        return replace(profiles, sessions=info.sessions).with_rows(info.planned)

    def realization(
        self, info: InformationSet, values: Collection[Value], gaps_persist: bool, late: Collection[str] = ()
    ) -> Realization:
        """Return the day as it turns out. With `gaps_persist`, real-time price errors are expected to persist.

        The `late` series are known only after each step, as the real-time price is, so they stay at their forecasts.
        """
        day = info.day

        def seen(name: str) -> Array:
            return self._with_prices(info, name, info.forecast(name) if name in late else self._actual(day, name))

        observed = TimeSeries.of(values, day, seen).with_rows(once_observed(info.planned))
        errors = self._price_errors(day, observed) if gaps_persist else np.zeros(day.steps)
        return Realization(day, self.actual(day, values), observed, errors)

    def actual(self, day: Day, values: Iterable[Value]) -> TimeSeries:
        sessions = {source: log.actual(day) for source, log in self.session_logs.items()}
        return replace(TimeSeries.of(values, day, lambda name: self._actual(day, name)), sessions=sessions)

    def publish(self, series: str, day: Day, first_step: int, numbers: Array) -> None:
        """Write a pool's results into some steps of a blank record, and update its table of periods."""
        actual = self._actual(day, series)
        actual[first_step : first_step + len(numbers)] = numbers
        columns, first_copy = np.unique(day.clock_periods, return_index=True)
        self.records[series].past[self.calendar.position(day.date), columns] = day.by_period(actual)[first_copy]

    def _actual(self, day: Day, name: str) -> Array:
        return self.records[name].actual[self.calendar.span(day)]

    def _price_errors(self, day: Day, observed: TimeSeries) -> Array:
        """Return each step's persistence forecast of the real-time price error.

        The first steps look back to the day before, whose errors are from its published forecast or day-ahead price.
        """
        prices, before = self.energy_prices, self.calendar.days[self.calendar.position(day.date) - 1]
        if prices.real_time_series is None:
            return np.zeros(day.steps)
        record, span = self.records[prices.real_time_series], self.calendar.span(before)
        expected = self.actual(before, [prices.day_ahead])[prices.day_ahead]
        if record.forecast is not None:
            published = record.forecast[span]
            expected = np.where(np.isnan(published), expected, prices.real_time.scale * published)
        both = slice(span.start, span.stop + day.steps)
        errors = prices.real_time.scale * record.actual[both] - np.append(expected, observed[prices.real_time])
        assert record.settled_s is not None
        starts_s = np.append(before.step_times_s, day.step_times_s)
        return persisting_errors(errors, starts_s, record.settled_s[both])[before.steps :]

    def _with_prices(self, info: InformationSet, name: str, otherwise: Array) -> Array:
        """Return a series as known once the day-ahead market has cleared, or `otherwise` if that reveals nothing."""
        day, prices = info.day, self.energy_prices
        if name != prices.real_time_series:
            return self._actual(day, name) if name in self.day_ahead_series else otherwise
        day_ahead = self.actual(day, [prices.day_ahead])[prices.day_ahead]
        # With perfect foresight, an operator delivers its bid. It trades on neither the true price nor a forecast.
        return prices.as_real_time(day_ahead) if name in info.foreseen else info.real_time_given(day_ahead)
