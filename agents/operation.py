"""Run a microgrid through a day: the real one, or a settled one again, for a bid that was not made."""

from collections.abc import Sequence

from microbid.agents.dispatcher import Dispatcher, Duty
from microbid.agents.microgrid import States
from microbid.agents.planner import Planner, Solve
from microbid.agents.plant import Plant
from microbid.agents.site import Site
from microbid.agents.strategies.strategy import Proposal
from microbid.market.ledger import totals
from microbid.market.replay import clear
from microbid.market.settlement import settle
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.world import Happening


def operate(dispatcher: Dispatcher, plant: Plant, happening: Happening, until: int) -> None:
    """The actual numbers go to the plant alone. The dispatcher gets what is observed, one step at a time."""
    for step in range(len(plant.readings), until):
        orders = dispatcher.orders(step, happening.observed.numbers[:, step], happening.price_gaps[step], plant)
        plant.apply(orders, happening.actual)


def replay(
    site: Site, proposal: Proposal, outlook: Outlook, happening: Happening, opening: States
) -> tuple[float, Sequence[Solve]]:
    """It is cleared at the real prices, and operated step by step with no hindsight. Prices do not respond to it."""
    day = happening.day
    awards = clear(proposal.bid, site.market.prices(happening.actual.hourly(day)))
    duty = Duty.of(day, outlook, awards, proposal.commitments, proposal.assumed_opening)
    dispatcher, plant = Dispatcher(Planner(site, "replay"), duty), Plant(site, opening, day.step_h)
    operate(dispatcher, plant, happening, until=day.steps)
    statement = settle(site.market, happening.actual, duty.awards, plant.delivery(), day.step_h)
    return sum(totals(statement).values()), dispatcher.planner.solves
