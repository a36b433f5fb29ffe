"""What is known at a gate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from microbid.scenarios.calendar import Day
from microbid.scenarios.forecast import recent_profile
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array, Value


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


class View:
    """What was published before the gate for `day`. It holds copies, so it has no route to later data."""

    def __init__(
        self,
        day: Day,
        past: Mapping[str, Array],
        published: Mapping[str, Array],
        energy_prices: EnergyPrices,
        foreseen: frozenset[str],
    ) -> None:
        self.day, self.foreseen = day, foreseen
        self._past, self._published, self._energy_prices = past, published, energy_prices
        self._forecasts: dict[str, Array] = {}

    def past(self, series: str) -> Array:
        """A row for each day up to the gate's own, a column for each clock hour, and NaN where nothing is known."""
        return self._past[series]

    def forecast(self, series: str) -> Array:
        """One number for each step of the day: the published forecast, or else one made from the past."""
        if series not in self._forecasts:
            forecast = self._published.get(series, np.full(self.day.steps, np.nan))
            if np.isnan(forecast).any():
                forecast = np.where(np.isnan(forecast), self._own_forecast(series), forecast)
            forecast.flags.writeable = False  # operators share a view
            self._forecasts[series] = forecast
        return self._forecasts[series]

    def outlook(self, values: Iterable[Value]) -> Outlook:
        return Outlook.of(values, self.day, self.forecast)

    def hourly(self, value: Value) -> Array:
        return self.day.by_hour(value.over_day(self.day.step_clock_hours, self.forecast))

    def _own_forecast(self, series: str) -> Array:
        prices, clock_hours = self._energy_prices, self.day.step_clock_hours
        if series == prices.real_time_series:
            return prices.stand_in(prices.day_ahead.over_day(clock_hours, self.forecast))
        return recent_profile(self._past[series], self.day.date)[clock_hours]
