"""What one plan starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from microbid.assets.microgrid import States
from microbid.assets.network.linearisation import LinearFeeder
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.solver.problem import Bounds, PriceList


class Stage(Enum):
    FIRM_BID = auto()
    """It chooses the awards, and delivers them exactly."""
    SCENARIO = auto()
    """It chooses the awards, and may deviate from them, since they must suit other scenarios too."""
    OPERATION = auto()
    """It is given the awards."""


@dataclass(frozen=True)
class Recourse:
    """How one scenario may deviate from a bid that is still being chosen."""

    speculate: bool
    likely_instruction_mw: Array
    """It sizes the bands that are a share of the instruction."""
    bands_move: bool = False
    """Whether they then grow and shrink with the bid, along the straight piece that holds there."""
    may_exceed_tie: bool = False
    """For a bid that will be trimmed to fit. What is delivered and held keeps to the tie all the same."""
    balance_mw: Array | None = None
    """If given, the energy bid is this and the generators' base points."""


@dataclass(frozen=True)
class ScheduleInputs:
    """Arrays have a number for each of the horizon's intervals."""

    horizon: Horizon
    profiles: TimeSeries
    initial_state: States
    awards: Awards | None = None
    """None when the plan is to choose them."""
    first: int = 0
    likely_commitments: Mapping[str, Array] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=dict)
    guide_prices: PriceList = ()
    """Prices that steer the plan, and are not money."""
    recourse: Recourse | None = None
    """Given when this is one of several scenarios that share a bid."""
    look_ahead: TimeSeries | None = None
    """A day, hour by hour, like the one after the horizon. A battery whose `soc_day_end` is free needs it."""
    feeder: LinearFeeder | None = None
    """The planner fills it in. Without it, the microgrid is one bus."""
    relaxed_from: float = np.inf
    """From this interval on, a unit may be partly on. That is enough for a look ahead, and is far quicker."""

    @property
    def feeder_slots(self) -> int | None:
        return None if self.feeder is None else self.feeder.slots

    @property
    def balance_mw(self) -> Array | None:
        return None if self.recourse is None else self.recourse.balance_mw

    @property
    def stage(self) -> Stage:
        if self.awards is not None:
            return Stage.OPERATION
        return Stage.FIRM_BID if self.recourse is None else Stage.SCENARIO
