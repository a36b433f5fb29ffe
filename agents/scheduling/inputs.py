"""The inputs of one solve of the scheduling MILP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from microbid.agents.scheduling.own_effect import OwnEffect
from microbid.assets.microgrid import States
from microbid.assets.network.linearisation import LinearFeeder
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Mask
from microbid.market.bids import Awards
from microbid.solver.extension import Extension
from microbid.solver.problem import Bounds, PriceList


class Stage(Enum):
    """What the MILP is solved for, which decides whether the awards are variables or parameters."""

    FIRM_BID = auto()
    """A deterministic bid: the MILP chooses the awards, and delivers them exactly."""
    SCENARIO = auto()
    """One scenario of a two-stage bid: the awards are first-stage variables, and the scenario may deviate from them."""
    OPERATION = auto()
    """Operation after clearing: the awards are parameters."""


@dataclass(frozen=True)
class Recourse:
    """The second stage of one scenario: how it may deviate from a bid that is still being chosen."""

    speculate: bool
    """Whether deviation is valued at the imbalance price, and not at the day-ahead price."""
    likely_instruction_mw: Array
    """The instruction at which to size the deviation bands that are a fraction of it."""
    bands_move: bool = False
    """Whether those bands then vary with the bid, along the linear piece that applies at that instruction."""
    may_exceed_tie: bool = False
    """Whether the bid may exceed the tie's limit, to be trimmed later. Delivery and held capacity still keep to it."""
    balance_mw: Array | None = None
    """If given, the energy bid must equal this forecast plus the generators' base points."""
    day_ahead_forecast: TimeSeries | None = None
    """If given, the bid must equal a day-ahead schedule of the devices on these profiles."""


@dataclass(frozen=True)
class ScheduleInputs:
    """All that one schedule is computed from. Arrays have a number for each of the horizon's intervals."""

    horizon: Horizon
    profiles: TimeSeries
    initial_state: States
    awards: Awards | None = None
    """The cleared awards, or None if the schedule is to choose them."""
    first: int = 0
    """The first interval to be scheduled. Earlier ones are past, and `initial_state` holds at its start."""
    likely_commitments: Mapping[str, Array] = field(default_factory=dict)
    """A unit commitment to warm-start from, by variable name."""
    bounds: Bounds = field(default_factory=dict)
    """Extra bounds, by variable name."""
    guide_prices: PriceList = ()
    """Objective terms that are left out of profit."""
    recourse: Recourse | None = None
    """Given when this is one of several scenarios that share a bid."""
    look_ahead: TimeSeries | None = None
    """Hourly profiles for the look-ahead day, after the horizon. A battery whose `soc_day_end` is free needs them."""
    feeder: LinearFeeder | None = None
    """The linearised feeder, which the scheduler fills in. Without it, the microgrid is a single bus."""
    waived_calls: Mask | bool | None = None
    """By side and interval, the calls that need not be delivered. If None, the scheduler finds those that cannot be."""
    trades_freely: bool = False
    """Whether the base point may leave the given energy award, at the real-time price, as real-time offers allow."""
    stored_values: Array | None = None
    """For each of the site's batteries, the marginal value in $/MWh of equal slices of its charge after the interval
    `closing`. It takes the place of the battery's later profit, and of the look-ahead day."""
    closing: int = 0
    is_rolling: bool = False
    """Whether only the interval `first` is carried out. If calls then need a slack, later binaries are relaxed."""
    is_rough: bool = False
    """Whether a good schedule will do where a proof would take long."""
    relaxed_from: float = np.inf
    """The interval from which the unit commitment is relaxed. That is enough for a look-ahead, and is far quicker."""
    days: Sequence[Day] = ()
    """The days whose periods make up the horizon, if the schedule chooses the awards. They set the products' blocks."""
    early_awards: Awards = field(default_factory=dict)
    """The awards of earlier gates, which a schedule that chooses the rest must keep."""
    extension: Extension | None = None
    """What a bidding model adds to the MILP."""
    own_effect: OwnEffect | None = None
    """How a price maker's bid moves the day-ahead prices, or with given awards, its deviation the real-time price."""
    error_mw: Array | None = None
    """The standard deviation of the net load's forecast error, if the schedule is to keep its own reserve for it."""

    @property
    def feeder_slots(self) -> int | None:
        return None if self.feeder is None else self.feeder.slots

    @property
    def balance_mw(self) -> Array | None:
        return None if self.recourse is None else self.recourse.balance_mw

    @property
    def day_ahead_forecast(self) -> TimeSeries | None:
        return None if self.recourse is None else self.recourse.day_ahead_forecast

    @property
    def stage(self) -> Stage:
        if self.awards is not None:
            return Stage.OPERATION
        return Stage.FIRM_BID if self.recourse is None else Stage.SCENARIO
