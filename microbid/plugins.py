"""The interface for a strategy or a forecaster of your own. A class needs only the method, and no base class."""

from typing import Protocol

from numpy.typing import ArrayLike

from microbid.agents.strategies.plugin import Gate, Offers, Step
from microbid.scenarios.information.history import History

__all__ = ["Forecaster", "Gate", "History", "Offers", "Step", "Strategy"]


class Strategy(Protocol):
    def bid(self, gate: Gate) -> Offers:
        """The bid for `gate.day`."""


class Forecaster(Protocol):
    def forecast(self, history: History) -> ArrayLike | None:
        """24 numbers for `history.day`, by the hour on the clock. None leaves this series to the built-in forecast.

        It is also asked about earlier days, to measure its errors, so it should depend on `history` alone.
        """
