"""What every strategy provides."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from microbid.agents.microgrid import States
from microbid.agents.planner import Planner
from microbid.agents.plant import run_unmanaged
from microbid.agents.site import Site
from microbid.market.bids import Bid, Offer
from microbid.market.ledger import totals
from microbid.market.products import ENERGY
from microbid.market.replay import clear
from microbid.market.settlement import settle
from microbid.scenarios.settings import Settings
from microbid.scenarios.values import Array
from microbid.scenarios.view import View


@dataclass(frozen=True)
class Proposal:
    bid: Bid
    expected: Mapping[str, float]
    """What the strategy's own model promises, by ledger line."""
    commitments: Mapping[str, Array] = field(default_factory=dict)
    """When it means each unit to run, hour by hour."""
    assumed_opening: States | None = None
    """The state at midnight from which the bid is known to be deliverable."""


class Strategy(Settings):
    is_passive: ClassVar[bool] = False
    """A passive operator keeps its generators off and its batteries idle, and sells no products."""

    @abstractmethod
    def propose(self, view: View, planner: Planner, opening: States) -> Proposal:
        """A bid for `view.day`. `opening` is the state that the operator projects for that day's start."""

    def propose_safely(self, view: View, site: Site, opening: States) -> Proposal:
        """A bid that needs no solver, for when a solve has failed."""
        return unmanaged(view, site, opening)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """Which of these series it is handed for tomorrow. An honest bidder is handed none."""
        return frozenset()


def unmanaged(view: View, site: Site, opening: States, bid: Bid | None = None) -> Proposal:
    """What `bid` earns on the forecast with no device managed. Without one, it bids the net load that results."""
    forecast = view.outlook(site.values).hourly(view.day)
    delivery = run_unmanaged(site, opening, forecast, step_h=1.0).delivery()
    bid = bid or {ENERGY: Offer.at_any_price(delivery.metered_mw)}
    awards = clear(bid, site.market.prices(forecast))
    return Proposal(bid, totals(settle(site.market, forecast, awards, delivery, step_h=1.0)))
