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
from microbid.market.settlement import Delivery, settle
from microbid.scenarios.outlook import Outlook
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
        return unmanaged(net_load_bid(view, site, opening), view, site, opening)

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        """Which of these series it is handed for tomorrow. An honest bidder is handed none."""
        return frozenset()


def net_load_bid(view: View, site: Site, opening: States) -> Bid:
    """What the meter would show on the forecast, with no device managed."""
    return {ENERGY: Offer.at_any_price(_unmanaged_day(view, site, opening)[1].metered_mw)}


def unmanaged(bid: Bid, view: View, site: Site, opening: States) -> Proposal:
    """What `bid` earns on the forecast, with no device managed."""
    forecast, delivery = _unmanaged_day(view, site, opening)
    awards = clear(bid, site.market.prices(forecast))
    return Proposal(bid, totals(settle(site.market, forecast, awards, delivery, step_h=1.0)))


def _unmanaged_day(view: View, site: Site, opening: States) -> tuple[Outlook, Delivery]:
    forecast = view.outlook(site.values).hourly(view.day)
    return forecast, run_unmanaged(site, opening, forecast, step_h=1.0).delivery()
