"""Bid the forecast net load, and nothing else: the floor that other strategies are measured from."""

from typing import Literal

from microbid.agents.strategies.point_forecast import schedule_to_serve
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy, net_load_bid


class Passive(Strategy):
    type: Literal["passive"] = "passive"

    is_passive = True

    def decide(self, context: BidContext) -> BidDecision:
        bid = net_load_bid(context)
        return BidDecision(bid, schedule_to_serve(bid, context).by_line(), assumed_state=context.initial_state)
