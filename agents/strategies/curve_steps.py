"""Assemble a curve's steps into a bid that the ISO will take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.market.bids import MAX_STEPS, Awards, Bid, Offer, clean_mw
from microbid.market.products import ENERGY, Product

_SMALLEST_SHARE = 1e-5
"""Of an hour's largest quantity. Below it, a step is the solver's rounding."""


@dataclass(frozen=True)
class CurveStep:
    """In each hour, `mw` more is sold once the price rises to `price`. Negative `mw` is sold less as it falls there."""

    product: str
    price: Array
    mw: Array
    remoteness: int
    """How many rungs lie between the forecast and its price."""

    def traded_mw(self, price: Array | float) -> Array:
        return np.where(np.where(self.mw > 0, price >= self.price, price <= self.price), self.mw, 0.0)


def curve_bid(base: Awards, steps: Sequence[CurveStep], products: Mapping[str, Product], tie_mw: Array) -> Bid:
    """`base` is what trades at the forecast prices."""
    steps = _fitted_to_tie(base, steps, products, tie_mw)
    return {
        name: _offer(mw, [step for step in steps if step.product == name], -np.inf if name == ENERGY else 0)
        for name, mw in base.items()
    }


def _fitted_to_tie(
    base: Awards, steps: Sequence[CurveStep], products: Mapping[str, Product], tie_mw: Array
) -> list[CurveStep]:
    """The ISO checks the worst mix of steps against the tie. Those nearest the forecast get its room first."""
    room_mw = {
        sign: np.maximum(tie_mw - sign * base[ENERGY] - sum(base[k] for k, p in products.items() if p.sign == sign), 0)
        for sign in (1, -1)
    }
    dust_mw, fitted = _SMALLEST_SHARE * np.abs(list(base.values())).max(axis=0), []
    for step in sorted(steps, key=lambda step: step.remoteness):
        mw = np.where(np.abs(step.mw) > dust_mw, step.mw, 0.0)
        for sign in (1, -1):
            takes_mw = sign * mw if step.product == ENERGY else mw * (products[step.product].sign == sign)
            granted_mw = np.clip(takes_mw, 0, room_mw[sign])
            mw = np.where(takes_mw > 0, np.sign(mw) * granted_mw, mw)
            room_mw[sign] = room_mw[sign] - granted_mw
        fitted.append(CurveStep(step.product, step.price, clean_mw(mw), step.remoteness))
    return fitted


def _offer(base_mw: Array, steps: Sequence[CurveStep], least_mw: float) -> Offer:
    """Rounding can take the steps down past `least_mw`, and the ISO rejects a bid that buys a product."""
    hours = [
        _as_segments(mw, _few_enough(sorted((s.price[hour], s.mw[hour]) for s in steps if s.mw[hour])), least_mw)
        for hour, mw in enumerate(base_mw)
    ]
    width = max(map(len, hours))
    table = np.array([segments + [(np.nan, 0.0)] * (width - len(segments)) for segments in hours])
    return Offer(clean_mw(table[..., 1]), table[..., 0])


def _few_enough(steps: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The smallest step joins the next one out from the forecast, so nothing trades at a worse price than planned."""
    while len(steps) >= MAX_STEPS:
        outward = {at: at + (1 if mw > 0 else -1) for at, (_, mw) in enumerate(steps)}
        at = min((at for at in outward if 0 <= outward[at] < len(steps)), key=lambda at: abs(steps[at][1]))
        price, mw = steps[outward[at]]
        steps[outward[at]] = price, mw + steps[at][1]
        del steps[at]
    return steps


def _as_segments(base_mw: float, steps: Sequence[tuple[float, float]], least_mw: float) -> list[tuple[float, float]]:
    """Prices and MW: what trades at any price, then purchases and sales in rising order of price."""
    totals = clean_mw(np.cumsum([base_mw + sum(mw for _, mw in steps if mw < 0), *(abs(mw) for _, mw in steps)]))
    totals = np.maximum(totals, least_mw)
    bought, sold = -np.diff(np.minimum(totals, 0)), np.diff(np.maximum(totals, 0))
    priced = [(price, mw) for side in (bought, sold) for (price, _), mw in zip(steps, side, strict=True) if mw]
    at_any_price = float(np.clip(0, totals[0], totals[-1]))
    return [(np.nan, at_any_price), *priced] if at_any_price or not priced else priced
