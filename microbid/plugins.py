"""The interface for your own bidding strategy or forecaster. A class needs only the method, and no base class."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from numpy.typing import ArrayLike

from microbid.agents.strategies.bidding_model import BidProblem
from microbid.agents.strategies.gate import Gate
from microbid.agents.strategies.plugin import Bid, Offers, Step
from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Priority,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import held_within, high_and_low
from microbid.core.values import PowerValue, Value
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.history import History
from microbid.solver.variables import input_var, slack_var

__all__ = [
    "Account",
    "Bid",
    "BidProblem",
    "BiddingModel",
    "Block",
    "Device",
    "Forecaster",
    "FormulationContext",
    "Gate",
    "History",
    "IntervalActuals",
    "Offers",
    "PowerValue",
    "Priority",
    "Response",
    "ScenarioGenerator",
    "ScenarioSet",
    "SetPoint",
    "State",
    "Step",
    "Strategy",
    "Value",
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


class Forecaster(Protocol):
    """A forecaster of the series that have no published forecast."""

    def forecast(self, history: History) -> ArrayLike | None:
        """Return a value for each clock period of `history.day`, or None to use the built-in forecast.

        That is one for each column of `history.past`: 24 in an hourly market, and 48 or 96 in a finer one.
        The forecaster is also asked about earlier days, to measure its errors, so it should depend on `history` alone.
        """
