"""The MILP on the point forecast."""

from typing import Literal

from microbid.agents.microgrid import States
from microbid.agents.planner import Planner
from microbid.agents.strategies.forecast_plans import point_forecast
from microbid.agents.strategies.strategy import Proposal, Strategy
from microbid.scenarios.view import View


class Deterministic(Strategy):
    type: Literal["deterministic"] = "deterministic"

    def propose(self, view: View, planner: Planner, opening: States) -> Proposal:
        plan = planner.plan(point_forecast(view, planner.site, opening))
        return Proposal(plan.bid(), plan.by_line(), plan.commitments(), opening)
