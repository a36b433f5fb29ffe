"""The interface for your own bidding strategy or forecaster. A class needs only the method, and no base class."""

from typing import Protocol

from numpy.typing import ArrayLike

from microbid.agents.strategies.plugin import Gate, Offers, Step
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
from microbid.scenarios.information.history import History
from microbid.solver.variables import input_var, slack_var

__all__ = [
    "Account",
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

    def bid(self, gate: Gate) -> Offers:
        """Return the day-ahead bid for `gate.day`, from the information set in `gate`."""


class Forecaster(Protocol):
    """A forecaster of the series that have no published forecast."""

    def forecast(self, history: History) -> ArrayLike | None:
        """Return a value for each clock period of `history.day`, or None to use the built-in forecast.

        That is one for each column of `history.past`: 24 in an hourly market, and 48 or 96 in a finer one.
        The forecaster is also asked about earlier days, to measure its errors, so it should depend on `history` alone.
        """
