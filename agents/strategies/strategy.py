"""The base class of bidding strategies, the bid context that each is handed, and the bid decision that it returns."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.controller import DayAheadPosition
from microbid.agents.real_time.emulator import run_unmanaged
from microbid.agents.scheduling.own_effect import OwnEffect
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.price_slopes import Lesson, Trade
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.errors import Place
from microbid.core.plugin import PluginFactory, PluginFailed
from microbid.core.settings import Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards, Bid, Offer
from microbid.market.early_awards import with_awards, with_energy
from microbid.market.ledger import totals
from microbid.market.price_taker import clear
from microbid.market.products import ENERGY
from microbid.market.settlement import Delivery, settle
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.information.information_set import InformationSet
from microbid.solver.extension import Extension
from microbid.solver.problem import SolveFailed


class Diagnostic(NamedTuple):
    """A figure that a strategy reports about its bid."""

    name: str
    value: float
    detail: str = ""


@dataclass(frozen=True)
class BidDecision:
    """A strategy's bid for one day, with what the strategy expects of it."""

    bid: Bid
    expected: Mapping[str, float]
    """The expected profit under the strategy's own model, in $ by ledger line."""
    commitments: Mapping[str, Array] = field(default_factory=dict)
    """The unit commitment that the bid was built on, by period."""
    assumed_state: States | None = None
    """The initial state from which the bid is known to be deliverable."""
    diagnostics: Sequence[Diagnostic] = ()
    trial: "Trial | None" = None
    scenarios: ScenarioSet = field(default_factory=ScenarioSet.certain)
    """The scenarios that `expected` is the mean over. A series that they lack is at its forecast."""
    sees_feeder: bool = True
    """Whether the bid took the feeder's limits and losses into account."""
    schedule: StochasticSchedule | None = None
    """The devices' schedule in each scenario, if the strategy made one."""
    forecast_profit: float | None = None
    """If a plug-in stated `expected` itself: the profit of serving its bid on the point forecast, in $."""
    planned: StochasticSchedule | None = None
    """The schedule that chose the bid, if it could not hold the earlier gates' awards, and `schedule` serves them."""
    trades: Mapping[str, Trade] = field(default_factory=dict)
    """A price maker's bid for each product, from whose awards it will learn."""
    own_effect: OwnEffect | None = None
    """How a price maker expects its energy to move the price, by period."""
    error_mw: Array | None = None
    """The forecast error for which the bid kept its own reserve, by period."""

    def position(self, day: Day, profiles: TimeSeries, awards: Awards) -> DayAheadPosition:
        """The position that this bid's awards, by period, give."""
        awards = {name: day.by_step(mw) for name, mw in awards.items()}
        commitments = {name: day.by_step(on) for name, on in self.commitments.items()}
        effect = self.own_effect and replace(self.own_effect, slope=day.by_step(self.own_effect.slope))
        error_mw = None if self.error_mw is None else day.by_step(self.error_mw)
        return DayAheadPosition(day, profiles, awards, commitments, self.assumed_state, effect, error_mw)


@dataclass(frozen=True)
class Trial:
    """The choice of a bid among several candidates, to be scored once its day is settled."""

    choice: str
    """The label of the chosen candidate."""
    candidates: Mapping[str, BidDecision]
    """The bids to replay, the chosen one among them. If there are none, only the realized profit is scored."""
    benchmark: float = 0.0
    """The day's expected profit at gate closure, in $, by a measure that does not depend on the choice."""


DayScores = Mapping[str, float]
"""One settled day's scores: by how much each candidate that was tried beat the day's benchmark, in $."""

Events = list[tuple[str, str]]
"""Whatever the user should be told: for each event, its kind and what happened."""


