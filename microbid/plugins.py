"""The interface for your own strategy, bidding model, scenarios, forecaster, controller, device or charge.

A device subclasses `Device`, and a charge `Charge`. Any other class needs only its method, and may also have these:

    on_awards(day, awards)       is told the MW awarded for each period of tomorrow, by product
    on_statement(statement)      is told each day's `Statement`, once it is settled
    save_state()                 returns what it remembers, as plain data
    restore_state(state)         takes that back, so that a run can resume
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from numpy.typing import ArrayLike

from microbid.agents.plugin_memory import Statement
from microbid.agents.real_time.now import Now
from microbid.agents.strategies.bidding_model import BidProblem
from microbid.agents.strategies.gate import Gate
from microbid.agents.strategies.plugin import Bid, Offers, Step
from microbid.assets.devices.capabilities import Heat, PowerRating, Storage, WeatherDriven
from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    OfferRange,
    Priority,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import held_within, high_and_low
from microbid.core.errors import SettingError
from microbid.core.values import PowerValue, Value
from microbid.market.charge import Charge, Metered
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.history import History
from microbid.solver.variables import input_var, slack_var

__all__ = [
    "Account",
    "Bid",
    "BidProblem",
    "BiddingModel",
    "Block",
    "Charge",
    "Controller",
    "Device",
    "Forecaster",
    "FormulationContext",
    "Gate",
    "Heat",
    "History",
    "IntervalActuals",
    "Metered",
    "Now",
    "OfferRange",
    "Offers",
    "PowerRating",
    "PowerValue",
    "Priority",
    "ReactiveCapability",
    "Response",
    "ScenarioGenerator",
    "ScenarioSet",
    "SetPoint",
    "SettingError",
    "State",
    "Statement",
    "Step",
    "Storage",
    "Strategy",
    "Value",
    "WeatherDriven",
    "carried",
    "held_within",
    "high_and_low",
    "input_var",
    "slack_var",
]


class Strategy(Protocol):
    """A bidding strategy. Its `bid` is called at each gate closure."""

    def bid(self, gate: Gate) -> Offers | Bid:
        """Return the day-ahead offers for `gate.day`, alone or in a `Bid` with the profit that they should earn."""


class BiddingModel(Protocol):
    """Additions to a bid's MILP. If it has parameters, `inputs(gate, scenarios)` returns their values, by name."""

    def formulate(self, m: Block, bid: BidProblem) -> None:
        """Add Pyomo variables, constraints and objectives to `m`. Each objective is added to expected profit.

        It is called once for each length of day and number of scenarios, so a number that changes is an `input_var`.
        """


class ScenarioGenerator(Protocol):
    """A source of the scenarios that a bid is optimised over."""

    def generate(self, gate: Gate, series: Sequence[str]) -> Mapping[str, ArrayLike] | ScenarioSet:
        """Return a table for any of `series`, with a row for each scenario and a column for each period.

        In a dict, the scenarios are equally likely. A series that is left out stays at its forecast.
        """


class Controller(Protocol):
    """A real-time controller. Where the market takes offers, `offer(now, steps)` may return MW or a list of `Step`."""

    def control(self, now: Now) -> Mapping[str, float | SetPoint]:
        """Return each device's MW or `SetPoint` for this step. The built-in controller runs those that are left out."""


class Forecaster(Protocol):
    """A forecaster. It is asked about every series, and its answer takes the place of a published forecast."""

    def forecast(self, history: History) -> ArrayLike | None:
        """Return a value for each clock period of `history.day`, or None to use the built-in forecast.

        That is one for each column of `history.past`: 24 in an hourly market, and 48 or 96 in a finer one.
        The forecaster is also asked about earlier days, to measure its errors, so it should depend on `history` alone.
        """
