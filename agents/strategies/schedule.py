"""Replay bids that were really made."""

from collections.abc import Collection
from typing import Literal

from pydantic import ConfigDict, Field

from microbid.agents.strategies.forecast_plans import plan_to_serve
from microbid.agents.strategies.strategy import Brief, Proposal, Strategy, unmanaged
from microbid.market.bids import Bid, Offer
from microbid.scenarios.values import Value
from microbid.scenarios.view import View


class Schedule(Strategy):
    """Its keys are `energy_mw`, and `<product>_mw` for any of the market's products."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Value] = Field(init=False)

    type: Literal["schedule"] = "schedule"

    @property
    def quantities(self) -> dict[str, Value]:
        return dict(self.__pydantic_extra__)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """A schedule's series are the bids themselves, so they are known at the gate."""
        return frozenset(value.series for value in self.quantities.values() if value.series)

    def propose(self, brief: Brief) -> Proposal:
        """It expects what the microgrid would earn by serving this bid on the forecast."""
        bid = self._bid(brief.view)
        plan = plan_to_serve(bid, brief)
        return Proposal(bid, plan.by_line(), plan.commitments())

    def propose_safely(self, brief: Brief) -> Proposal:
        return unmanaged(self._bid(brief.view), brief)

    def _bid(self, view: View) -> Bid:
        return {key.removesuffix("_mw"): Offer.at_any_price(view.hourly(mw)) for key, mw in self.quantities.items()}
