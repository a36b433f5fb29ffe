"""The `passive` strategy: the baseline that other strategies are measured from."""

from typing import Literal

from microbid.agents.strategies.point_forecast import schedule_to_serve
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy, net_load_bid


class Passive(Strategy):
    """Bid the forecast net load, with generators off and batteries idle, and sell no capacity products."""

    type: Literal["passive"] = "passive"

    is_passive = True

    def decide(self, context: BidContext) -> BidDecision:
        bid = net_load_bid(context)
        return BidDecision(bid, schedule_to_serve(bid, context).by_line(), assumed_state=context.initial_state)
