"""Day-ahead bids, and the ISO's check of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.market.products import ENERGY, Product

MAX_STEPS = 10
_TIE_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Offer:
    """One product's steps, with a row for each hour and a column for each step.

    A step's MW add to the others'. A positive step sells at its price or above, and a negative one buys at its price
    or below. A step whose price is NaN trades at any price.
    """

    mw: Array
    price: Array

    @classmethod
    def at_any_price(cls, mw: Array) -> "Offer":
        column = clean_mw(mw)[:, None]
        return cls(column, np.full_like(column, np.nan))

    def award_mw(self, price: Array | float) -> Array:
        """What trades in each hour at these prices."""
        hourly = np.reshape(price, (-1, 1))
        reached = np.isnan(self.price) | np.where(self.mw > 0, hourly >= self.price, hourly <= self.price)
        return clean_mw((self.mw * reached).sum(axis=1))


Bid = Mapping[str, Offer]
"""By product, with energy as one of them."""

Awards = Mapping[str, Array]
"""MW by product, with energy as one of them."""


def clean_mw(mw: Array) -> Array:
    """Drop a solver's dust, so that 1e-14 MW is never traded or booked."""
    return np.where(np.abs(mw) < 1e-7, 0.0, np.round(mw, 10))


def reason_to_reject(bid: Bid, products: Mapping[str, Product], tie_mw: Array, day: Day) -> str | None:
    """Why the ISO cannot take this bid, or None if it can. Any mix of its steps must fit through the tie."""
    most_mw, least_mw = np.zeros(day.hours), np.zeros(day.hours)
    for name, offer in bid.items():
        if name != ENERGY and name not in products:
            return f'"{name}" is not a product that this operator may sell'
        if flaw := _flaw(offer, day.hours, may_buy=name == ENERGY):
            return f"its {name} offer {flaw}"
        if name == ENERGY:
            most_mw += offer.award_mw(np.inf)
            least_mw += offer.award_mw(-np.inf)
        elif products[name].is_up:
            most_mw += offer.award_mw(np.inf)
        else:
            least_mw -= offer.award_mw(np.inf)
    for verb, flow_mw in (("export", most_mw), ("import", -least_mw)):
        for hour in np.flatnonzero(flow_mw > tie_mw + _TIE_TOLERANCE_MW):
            return (
                f"at {day.clock_hours[hour]:02}:00 it could {verb} {flow_mw[hour]:g} MW over a {tie_mw[hour]:g} MW tie"
            )
    return None


def _flaw(offer: Offer, hours: int, may_buy: bool) -> str | None:
    if offer.mw.ndim != 2 or offer.mw.shape != offer.price.shape or len(offer.mw) != hours:
        return f"needs a row of steps for each of the day's {hours} hours"
    if not np.isfinite(offer.mw).all() or np.isinf(offer.price).any():
        return "holds a quantity or a price that is not a finite number"
    if not may_buy and (offer.mw < 0).any():
        return "is negative, and only energy can be bought"
    for mw, price in zip(offer.mw, offer.price, strict=True):
        prices = price[(mw != 0) & ~np.isnan(price)]
        if len(prices) > MAX_STEPS:
            return f"has more than {MAX_STEPS} steps in an hour"
        if len(prices) > 1 and (np.diff(prices) < 0).any():
            return "has steps whose prices fall"
    return None
