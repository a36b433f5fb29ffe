"""Bid the forecast net load, and nothing else: the floor that other strategies are measured from."""

from dataclasses import replace
from typing import Literal

from microbid.agents.microgrid import States
from microbid.agents.planner import Planner
from microbid.agents.strategies.strategy import Proposal, Strategy, unmanaged
from microbid.scenarios.view import View


class Passive(Strategy):
    type: Literal["passive"] = "passive"

    is_passive = True

    def propose(self, view: View, planner: Planner, opening: States) -> Proposal:
        return replace(unmanaged(view, planner.site, opening), assumed_opening=opening)
