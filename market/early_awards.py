"""Fit a day's bid around the awards that earlier gates have fixed."""

from collections.abc import Mapping

import numpy as np

from microbid.assets.devices.headroom import swing_mw
from microbid.core.values import Array
from microbid.market.bids import Awards, Bid, Offer
from microbid.market.products import ENERGY, Product


def with_awards(bid: Bid, awards: Awards) -> Bid:
    """Return the bid with a self-schedule of each award, in place of whatever it offers of that product."""
    return {**bid, **{name: Offer.self_schedule(mw) for name, mw in awards.items()}}


def with_energy(bid: Bid, energy_mw: Array, products: Mapping[str, Product], tie_mw: Array, export_mw: Array) -> Bid:
    """Return the bid with the energy self-schedule nearest to `energy_mw` that leaves the tie room for its products."""
    offered_mw = {name: offer.award_mw(np.inf) for name, offer in bid.items() if name in products}
    up_mw, down_mw = swing_mw(offered_mw, products, dict.fromkeys(offered_mw, 0.0))
    fitted_mw = np.clip(energy_mw, down_mw - tie_mw, export_mw - up_mw).clip(-tie_mw, export_mw)
    return {**bid, ENERGY: Offer.self_schedule(fitted_mw)}
