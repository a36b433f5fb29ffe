"""Bid the forecast net load, and nothing else: the floor that other strategies are measured from."""

from typing import Literal

from microbid.agents.microgrid import States
from microbid.agents.planner import Planner
from microbid.agents.strategies.forecast_plans import plan_to_serve
from microbid.agents.strategies.strategy import Proposal, Strategy, net_load_bid
from microbid.scenarios.view import View


class Passive(Strategy):
    type: Literal["passive"] = "passive"

    is_passive = True

    def propose(self, view: View, planner: Planner, opening: States) -> Proposal:
        bid = net_load_bid(view, planner.site, opening)
        return Proposal(bid, plan_to_serve(bid, view, planner, opening).by_line(), assumed_opening=opening)
