"""The interface for your own bidding strategy or forecaster. A class needs only the method, and no base class."""

from typing import Protocol

from numpy.typing import ArrayLike

from microbid.agents.strategies.plugin import Gate, Offers, Step
from microbid.scenarios.information.history import History

__all__ = ["Forecaster", "Gate", "History", "Offers", "Step", "Strategy"]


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
