"""Day-ahead bids, as price-quantity bid curves or self-schedules, and the ISO's validation of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array, Mask
from microbid.market.products import ENERGY, Product

MAX_STEPS = 10
"""The most priced steps that a bid curve may have in one period."""
_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Offer:
    """One product's price-quantity bid curves, with a row for each period and a column for each step.

    The steps' MW are increments, which add up. A positive step sells at its price or above, and a negative one buys at
    its price or below. A step whose price is NaN is a self-schedule: it trades at any price.
    """

    mw: Array
    price: Array

    @classmethod
    def self_schedule(cls, mw: Array) -> "Offer":
        """Return a self-schedule: one price-taking quantity for each period."""
        column = clean_mw(mw)[:, None]
        return cls(column, np.full_like(column, np.nan))

    def award_mw(self, price: Array | float) -> Array:
        """Return the quantity that clears in each period at these prices."""
        cleared = np.reshape(price, (-1, 1))
        reached = np.isnan(self.price) | np.where(self.mw > 0, cleared >= self.price, cleared <= self.price)
        return clean_mw((self.mw * reached).sum(axis=1))


Bid = Mapping[str, Offer]
"""An operator's offers for one day, by product. Energy counts as a product."""

Awards = Mapping[str, Array]
"""Cleared quantities in MW, by product. Energy counts as a product."""


def clean_mw(mw: Array) -> Array:
    """Round off the solver's numerical noise, so that 1e-14 MW is never traded or settled."""
    return np.where(np.abs(mw) < 1e-7, 0.0, np.round(mw, 10))


def reason_to_reject(
    bid: Bid, products: Mapping[str, Product], tie_mw: Array, day: Day, export_mw: Array | None = None
) -> str | None:
    """Return why the ISO rejects this bid, or None if the bid is valid.

    Whichever steps clear and are deployed, the flow must be within `tie_mw`: the limit of the tie line, at the point of
    common coupling. An export must be within `export_mw` too.
    """
    most_mw, least_mw = np.zeros(day.periods), np.zeros(day.periods)
    for name, offer in bid.items():
        if name != ENERGY and name not in products:
            return f'"{name}" is not a product that this operator may sell'
        if error := _format_error(offer, day, may_buy=name == ENERGY):
            return f"its {name} offer {error}"
        if name == ENERGY:
            most_mw += offer.award_mw(np.inf)
            least_mw += offer.award_mw(-np.inf)
        elif error := _broken_term(offer, products[name], day):
            return f"its {name} offer {error}"
        else:
            most_mw += offer.award_mw(np.inf) * (1 in products[name].ways)
            least_mw -= offer.award_mw(np.inf) * (-1 in products[name].ways)
    limits = [("export", most_mw, tie_mw, "tie"), ("import", -least_mw, tie_mw, "tie")]
    limits += [] if export_mw is None else [("export", most_mw, export_mw, "export limit")]
    for verb, flow_mw, limit_mw, what in limits:
        if (is_over := flow_mw > limit_mw + _TOLERANCE_MW).any():
            t = int(is_over.argmax())
            clock = day.clock(t * day.steps_per_period)
            return f"at {clock} it could {verb} {flow_mw[t]:g} MW over a {limit_mw[t]:g} MW {what}"
    return None


def _broken_term(offer: Offer, product: Product, day: Day) -> str | None:
    """Return how an offer breaks its product's blocks or limits on size, as the end of a sentence, or None."""
    if not product.is_lumpy and product.max_mw is None:
        return None
    prices = [-np.inf, *np.unique(offer.price[~np.isnan(offer.price)])]
    awards_mw = np.array([offer.award_mw(price) for price in prices])  # every award that it could win, by period

    def first(is_wrong: Mask) -> tuple[str, float]:
        t, step = np.argwhere(is_wrong.T)[0]
        return day.clock(t * day.steps_per_period), awards_mw[step, t]

    starts_block = np.isin(np.arange(day.periods), day.block_starts(product.block_hours))
    if (changes := (awards_mw != np.roll(awards_mw, 1, axis=1)) & ~starts_block).any():
        return f"changes at {first(changes)[0]}, inside a {product.block_hours:g}-hour block"
    if (is_small := (awards_mw > 0) & (awards_mw < product.min_mw - _TOLERANCE_MW)).any():
        clock, mw = first(is_small)
        return f"could clear {mw:g} MW at {clock}, below the product's min_mw of {product.min_mw:g}"
    if product.max_mw is not None and (is_large := awards_mw > product.max_mw + _TOLERANCE_MW).any():
        clock, mw = first(is_large)
        return f"could clear {mw:g} MW at {clock}, above the product's max_mw of {product.max_mw:g}"
    return None


def _format_error(offer: Offer, day: Day, may_buy: bool) -> str | None:
    """Return what is malformed in one offer, as the end of a sentence, or None."""
    if offer.mw.ndim != 2 or offer.mw.shape != offer.price.shape or len(offer.mw) != day.periods:
        return f"needs a row of steps for each of the day's {day.periods} {day.period_name}s"
    if not np.isfinite(offer.mw).all() or np.isinf(offer.price).any():
        return "holds a quantity or a price that is not a finite number"
    if not may_buy and (offer.mw < 0).any():
        return "is negative, and only energy can be bought"
    for mw, price in zip(offer.mw, offer.price, strict=True):
        prices = price[(mw != 0) & ~np.isnan(price)]
        if len(prices) > MAX_STEPS:
            return f"has more than {MAX_STEPS} steps in {'an hour' if day.periods_per_hour == 1 else 'a period'}"
        if len(prices) > 1 and (np.diff(prices) < 0).any():
            return "has steps whose prices fall"
    return None
