"""Clearing of the price-taker market, which replays historical prices. Bids do not move them."""

import numpy as np

from microbid.market.bids import Awards, Bid
from microbid.market.prices import Prices
from microbid.market.products import ENERGY


def clear(bid: Bid, by_period: Prices) -> Awards:
    """Return each period's awards of energy and of every product: the bid's steps that clear at the prices."""
    prices = {ENERGY: by_period.day_ahead, **by_period.capacity}
    return {name: bid[name].award_mw(price) if name in bid else np.zeros_like(price) for name, price in prices.items()}


def schedulable(awards: Awards) -> Awards:
    """Return the awards with negative capacity awards set to 0, since no schedule can hold one.

    The ISO will reject the bid that has one.
    """
    return {name: mw if name == ENERGY else np.maximum(mw, 0) for name, mw in awards.items()}
