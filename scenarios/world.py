"""All the data of a run, and the rules for who may see which part of it when."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from microbid.scenarios.calendar import HOUR_S, Calendar, Day
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.forecasting.persistence import lingering_gaps
from microbid.scenarios.known import Known, Record, read_only
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.sets.scenario_file import ScenarioFile
from microbid.scenarios.values import Array, Value
from microbid.scenarios.view import EnergyPrices, View


@dataclass(frozen=True)
class Track:
    """One series on the calendar's grid of steps."""

    actual: Array
    forecast: Array | None
    """As published before each day's gate."""
    record: Record
    """Gaps stay empty here, since a filled value can depend on a later one."""
    settled_s: Array | None = None
    """For the real-time price: when each step's value became known. Infinite for one that was filled in."""

    @classmethod
    def blank(cls, calendar: Calendar, is_day_ahead: bool, is_price: bool) -> "Track":
        """For a series that is published as the run goes."""
        past, known_s = np.full((len(calendar.days), 24), np.nan), np.zeros((len(calendar.days), 24), np.int64)
        if not is_day_ahead:
            cells, hours = calendar.clock_cells()
            known_s.flat[cells] = calendar.start_s + HOUR_S * (hours + 1)
        ends_s = calendar.start_s + calendar.step_s * np.arange(1.0, calendar.steps + 1)
        return cls(np.full(calendar.steps, np.nan), None, Record(past, known_s, None, is_price), ends_s)


@dataclass(frozen=True)
class Happening:
    """One day, as it turns out."""

    day: Day
    actual: Outlook
    observed: Outlook
    """What is known of each step during that step: everything but its real-time price."""
    price_gaps: Array
    """For each step, how far above `observed` the operator expects that price, from those already settled."""


@dataclass(frozen=True)
class World:
    """Strategies never get this. They get a `View`."""

    calendar: Calendar
    tracks: Mapping[str, Track]
    scenario_files: Mapping[str, ScenarioFile]
    energy_prices: EnergyPrices
    day_ahead_series: Collection[str]
    """Those that are published for the whole day when its market clears."""

    def known(self, day: Day, series: Iterable[str]) -> Known:
        everything = Known(self.calendar.days, {name: self.tracks[name].record for name in series})
        return everything.at_gate_for(self.calendar.position(day.date))

    def view(self, day: Day, forecaster: Forecaster, foreseen: frozenset[str] = frozenset()) -> View:
        """What is known at the gate for `day`. The `foreseen` series show their actual values for that day."""
        published = {}
        for name in forecaster.series:
            source = self.tracks[name].actual if name in foreseen else self.tracks[name].forecast
            if source is not None:
                published[name] = read_only(source[self.calendar.span(day)].copy())
        scenarios = {name: file[day.date] for name, file in self.scenario_files.items()}
        return View(self.known(day, forecaster.series), published, foreseen, scenarios, self.energy_prices, forecaster)

    def after_clearing(self, view: View, values: Iterable[Value]) -> Outlook:
        """The gate's forecasts, with the prices that the day-ahead market has since published."""
        return Outlook.of(values, view.day, lambda name: self._with_prices(view, name, view.forecast(name)))

    def happening(self, view: View, values: Collection[Value], gaps_persist: bool) -> Happening:
        day = view.day
        observed = Outlook.of(values, day, lambda name: self._with_prices(view, name, self._actual(day, name)))
        gaps = self._price_gaps(day, observed) if gaps_persist else np.zeros(day.steps)
        return Happening(day, self.actual(day, values), observed, gaps)

    def actual(self, day: Day, values: Iterable[Value]) -> Outlook:
        return Outlook.of(values, day, lambda name: self._actual(day, name))

    def publish(self, series: str, day: Day, first_step: int, numbers: Array) -> None:
        """Fill in some steps of a blank track."""
        actual = self._actual(day, series)
        actual[first_step : first_step + len(numbers)] = numbers
        clock_hours, first_copy = np.unique(day.clock_hours, return_index=True)
        self.tracks[series].record.past[self.calendar.position(day.date), clock_hours] = day.by_hour(actual)[first_copy]

    def _actual(self, day: Day, name: str) -> Array:
        return self.tracks[name].actual[self.calendar.span(day)]

    def _price_gaps(self, day: Day, observed: Outlook) -> Array:
        """The first steps look back to the day before, and to what was published of it."""
        prices, before = self.energy_prices, self.calendar.days[self.calendar.position(day.date) - 1]
        if prices.real_time_series is None:
            return np.zeros(day.steps)
        track, span = self.tracks[prices.real_time_series], self.calendar.span(before)
        expected = self.actual(before, [prices.day_ahead])[prices.day_ahead]
        if track.forecast is not None:
            expected = np.where(np.isnan(track.forecast[span]), expected, prices.real_time.scale * track.forecast[span])
        both = slice(span.start, span.stop + day.steps)
        gaps = prices.real_time.scale * track.actual[both] - np.append(expected, observed[prices.real_time])
        assert track.settled_s is not None
        starts_s = np.append(before.step_times_s, day.step_times_s)
        return lingering_gaps(gaps, starts_s, track.settled_s[both])[before.steps :]

    def _with_prices(self, view: View, name: str, otherwise: Array) -> Array:
        day, prices = view.day, self.energy_prices
        if name != prices.real_time_series:
            return self._actual(day, name) if name in self.day_ahead_series else otherwise
        stand_in = prices.stand_in(self.actual(day, [prices.day_ahead])[prices.day_ahead])
        # The oracle delivers what it bid. It neither trades on the price that it foresaw, nor on a worse forecast.
        if name in view.foreseen:
            return stand_in
        stated = view.stated(name)
        return np.where(np.isnan(stated), stand_in, stated)
