"""A user's own strategy: what it is handed, what it returns, and the checks on that."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PrivateAttr

from microbid.agents.strategies.point_forecast import firm_bid, schedule_to_serve
from microbid.agents.strategies.stochastic import mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, NoBid, Strategy
from microbid.core.calendar import Day
from microbid.core.errors import Place, SettingError
from microbid.core.plugin import Instance, Plugin, PluginFactory, PluginFailed, as_plugin, type_names
from microbid.core.settings import as_type
from microbid.core.values import Array, Indices
from microbid.market.bids import Bid, Offer, clean_mw, reason_to_reject
from microbid.market.early_awards import with_awards
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.history import History


@dataclass(frozen=True)
class Step:
    """One step of a price-quantity bid curve. A product's steps add up.

    Positive `mw` sell at `price` or above, and negative `mw` buy at `price` or below. With no price, the step is a
    self-schedule, which always trades. Each of the two is one number, or one for each market period.
    """

    mw: ArrayLike
    price: ArrayLike | None = None


Offers = Mapping[str, ArrayLike | Step | Sequence[Step]]
"""A plug-in's bid, by product, with "energy" as one of them: self-scheduled MW, or the steps of a bid curve."""


class Gate:
    """What an operator knows at gate closure for `day`. Arrays have one number for each of its market periods."""

    def __init__(self, context: BidContext) -> None:
        self._context, info, site = context, context.info, context.site
        self.day: dt.date = info.day.date
        self.clock_hours: Indices = info.day.clock_hours.repeat(info.day.periods_per_hour)
        """The hour on the clock of each period: 0 to 23, with one missing or repeated when the clocks change."""
        self.clock_periods: Indices = info.day.clock_periods.copy()
        """Each period's column in the tables of a `History`. In an hourly market, it equals `clock_hours`."""
        self.period_h: float = info.day.period_h
        """The length of a period, in hours."""
        self.products: tuple[str, ...] = tuple(site.products)
        """The capacity products that the operator may sell."""
        self.awards: dict[str, Array] = {name: mw.copy() for name, mw in context.awards.items()}
        """The MW awarded for `day` at earlier gates, by product. An offer of one of those products is ignored."""
        self.tie_mw: Array = context.tie_mw
        """The forecast limit of the tie line, at the point of common coupling, in MW."""
        states = zip(site.devices, context.initial_state, strict=True)
        self.stored_mwh: dict[str, float] = {name: state["soc_mwh"] for name, state in states if "soc_mwh" in state}
        """Each battery's state of charge, in MWh, as projected for the start of `day`."""
        self.rng: np.random.Generator = context.rng()
        """A random generator that is seeded for this operator and this day."""

    def history(self, series: str) -> History:
        """What is known of a series at gate closure."""
        return self._context.info.history(series)

    def forecast(self, series: str) -> Array:
        """The operator's point forecast of a series, for each period of `day`."""
        info = self._context.info
        return info.day.by_period(info.forecast(self.history(series).series))

    def plan(self, forecasts: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The MW that `deterministic` would bid, by product, with `forecasts` in place of those series' own."""
        day, forecasts = self._context.info.day, forecasts or {}
        given = {self.history(name).series: _by_period(numbers, day, name) for name, numbers in forecasts.items()}
        bid = firm_bid(self._context, mean_profiles(self._context, ScenarioSet.certain(given))).bid
        return {name: offer.award_mw(0.0) for name, offer in bid.items()}


class PluginStrategy(Plugin, Strategy):
    """A bidding strategy of your own. Its expected profit is that of serving its bid on the point forecast."""

    type: Literal["plugin"] = "plugin"
    _instance: Instance = PrivateAttr()

    @property
    def label(self) -> str:
        return self.source

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        ready = self.model_copy()
        ready._instance = create(self, "bid", path)
        return ready

    def decide(self, context: BidContext) -> BidDecision:
        gate = Gate(context)
        day, tie_mw = context.info.day, gate.tie_mw.copy()
        try:
            bid = with_awards(_as_bid(self._instance.call("bid", gate), day), context.awards)
        except PluginFailed as failure:
            raise NoBid(str(failure)) from None
        except ValueError as flaw:
            raise NoBid(f"{self.source} gave a bad bid: {flaw}.") from None
        if reason := reason_to_reject(bid, context.site.products, tie_mw, day):
            raise NoBid(f"{self.source} gave a bad bid: {reason}.")
        schedule = schedule_to_serve(bid, context)
        return BidDecision(bid, schedule.by_line(), schedule.commitments())


def as_strategy(given: Any) -> Any:
    """Expand a strategy's short forms: a name alone is that type with its defaults, and MODULE:CLASS is a plug-in."""
    if not isinstance(given, Strategy) and (keys := as_plugin(given, [*type_names(Strategy)])) is not None:
        return {"type": "plugin", **keys}
    if isinstance(given := as_type(given), dict) and given.get("type") == "plugin":
        raise SettingError('is "plugin". Name it as MODULE:CLASS, such as my_module:MyClass.')
    return given


def _as_bid(offers: Any, day: Day) -> Bid:
    """Convert what a plug-in returned into a bid. Raises `ValueError` with the flaw, if it has one."""
    if not isinstance(offers, Mapping):
        raise ValueError(f'it returned {type(offers).__name__}, and not a dict such as {{"energy": mw}}')
    return {str(name): _as_offer(offer, day, str(name)) for name, offer in offers.items()}


def _as_offer(given: Any, day: Day, product: str) -> Offer:
    """Convert one product's MW or steps into an offer, with self-schedules first and then rising prices."""
    is_steps = isinstance(given, list | tuple) and all(isinstance(step, Step) for step in given)
    steps = (given or [Step(0)]) if is_steps else [given if isinstance(given, Step) else Step(given)]
    mw = np.column_stack([_by_period(step.mw, day, product) for step in steps])
    no_price, what = np.full(day.periods, np.nan), f"{product}'s price"
    price = np.column_stack([no_price if step.price is None else _by_period(step.price, day, what) for step in steps])
    order = np.argsort(np.nan_to_num(price, nan=-np.inf), axis=1, kind="stable")
    return Offer(clean_mw(np.take_along_axis(mw, order, 1)), np.take_along_axis(price, order, 1))


def _by_period(given: Any, day: Day, what: str) -> Array:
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
