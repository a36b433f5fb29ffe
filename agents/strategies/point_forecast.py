"""Plans on a single forecast, which several strategies share."""

from dataclasses import replace

import numpy as np

from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule, StochasticSchedule
from microbid.agents.strategies.strategy import BidContext, BidDecision
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.market.bids import Bid
from microbid.market.price_taker import clear, plannable


def point_forecast(context: BidContext) -> TimeSeries:
    """Tomorrow, hour by hour, as the view expects it."""
    return context.info.profiles(context.site.values).hourly(context.info.day)


def bid_inputs(context: BidContext, profiles: TimeSeries) -> ScheduleInputs:
    """Nothing is published yet for the day after, so it is expected to be like this one."""
    look_ahead = point_forecast(context) if context.site.looks_ahead else None
    return ScheduleInputs(
        Horizon.hourly_day(context.info.day.hours), profiles, context.initial_state, look_ahead=look_ahead
    )


def firm_bid(context: BidContext, profiles: TimeSeries) -> BidDecision:
    """Bid the best plan for this outlook, at any price."""
    schedule = context.scheduler.solve(bid_inputs(context, profiles))
    return BidDecision(
        schedule.bid(),
        schedule.by_line(),
        schedule.commitments(),
        context.initial_state,
        schedule=StochasticSchedule([schedule], np.ones(1)),
    )


def schedule_to_serve(bid: Bid, context: BidContext) -> Schedule:
    """How the microgrid would be run on the forecast, if this bid were already made."""
    forecast = point_forecast(context)
    awards = plannable(clear(bid, context.site.market.prices(forecast)))
    return context.scheduler.solve(replace(bid_inputs(context, forecast), awards=awards))
