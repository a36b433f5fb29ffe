"""Run a microgrid through a day: the current one, or a settled one again, for a bid that was not submitted."""

from collections.abc import Sequence

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.controller import DayAheadPosition, RealTimeController
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.scheduling.scheduler import Scheduler, SolveRecord
from microbid.agents.strategies.strategy import BidDecision
from microbid.assets.microgrid import States
from microbid.core.time_series import TimeSeries
from microbid.market.ledger import totals
from microbid.market.price_taker import clear
from microbid.market.settlement import settle
from microbid.scenarios.information.world import Realization


def operate(controller: RealTimeController, emulator: Emulator, realization: Realization, until: int) -> None:
    """Run the controller and the emulator until `until` of the day's steps are done.

    Only the emulator gets the actual values. The controller gets what is observed, one step at a time.
    """
    for step in range(len(emulator.readings), until):
        orders = controller.orders(
            step, realization.observed.numbers[:, step], realization.price_errors[step], emulator
        )
        emulator.apply(orders, realization.actual)


def replay(
    site: MicrogridModel, decision: BidDecision, profiles: TimeSeries, realization: Realization, initial_state: States
) -> tuple[float, Sequence[SolveRecord]]:
    """The profit that a bid would have realized on a settled day, in $, and the solves that it took to find out.

    The bid is cleared as a price taker at the actual prices, and operated step by step with no hindsight.
    """
    day = realization.day
    awards = clear(decision.bid, site.market.prices(realization.actual.hourly(day)))
    position = DayAheadPosition.of(day, profiles, awards, decision)
    controller = RealTimeController(Scheduler(site, "replay"), position)
    emulator = Emulator(site, initial_state, day.step_h)
    operate(controller, emulator, realization, until=day.steps)
    statement = settle(site.market, realization.actual, position.awards, emulator.delivery(), day.step_h)
    return sum(totals(statement).values()), controller.scheduler.solves
