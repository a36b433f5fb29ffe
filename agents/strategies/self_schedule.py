"""The `schedule` strategy, which replays bids that were really made."""

from collections.abc import Collection
from typing import Literal

from pydantic import ConfigDict, Field

from microbid.agents.strategies.point_forecast import schedule_to_serve
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy, unmanaged
from microbid.core.values import Value
from microbid.market.bids import Bid, Offer
from microbid.market.early_awards import with_awards


class SelfSchedule(Strategy):
    """Bid given quantities as a self-schedule (price-taking quantities).

    The keys are `energy_mw`, and `<product>_mw` for any of the market's capacity products, all in MW.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Value] = Field(init=False)

    type: Literal["schedule"] = "schedule"

    @property
    def quantities(self) -> dict[str, Value]:
        return dict(self.__pydantic_extra__)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """The series of the quantities. They are the bid itself, so they are known at gate closure."""
        return frozenset(value.series for value in self.quantities.values() if value.series)

    def decide(self, context: BidContext) -> BidDecision:
        """Bid the given quantities, and expect the profit of serving them on the point forecast."""
        bid = self._bid(context)
        schedule = schedule_to_serve(bid, context)
        return BidDecision(bid, schedule.by_line(), schedule.commitments())

    def decide_without_solver(self, context: BidContext) -> BidDecision:
        return unmanaged(self._bid(context), context)

    def _bid(self, context: BidContext) -> Bid:
        given = {key.removesuffix("_mw"): context.info.by_period(mw) for key, mw in self.quantities.items()}
        return with_awards({name: Offer.self_schedule(mw) for name, mw in given.items()}, context.awards)
