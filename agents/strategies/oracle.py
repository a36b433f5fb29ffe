"""The `oracle` strategy: the deterministic bid, with perfect foresight."""

from collections.abc import Collection
from typing import Literal

from microbid.agents.strategies.point_forecast import firm_bid, point_forecast
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy
from microbid.core.sessions import SESSIONS


class Oracle(Strategy):
    """Bid as `deterministic` does, with perfect foresight of tomorrow. It is a benchmark, and not an upper bound."""

    type: Literal["oracle"] = "oracle"

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        return frozenset([*series, SESSIONS])

    def decide(self, context: BidContext) -> BidDecision:
        return firm_bid(context, point_forecast(context))
