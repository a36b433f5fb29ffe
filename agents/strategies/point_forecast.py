"""Schedules on a single forecast, which several strategies share."""

from dataclasses import replace

import numpy as np

from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule, StochasticSchedule
from microbid.agents.strategies.strategy import BidContext, BidDecision
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.market.bids import Bid
from microbid.market.price_taker import clear, schedulable


def point_forecast(context: BidContext) -> TimeSeries:
    """Tomorrow's profiles by period, as forecast from the information set."""
    return context.info.profiles(context.site.values).by_period(context.info.day)


def bid_inputs(context: BidContext, profiles: TimeSeries) -> ScheduleInputs:
    """The inputs for scheduling tomorrow on these profiles, which are by period.

    Nothing is published yet for the look-ahead day, so it takes the hourly means of tomorrow's point forecast.
    """
    info, site = context.info, context.site
    look_ahead = info.profiles(site.values).hourly(info.day) if site.looks_ahead else None
    horizon = Horizon.of_periods(info.day)
    return ScheduleInputs(horizon, profiles, context.initial_state, look_ahead=look_ahead, days=[info.day])


def firm_bid(context: BidContext, profiles: TimeSeries) -> BidDecision:
    """Bid the optimal schedule for these profiles, as a self-schedule."""
    schedule = context.scheduler.solve(bid_inputs(context, profiles))
    bid, one_scenario = schedule.bid(), StochasticSchedule([schedule], np.ones(1))
    return BidDecision(bid, schedule.by_line(), schedule.commitments(), context.initial_state, schedule=one_scenario)


def schedule_to_serve(bid: Bid, context: BidContext) -> Schedule:
    """The optimal schedule on the point forecast, given the awards that `bid` would win at the forecast prices."""
    forecast = point_forecast(context)
    awards = schedulable(clear(bid, context.site.market.prices(forecast)))
    return context.scheduler.solve(replace(bid_inputs(context, forecast), awards=awards))
