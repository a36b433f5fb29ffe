"""Assemble the steps of price-quantity curves into a bid that passes the ISO's checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.market.bids import MAX_STEPS, Awards, Bid, Offer, clean_mw
from microbid.market.products import ENERGY, Product

_MIN_STEP_FRACTION = 1e-5
"""The smallest step, as a fraction of the period's largest quantity. Anything smaller is the solver's rounding."""
_ROUNDING_MW = 1e-8


@dataclass(frozen=True)
class CurveStep:
    """One step of a bid curve, with a price and a quantity for each period.

    `mw` more is sold once the price rises to `price`. If `mw` is negative, that much less is sold once it falls there.
    """

    product: str
    price: Array
    mw: Array
    level: int
    """How many price levels lie between the forecast and this step's price."""

    def traded_mw(self, price: Array | float) -> Array:
        """The step's MW in the periods in which a clearing price of `price` reaches it, and zero in the rest."""
        return np.where(np.where(self.mw > 0, price >= self.price, price <= self.price), self.mw, 0.0)


def curve_bid(
    base: Awards,
    steps: Sequence[CurveStep],
    products: Mapping[str, Product],
    tie_mw: Array,
    day: Day,
    export_mw: Array | None = None,
) -> Bid:
    """The bid made of `base`, which is what trades at the forecast prices, and the `steps` around it."""
    steps = _fitted_to_tie(base, steps, products, {1: tie_mw if export_mw is None else export_mw, -1: tie_mw}, day)
    return {
        name: _offer(mw, [step for step in steps if step.product == name], products.get(name))
        for name, mw in base.items()
    }


def _fitted_to_tie(
    base: Awards, steps: Sequence[CurveStep], products: Mapping[str, Product], limits_mw: Mapping[int, Array], day: Day
) -> list[CurveStep]:
    """Trim the steps to the tie line's limits, up and down, against which the ISO checks their worst combination.

    The steps nearest the forecast get the tie's spare capacity first.
    """
    room_mw = {
        way: np.maximum(limit_mw - way * base[ENERGY] - sum(base[k] for k, p in products.items() if way in p.ways), 0)
        for way, limit_mw in limits_mw.items()
    }
    noise_mw, fitted = _MIN_STEP_FRACTION * np.abs(list(base.values())).max(axis=0), []
    for step in sorted(steps, key=lambda step: step.level):
        mw = np.where(np.abs(step.mw) > noise_mw, step.mw, 0.0)
        if (product := products.get(step.product)) is None:
            mw = np.clip(mw, -room_mw[-1], room_mw[1])
            taken_mw = {way: np.maximum(way * mw, 0) for way in room_mw}
        else:
            mw = np.min([mw, *(room_mw[way] for way in product.ways)], axis=0)
            mw = np.sign(mw) * day.block_least(np.abs(mw), product.block_hours)
            taken_mw = dict.fromkeys(product.ways, np.maximum(mw, 0))
        room_mw |= {way: room_mw[way] - taken for way, taken in taken_mw.items()}
        fitted.append(CurveStep(step.product, step.price, clean_mw(mw), step.level))
    return fitted


def _offer(base_mw: Array, steps: Sequence[CurveStep], product: Product | None) -> Offer:
    """The offer of one product, or of energy."""
    periods = [
        _as_segments(mw, _merged(sorted((s.price[period], s.mw[period]) for s in steps if s.mw[period])), product)
        for period, mw in enumerate(base_mw)
    ]
    width = max(map(len, periods))
    table = np.array([segments + [(np.nan, 0.0)] * (width - len(segments)) for segments in periods])
    return Offer(clean_mw(table[..., 1]), table[..., 0])


def _merged(steps: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Merge one period's (price, MW) steps until they are few enough for the ISO.

    The smallest step joins the next one out from the forecast, so nothing trades at a worse price than was scheduled.
    """
    while len(steps) >= MAX_STEPS:
        outward = {at: at + (1 if mw > 0 else -1) for at, (_, mw) in enumerate(steps)}
        at = min((at for at in outward if 0 <= outward[at] < len(steps)), key=lambda at: abs(steps[at][1]))
        price, mw = steps[outward[at]]
        steps[outward[at]] = price, mw + steps[at][1]
        del steps[at]
    return steps


def _as_segments(
    base_mw: float, steps: Sequence[tuple[float, float]], product: Product | None
) -> list[tuple[float, float]]:
    """One period's (price, MW) segments: the self-schedule, then purchases and sales in rising order of price."""
    totals = clean_mw(np.cumsum([base_mw + sum(mw for _, mw in steps if mw < 0), *(abs(mw) for _, mw in steps)]))
    if product:  # rounding can take a total below 0, and trimming to the tie can leave one below the minimum
        totals = np.where(totals < max(product.min_mw - _ROUNDING_MW, 0), 0.0, totals)
    bought, sold = -np.diff(np.minimum(totals, 0)), np.diff(np.maximum(totals, 0))
    priced = [(price, mw) for side in (bought, sold) for (price, _), mw in zip(steps, side, strict=True) if mw]
    at_any_price = float(np.clip(0, totals[0], totals[-1]))
    return [(np.nan, at_any_price), *priced] if at_any_price or not priced else priced
