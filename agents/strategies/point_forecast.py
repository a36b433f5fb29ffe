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
from microbid.solver.problem import PriceList

_HELD_MW = 1e-5
"""An award counts as held to within this much, which is the solver's noise."""


def point_forecast(context: BidContext) -> TimeSeries:
    """Tomorrow's profiles by period, as forecast from the information set."""
    return context.info.profiles(context.site.values).by_period(context.info.day)


def bid_inputs(context: BidContext, profiles: TimeSeries) -> ScheduleInputs:
    """The inputs for scheduling tomorrow on these profiles, which are by period.

    Nothing is published yet for the look-ahead day, so it takes the hourly means of tomorrow's point forecast.
    """
    info, site = context.info, context.site
    look_ahead = info.profiles(site.values).hourly(info.day) if site.looks_ahead else None
    horizon, state = Horizon.of_periods(info.day), context.initial_state
    inputs = ScheduleInputs(horizon, profiles, state, look_ahead=look_ahead, days=[info.day])
    return replace(inputs, early_awards=context.awards, extension=context.extension, error_mw=context.error_mw)


def firm_bid(context: BidContext, profiles: TimeSeries, guide_prices: PriceList = ()) -> BidDecision:
    """Bid the optimal schedule for these profiles, as a self-schedule."""
    schedule = context.scheduler.solve(replace(bid_inputs(context, profiles), guide_prices=guide_prices))
    bid, one_scenario = schedule.bid(), StochasticSchedule([schedule], np.ones(1))
    state = context.initial_state
    decision = BidDecision(bid, schedule.by_line(), schedule.commitments(), state, schedule=one_scenario)
    return keeping_awards(decision, context)


def keeping_awards(decision: BidDecision, context: BidContext) -> BidDecision:
    """A scheduled decision with the whole of the earlier gates' awards, even if its schedule cannot hold them.

    In that case it expects the profit of serving them as well as it can, in each of its scenarios.
    """
    bid = context.around_awards(decision.bid)
    if all(np.allclose(decision.bid[name].award_mw(0.0), mw, 0, _HELD_MW) for name, mw in context.awards.items()):
        return replace(decision, bid=bid)
    assert decision.schedule is not None
    served = [_serving(bid, context, scenario.inputs.profiles) for scenario in decision.schedule.schedules]
    schedule = replace(decision.schedule, schedules=served)
    decision = replace(decision, bid=bid, planned=decision.schedule)
    return replace(decision, expected=schedule.by_line(), assumed_state=None, schedule=schedule)


def schedule_to_serve(bid: Bid, context: BidContext) -> Schedule:
    """The optimal schedule on the point forecast, given the awards that `bid` would win at the forecast prices."""
    return _serving(bid, context, point_forecast(context))


def _serving(bid: Bid, context: BidContext, profiles: TimeSeries) -> Schedule:
    awards = schedulable(clear(bid, context.site.market.prices(profiles)))
    return context.scheduler.solve(
        replace(bid_inputs(context, profiles), awards=awards, early_awards={}, extension=None, error_mw=None)
    )