@dataclass(frozen=True)
class BidContext:
    """All that a strategy has at gate closure for `info.day`."""

    info: InformationSet
    scheduler: Scheduler
    initial_state: States
    """The state that the operator projects for that day's start."""
    seed: Sequence[int] = (0,)
    scores: Sequence[DayScores] = ()
    events: Events = field(default_factory=list)
    awards: Awards = field(default_factory=dict)
    """The day's awards from earlier gates. A decision's bid has a self-schedule of each, and cannot revise them."""
    trial: Trial | None = None
    """The trial of the decision at the day's previous gate, if it had one."""
    extension: Extension | None = None
    """What a bidding model adds to the bid's MILP."""
    lessons: Sequence[Lesson] = ()
    """A price maker's own past awards, the oldest first."""
    error_mw: Array | None = None
    """The forecast error for which the bid is to keep its own reserve, by period."""

    @property
    def site(self) -> MicrogridModel:
        return self.scheduler.site

    @property
    def tie_mw(self) -> Array:
        """The forecast limit of the tie line in each period, against which the ISO checks the bid."""
        return np.maximum(self.info.by_period(self.site.tie_mw), 0)

    @property
    def export_mw(self) -> Array:
        """The forecast limit on exports in each period, which is never above `tie_mw`."""
        return self.site.export_limit_mw(self.info.by_period)

    def around_awards(self, bid: Bid) -> Bid:
        """The self-schedule `bid` with the earlier gates' awards in it, and its energy cut to the room they leave."""
        if not self.awards:
            return bid
        energy_mw = bid[ENERGY].award_mw(0.0)
        return with_energy(with_awards(bid, self.awards), energy_mw, self.site.products, self.tie_mw, self.export_mw)

    def rng(self) -> np.random.Generator:
        """A new generator at the start of this operator's random stream for this day."""
        return np.random.default_rng([*self.seed, self.info.day.date.toordinal()])

    def with_fresh_solver(self, sees_feeder: bool = True) -> "BidContext":
        """A copy with no warm start, so that one of several bids does not depend on those made before it."""
        return replace(self, scheduler=self.scheduler.fresh_copy(sees_feeder))

    def note_short_history(self, what_happened: str) -> None:
        """Record a `short_history` event, unless the same one is already recorded."""
        if (event := ("short_history", what_happened)) not in self.events:
            self.events.append(event)


class NoBid(Exception):
    """A strategy could not bid. The message says why."""


class Strategy(Settings):
    """A bidding strategy: the settings in the study, and the rule that turns a bid context into a bid."""

    type: str
    """The name of the bidding strategy."""
    is_passive: ClassVar[bool] = False
    """Whether the operator keeps its generators off and its batteries idle, and sells no capacity products."""

    @abstractmethod
    def decide(self, context: BidContext) -> BidDecision:
        """Decide the bid for `context.info.day`. May raise `SolveFailed` or `NoBid`."""

    def decide_without_solver(self, context: BidContext) -> BidDecision:
        """The fallback bid, for when `decide` fails: by default, the forecast net load."""
        return unmanaged(context.around_awards(net_load_bid(context)), context)

    def decide_or_fall_back(self, context: BidContext) -> BidDecision:
        """Decide the bid. If that fails, record a `fallback` event and bid without the solver."""
        try:
            return self.decide(context)
        except (NoBid, PluginFailed) as failure:
            what = f"The forecast net load was bid instead. {failure}"
        except SolveFailed as failure:
            what = f"The bid's solve failed ({failure}), so a safe bid was made without the solver."
        context.events.append(("fallback", what))
        return self.decide_without_solver(context)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """Those of `series` of which the strategy has perfect foresight. By default there are none."""
        return frozenset()

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        """The strategy with its plug-ins instantiated for one operator. `path` is its place in the study."""
        return self

    def compile_plugins(self, site: MicrogridModel, day: Day) -> None:
        """Compile any bidding model before the run, so that a fault in it is found at once."""

    def scenario_settings(self) -> Iterator[tuple[Place, Scenarios]]:
        """Yield each `scenarios` key of the strategy, with its place."""
        for key, setting in self:
            if isinstance(setting, Scenarios):
                yield (key,), setting

    @property
    def label(self) -> str:
        return self.type


def net_load_bid(context: BidContext) -> Bid:
    """A self-schedule of the forecast net load: what the meter would show with no device managed."""
    return {ENERGY: Offer.self_schedule(_unmanaged_day(context)[1].metered_mw)}


def unmanaged(bid: Bid, context: BidContext) -> BidDecision:
    """The decision to submit `bid`, which expects the bid's profit on the forecast with no device managed."""
    market, (forecast, delivery) = context.site.market, _unmanaged_day(context)
    awards = clear(bid, market.prices(forecast))
    return BidDecision(bid, totals(settle(market, forecast, awards, delivery, context.info.day.period_h)))


def _unmanaged_day(context: BidContext) -> tuple[TimeSeries, Delivery]:
    """The point forecast by period, and the metered delivery on it with no device managed."""
    forecast = context.info.profiles(context.site.values).by_period(context.info.day)
    return forecast, run_unmanaged(context.site, context.initial_state, forecast, context.info.day.period_h).delivery()
