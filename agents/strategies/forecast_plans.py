"""Plans on the point forecast, which several strategies share."""

from dataclasses import replace

import numpy as np

from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import States
from microbid.agents.plan import Plan
from microbid.agents.planner import Planner
from microbid.agents.site import Site, Situation
from microbid.market.bids import Bid
from microbid.market.products import ENERGY
from microbid.market.replay import clear
from microbid.scenarios.view import View


def point_forecast(view: View, site: Site, opening: States) -> Situation:
    """Tomorrow, hour by hour, as the view expects it."""
    return Situation(Horizon.hourly_day(view.day.hours), view.outlook(site.values).hourly(view.day), opening)


def plan_to_serve(bid: Bid, view: View, planner: Planner, opening: States) -> Plan:
    """How the microgrid would be run on the forecast, if this bid were already made."""
    situation = point_forecast(view, planner.site, opening)
    awards = clear(bid, planner.site.market.prices(situation.outlook))
    # A negative award of a product cannot be planned for. The ISO will reject it.
    awards = {name: mw if name == ENERGY else np.maximum(mw, 0) for name, mw in awards.items()}
    return planner.plan(replace(situation, awards=awards))
