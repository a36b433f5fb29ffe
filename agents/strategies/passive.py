"""Bid the forecast net load, and nothing else: the floor that other strategies are measured from."""

from typing import Literal

from microbid.agents.strategies.forecast_plans import plan_to_serve
from microbid.agents.strategies.strategy import Brief, Proposal, Strategy, net_load_bid


class Passive(Strategy):
    type: Literal["passive"] = "passive"

    is_passive = True

    def propose(self, brief: Brief) -> Proposal:
        bid = net_load_bid(brief)
        return Proposal(bid, plan_to_serve(bid, brief).by_line(), assumed_opening=brief.opening)
