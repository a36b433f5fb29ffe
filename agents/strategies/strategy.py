"""What every strategy is handed, and what it provides."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.plugin import PluginFactory
from microbid.agents.real_time.emulator import run_unmanaged
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.microgrid import States
from microbid.core.errors import Place
from microbid.core.settings import Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Bid, Offer
from microbid.market.ledger import totals
from microbid.market.price_taker import clear
from microbid.market.products import ENERGY
from microbid.market.settlement import Delivery, settle
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.information.information_set import InformationSet
from microbid.solver.problem import SolveFailed


class Diagnostic(NamedTuple):
    """A figure that a strategy reports about its bid."""

    name: str
    value: float
    detail: str = ""


@dataclass(frozen=True)
class BidDecision:
    bid: Bid
    expected: Mapping[str, float]
    """What the strategy's own model promises, by ledger line."""
    commitments: Mapping[str, Array] = field(default_factory=dict)
    """When it means each unit to run, hour by hour."""
    assumed_state: States | None = None
    """The state at midnight from which the bid is known to be deliverable."""
    diagnostics: Sequence[Diagnostic] = ()
    trial: "Trial | None" = None
    scenarios: ScenarioSet = field(default_factory=ScenarioSet.certain)
    """The days that `expected` is the mean of. A series that they lack is at its forecast."""
    sees_feeder: bool = True
    schedule: StochasticSchedule | None = None
    """What each device would do in each scenario, if the strategy planned that."""


@dataclass(frozen=True)
class Trial:
    """A bid that was picked from several, and what is to be learnt from it once its day is settled."""

    choice: str
    rivals: Mapping[str, BidDecision]
    """The bids to replay, its own among them. With none, only what it really earned is learnt."""
    yardstick: float = 0.0
    """What the day looked worth at the gate, whatever was picked."""


DayScores = Mapping[str, float]
"""From one settled day: by how much each tried choice beat that day's yardstick, in $."""

Events = list[tuple[str, str]]
"""Whatever the user should be told: a kind, and what happened."""


@dataclass(frozen=True)
class BidContext:
    """All that a strategy has at the gate for `info.day`."""

    info: InformationSet
    scheduler: Scheduler
    initial_state: States
    """The state that the operator projects for that day's start."""
    seed: Sequence[int] = (0,)
    scores: Sequence[DayScores] = ()
    events: Events = field(default_factory=list)

    @property
    def site(self) -> MicrogridModel:
        return self.scheduler.site

    def rng(self) -> np.random.Generator:
        """This operator's stream for this day, from its beginning."""
        return np.random.default_rng([*self.seed, self.info.day.date.toordinal()])

    def with_fresh_solver(self, sees_feeder: bool = True) -> "BidContext":
        """So that one of several bids does not depend on those that were made before it."""
        return replace(self, scheduler=self.scheduler.fresh_copy(sees_feeder))

    def note_short_history(self, what_happened: str) -> None:
        if (event := ("short_history", what_happened)) not in self.events:
            self.events.append(event)


class NoBid(Exception):
    """A strategy could not bid. The message says why."""


class Strategy(Settings):
    type: str
    is_passive: ClassVar[bool] = False
    """A passive operator keeps its generators off and its batteries idle, and sells no products."""

    @abstractmethod
    def decide(self, context: BidContext) -> BidDecision:
        """It may raise `SolveFailed` or `NoBid`."""

    def decide_safely(self, context: BidContext) -> BidDecision:
        """A bid that needs no solver."""
        return unmanaged(net_load_bid(context), context)

    def decide_or_fall_back(self, context: BidContext) -> BidDecision:
        try:
            return self.decide(context)
        except SolveFailed as failure:
            context.events.append(
                ("fallback", f"The bid's solve failed ({failure}), so a safe bid was made without the solver.")
            )
        except NoBid as failure:
            context.events.append(("fallback", f"The forecast net load was bid instead. {failure}"))
        return self.decide_safely(context)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """Which of these series it is handed for tomorrow. An honest bidder is handed none."""
        return frozenset()

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        """A copy that is ready to bid for one operator. `path` is its place in the study."""
        return self

    def scenario_settings(self) -> Iterator[tuple[Place, Scenarios]]:
        """Each `scenarios` key in it, with its place."""
        for key, setting in self:
            if isinstance(setting, Scenarios):
                yield (key,), setting

    @property
    def label(self) -> str:
        return self.type


def net_load_bid(context: BidContext) -> Bid:
    """What the meter would show on the forecast, with no device managed."""
    return {ENERGY: Offer.at_any_price(_unmanaged_day(context)[1].metered_mw)}


def unmanaged(bid: Bid, context: BidContext) -> BidDecision:
    """What `bid` earns on the forecast, with no device managed."""
    market, (forecast, delivery) = context.site.market, _unmanaged_day(context)
    return BidDecision(bid, totals(settle(market, forecast, clear(bid, market.prices(forecast)), delivery, step_h=1.0)))


def _unmanaged_day(context: BidContext) -> tuple[TimeSeries, Delivery]:
    forecast = context.info.profiles(context.site.values).hourly(context.info.day)
    return forecast, run_unmanaged(context.site, context.initial_state, forecast, step_h=1.0).delivery()
