"""All the data of a run, and the rules for who may see which part of it when."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from microbid.scenarios.calendar import Calendar, Day, Seconds
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array, Value
from microbid.scenarios.view import EnergyPrices, View


@dataclass(frozen=True)
class Track:
    """One series on the calendar's grid of steps."""

    actual: Array
    forecast: Array | None
    """As published before each day's gate."""
    history: Array
    """By day and clock hour. Gaps stay empty here, since a filled value can depend on a later one."""
    history_known_s: Seconds
    """When each cell of the history became known."""


class World:
    """Strategies never get this. They get a `View`."""

    def __init__(
        self, calendar: Calendar, tracks: Mapping[str, Track], energy_prices: EnergyPrices, day_ahead: Collection[str]
    ) -> None:
        """`day_ahead` names the series that are published for the whole day when its market clears."""
        self.calendar, self.tracks = calendar, tracks
        self._energy_prices, self._day_ahead = energy_prices, day_ahead

    def view(self, day: Day, foreseen: Collection[str] = ()) -> View:
        """What is known at the gate for `day`. The `foreseen` series show their actual values for that day."""
        days_before, span = self.calendar.position(day.date), self.calendar.span(day)
        gate_day = self.calendar.days[days_before - 1]
        gate_s = gate_day.start_s + gate_day.gate_step * self.calendar.step_s
        past, published = {}, {}
        for name, track in self.tracks.items():
            known = name in self._day_ahead or track.history_known_s[:days_before] <= gate_s
            past[name] = np.where(known, track.history[:days_before], np.nan)
            past[name].flags.writeable = False
            source = track.actual if name in foreseen else track.forecast
            if source is not None:
                published[name] = source[span].copy()
        return View(day, past, published, self._energy_prices, frozenset(foreseen))

    def after_clearing(self, view: View, values: Iterable[Value]) -> Outlook:
        """The gate's forecasts, with the prices that the day-ahead market has since published."""
        return Outlook.of(values, view.day, lambda name: self._with_prices(view, name, view.forecast(name)))

    def as_it_happens(self, view: View, values: Iterable[Value]) -> Outlook:
        """What is known of each step during that step: everything but its real-time price."""
        return Outlook.of(values, view.day, lambda name: self._with_prices(view, name, self._actual(view.day, name)))

    def actual(self, day: Day, values: Iterable[Value]) -> Outlook:
        return Outlook.of(values, day, lambda name: self._actual(day, name))

    def _actual(self, day: Day, name: str) -> Array:
        return self.tracks[name].actual[self.calendar.span(day)]

    def _with_prices(self, view: View, name: str, otherwise: Array) -> Array:
        day, prices = view.day, self._energy_prices
        if name != prices.real_time_series:
            return self._actual(day, name) if name in self._day_ahead else otherwise
        stand_in = prices.stand_in(self.actual(day, [prices.day_ahead])[prices.day_ahead])
        # The oracle delivers what it bid. It neither trades on the price that it foresaw, nor on a worse forecast.
        if (forecast := self.tracks[name].forecast) is None or name in view.foreseen:
            return stand_in
        published = forecast[self.calendar.span(day)]
        return np.where(np.isnan(published), stand_in, published)
