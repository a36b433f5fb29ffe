"""The energy prices as they become known in real time, with their history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array, Value
from microbid.scenarios.information.world import World


class KnownPrices(NamedTuple):
    """The prices that are known at one moment, in $/MWh, for each step from the start of `days`. NaN is unknown."""

    days: Sequence[Day]
    """From the first day of history to the last whose day-ahead market has cleared."""
    reference: Array
    """The published forecast of the real-time price, or else the day-ahead price, for all of `days`."""
    real_time: Array
    """The real-time price. Its last step ends at that moment."""


class PriceFeed:
    """Hands out one day's prices as they settle. It copies each only then, so that none leads to a later one."""

    def __init__(self, world: World, day: Day) -> None:
        self._world, self._position = world, world.calendar.position(day.date)
        self._midnight = world.calendar.span(day).start
        self._days: Sequence[Day] = ()
        self._reference = np.empty(0)
        self._real_time, self._copied = np.full(self._midnight + day.steps, np.nan), 0
        self._lookback = day.steps  # a price for a longer interval settles some steps late

    def known(self, step: int, tomorrow_has_cleared: bool) -> KnownPrices:
        """Return what is known at the start of the day's `step`. Later calls must not go back in time."""
        world, price, now = self._world, self._world.energy_prices.real_time, self._midnight + step
        if len(self._days) != (count := self._position + 1 + tomorrow_has_cleared):
            self._days = world.calendar.days[:count]
            self._reference = self._expected()
        span = slice(max(self._copied - self._lookback, 0), now)
        if (series := world.energy_prices.real_time_series) is None:
            self._real_time[span] = self._reference[span]
        else:
            record = world.records[series]
            assert record.settled_s is not None
            is_settled = record.settled_s[span] <= world.calendar.time_s(now)
            self._real_time[span] = np.where(is_settled, price.scale * record.actual[span], np.nan)
        self._copied = now
        return KnownPrices(self._days, self._reference, self._real_time[:now])

    def _expected(self) -> Array:
        prices = self._world.energy_prices
        if prices.real_time_series is None:  # it is a constant, or follows from the day-ahead price
            return self._by_step(prices.real_time)
        day_ahead, published = self._by_step(prices.day_ahead), self._world.records[prices.real_time_series].forecast
        if published is None:
            return day_ahead
        published = prices.real_time.scale * published[: len(day_ahead)]
        return np.where(np.isnan(published), day_ahead, published)

    def _by_step(self, value: Value) -> Array:
        if value.series is None:
            return value.over_day(np.concatenate([day.step_clock_hours for day in self._days]), np.asarray)
        return value.of(self._world.records[value.series].actual[: self._world.calendar.span(self._days[-1]).stop])
