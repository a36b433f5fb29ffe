"""The deterministic bid, on tomorrow's actual series. It is a yardstick, and not an upper bound."""

from collections.abc import Collection
from typing import Literal

from microbid.agents.strategies.forecast_plans import firm_proposal, point_forecast
from microbid.agents.strategies.strategy import Brief, Proposal, Strategy


class Oracle(Strategy):
    type: Literal["oracle"] = "oracle"

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        return frozenset(series)

    def propose(self, brief: Brief) -> Proposal:
        return firm_proposal(brief, point_forecast(brief))
