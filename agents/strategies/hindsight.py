"""The `hindsight` strategy: the yardstick. `agents/hindsight/` plans its whole run, and carries the plan out."""

from collections.abc import Collection
from typing import Literal, Self

from pydantic import model_validator

from microbid.agents.strategies.strategy import BidContext, BidDecision, NoBid, Strategy
from microbid.core.errors import SettingError


class Hindsight(Strategy):
    """Earn the most that the market's rules allow over the whole run, with every series known. It is the yardstick of
    `of_optimum`, and needs a price-taker market."""

    type: Literal["hindsight"] = "hindsight"
    speculate: bool = False
    """Whether only the tie line limits the day-ahead position. If false, the position is one that the devices could
    deliver."""
    day_ahead: bool = True
    """Whether it trades day-ahead. If false, it trades only in real time, and so sells no capacity products."""

    @model_validator(mode="after")
    def _speculates_day_ahead(self) -> Self:
        if self.speculate and not self.day_ahead:
            raise SettingError("needs a day-ahead position, and day_ahead is false. Remove one of them.", "speculate")
        return self

    @property
    def position(self) -> str:
        """Its day-ahead position, in words that tell the yardsticks apart."""
        if self.speculate:
            return "a speculative day-ahead position"
        return "a day-ahead position that its devices could deliver" if self.day_ahead else "no day-ahead position"

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        return frozenset(series)

    def decide(self, context: BidContext) -> BidDecision:
        raise NoBid("Hindsight bids from a plan of the whole run, and one day's information is not enough.")
