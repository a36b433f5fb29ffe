"""Replay clearing: prices come from the data, and operators take them."""

import numpy as np

from microbid.market.bids import Awards, Bid
from microbid.market.prices import Prices
from microbid.market.products import ENERGY


def clear(bid: Bid, hourly: Prices) -> Awards:
    """An award for energy and for every product, in each hour: the steps that the price reaches."""
    prices = {ENERGY: hourly.day_ahead, **hourly.capacity}
    return {name: bid[name].award_mw(price) if name in bid else np.zeros_like(price) for name, price in prices.items()}


def plannable(awards: Awards) -> Awards:
    """A negative award of a product cannot be planned for. The ISO will reject the bid that has one."""
    return {name: mw if name == ENERGY else np.maximum(mw, 0) for name, mw in awards.items()}
