"""What a plug-in is handed at gate closure."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from microbid.agents.site_view import SiteView
from microbid.agents.strategies.point_forecast import firm_bid
from microbid.agents.strategies.stochastic import mean_profiles
from microbid.agents.strategies.strategy import BidContext
from microbid.core.calendar import Day
from microbid.core.values import Array, Indices
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.information.history import History


class Gate(SiteView):
    """What an operator knows at gate closure for `day`. Arrays have one number for each of its market periods."""

    def __init__(self, context: BidContext) -> None:
        super().__init__(context.site)
        self._context, day = context, context.info.day
        self.day: dt.date = day.date
        """The market day that is being bid."""
        self.clock_hours: Indices = day.clock_hours.repeat(day.periods_per_hour)
        """The hour on the clock of each period: 0 to 23, with one missing or repeated when the clocks change."""
        self.clock_periods: Indices = day.clock_periods.copy()
        """Each period's column in the tables of a `History`. In an hourly market, it equals `clock_hours`."""
        self.period_h: float = day.period_h
        """The length of a period, in hours."""
        self.awards: dict[str, Array] = {name: mw.copy() for name, mw in context.awards.items()}
        """The MW awarded for `day` at earlier gates, by product. An offer of one of those products is ignored."""
        self.states: dict[str, dict[str, float]] = context.site.named_states(context.initial_state)
        """The state of each device and charge that has one, as projected for the start of `day`."""
        self.stored_mwh: dict[str, float] = {name: s["soc_mwh"] for name, s in self.states.items() if "soc_mwh" in s}
        """Each battery's state of charge, in MWh, as projected for the start of `day`."""

    @cached_property
    def tie_mw(self) -> Array:
        """The forecast limit of the tie line, at the point of common coupling, in MW."""
        return self._context.tie_mw

    @cached_property
    def export_mw(self) -> Array:
        """The forecast limit on exports, in MW: the lesser of the microgrid's `export_mw` and `tie_mw`."""
        return self._context.export_mw

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator that is seeded for this operator and this day."""
        return self._context.rng()

    def history(self, series: str) -> History:
        """What is known of a series at gate closure."""
        return self._context.info.history(series)

    def forecast(self, series: str) -> Array:
        """The operator's point forecast of a series, for each period of `day`."""
        info = self._context.info
        return info.day.by_period(info.forecast(self.history(series).series))

    def quantiles(self, series: str, levels: ArrayLike) -> Array:
        """Quantiles of a series' forecast, with a row for each level, from 0 to 1, and a column for each period."""
        wanted = np.array(levels, float)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise ValueError(f"a quantile's level must be from 0 to 1, such as 0.9, but the levels are {wanted}")
        return self._context.info.distribution(self.history(series).series).quantiles(wanted)

    def scenarios(self, count: int = 10) -> ScenarioSet:
        """Scenarios of the operator's series, from its past days' forecast errors, as `two_stage` draws them."""
        context, late = self._context, self._site.market.late_series
        series = [name for name in self._site.series if name not in late and name not in context.info.cleared]
        drawn = Scenarios(count=count).draw(context.info, series, context.rng(), context.note_short_history)
        return with_every_series(drawn, context)

    def plan(self, forecasts: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The MW that `deterministic` would bid, by product, with `forecasts` in place of those series' own."""
        day, forecasts = self._context.info.day, forecasts or {}
        given = {self.history(name).series: by_period(numbers, day, name) for name, numbers in forecasts.items()}
        bid = firm_bid(self._context, mean_profiles(self._context, ScenarioSet.certain(given))).bid
        return {name: offer.award_mw(0.0) for name, offer in bid.items()}


def with_every_series(scenarios: ScenarioSet, context: BidContext) -> ScenarioSet:
    """A copy in which a series that had no scenarios has what the MILP takes for it, so that a plug-in can ask for any.

    That is its forecast, and for the real-time price its forecast gap to the day-ahead price.
    """
    info, prices = context.info, context.info.energy_prices
    limits = {limit.series for limit in context.site.tie_limits}
    names = dict.fromkeys(value.series for value in context.site.values if value.series)
    forecasts = {name: info.day.by_period(info.forecast(name)) for name in names}
    series = {name: np.repeat(numbers[None], len(scenarios), 0) for name, numbers in forecasts.items()}
    series |= {name: table.copy() for name, table in scenarios.series.items() if name not in limits}
    if (own := prices.real_time_series) and own not in scenarios.series and (day_ahead := prices.day_ahead.series):
        series[own] += prices.as_real_time(prices.day_ahead.scale * (series[day_ahead] - forecasts[day_ahead]))
    return ScenarioSet(scenarios.probabilities.copy(), series)


def by_period(given: object, day: Day, what: str) -> Array:
    """`given` as a finite number for each period. `what` names it in the `ValueError` if it is not that."""
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} is not made of numbers") from None
    if numbers.shape not in ((), (day.periods,)):
        raise ValueError(f"{what} has the shape {numbers.shape}, but the day has {day.periods} {day.period_name}s")
    if not np.isfinite(numbers).all():
        raise ValueError(f"{what} is not a finite number in every {day.period_name}")
    return np.broadcast_to(numbers, day.periods).copy()
