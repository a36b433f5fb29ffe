"""Plans on a single forecast, which several strategies share."""

from dataclasses import replace

import numpy as np

from microbid.agents.horizon import Horizon
from microbid.agents.plan import JointPlan, Plan
from microbid.agents.situation import Situation
from microbid.agents.strategies.strategy import Brief, Proposal
from microbid.market.bids import Bid
from microbid.market.replay import clear, plannable
from microbid.scenarios.outlook import Outlook


def point_forecast(brief: Brief) -> Outlook:
    """Tomorrow, hour by hour, as the view expects it."""
    return brief.view.outlook(brief.site.values).hourly(brief.view.day)


def situation_of(brief: Brief, outlook: Outlook) -> Situation:
    """Nothing is published yet for the day after, so it is expected to be like this one."""
    further = point_forecast(brief) if brief.site.microgrid.looks_further else None
    return Situation(Horizon.hourly_day(brief.view.day.hours), outlook, brief.opening, further=further)


def firm_proposal(brief: Brief, outlook: Outlook) -> Proposal:
    """Bid the best plan for this outlook, at any price."""
    plan = brief.planner.plan(situation_of(brief, outlook))
    return Proposal(plan.bid(), plan.by_line(), plan.commitments(), brief.opening, plan=JointPlan([plan], np.ones(1)))


def plan_to_serve(bid: Bid, brief: Brief) -> Plan:
    """How the microgrid would be run on the forecast, if this bid were already made."""
    forecast = point_forecast(brief)
    awards = plannable(clear(bid, brief.site.market.prices(forecast)))
    return brief.planner.plan(replace(situation_of(brief, forecast), awards=awards))
