"""The interface of a real-time controller, and all that it is handed. Nothing here leads to later data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from microbid.agents.scheduling.own_effect import OwnEffect
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.device import Orders
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.market.real_time_offers import Curve
from microbid.scenarios.information.price_feed import KnownPrices


@dataclass(frozen=True)
class DayAheadPosition:
    """A day's awards and forecasts, step by step, as they stood once its day-ahead market had cleared."""

    day: Day
    profiles: TimeSeries
    awards: Awards
    commitments: Mapping[str, Array]
    """The unit commitment that the bid was built on."""
    assumed_state: States | None
    """The initial state that the bid was built on, if it was built on one."""
    own_effect: OwnEffect | None = None
    """How a price maker expects a deviation to move the real-time price."""
    error_mw: Array | None = None
    """The forecast error for which the bid kept its own reserve."""


@dataclass(frozen=True)
class RealTimeOffer:
    """One period's curve, with what it was built on."""

    curve: Curve
    weather: Array | None = None
    """The forecast of the site's `weather_values` in each step of the period. If None, the one from gate closure."""
    stored_values: Array | None = None
    """For each battery, the marginal value of each slice of its stored energy at the period's end, in $/MWh."""

    def plain(self) -> list[Any]:
        """The offer as data for a checkpoint."""
        parts = self.curve.least_mw, self.curve.price, self.curve.mw, self.weather, self.stored_values
        return [np.asarray(part).tolist() for part in parts]

    @classmethod
    def from_plain(cls, parts: list[Any]) -> "RealTimeOffer":
        least_mw, price, mw, *notes = parts
        return cls(Curve(least_mw, np.array(price), np.array(mw)), *(None if n is None else np.array(n) for n in notes))


class Deadline(NamedTuple):
    """The deadline for one period's offer, with all that is known at it."""

    step: int
    """The step that is about to start. It is negative for a run's first offers."""
    period: range
    prices: KnownPrices
    states: States
    sent: Mapping[int, RealTimeOffer]
    """The offers that have been sent, by the first step of their periods."""


class Interval(NamedTuple):
    """One real-time interval, as the controller is told of it when it comes."""

    step: int
    observed: Array
    """The interval's actual value for each row of the profiles. The real-time price is still a forecast."""
    price_gap: float
    """With `persistence`, by how much the real-time price is expected to exceed that forecast, in $/MWh."""
    base_mw: float
    """The base point: the day-ahead energy award, or what the ISO dispatched from `offer`."""
    offer: RealTimeOffer | None
    states: States
    followed_set_points: bool
    """Whether every device matched its last set point."""
    prices: KnownPrices | None = None
    """For a controller that `reads_prices`."""


class Controller(ABC):
    """The controller of one microgrid for one day. Steps count from the start of that day."""

    sends_offers = False
    reads_prices: ClassVar[bool] = False
    offers_are_limited: ClassVar[bool] = True
    """Whether the ISO limits its curves to what the devices can do. Only a plan made in hindsight is exempt."""

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        self.scheduler, self.site, self.day = scheduler, scheduler.site, today.day
        self.fallbacks: list[str] = []
        """What happened, each time that a failed solve forced a fallback."""

    @abstractmethod
    def expect(self, tomorrow: DayAheadPosition) -> None:
        """Take note of tomorrow's awards."""

    def offer(self, due: Deadline) -> RealTimeOffer | None:
        """The offer that is due, or None to send no curve."""
        return None

    @abstractmethod
    def orders(self, now: Interval) -> Orders:
        """The set points for one interval."""

    @abstractmethod
    def projected_midnight(self, step: int, states: States) -> States:
        """The devices' likely states at midnight. `step` is the next to be run."""
