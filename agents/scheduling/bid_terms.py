"""A capacity product's blocks and its limits on the size of a bid, as constraints on the awards that a MILP chooses.

In the equations, t is a market period, B the first period of its block and p a product. The suffix `_mw` is left off.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, Var

from microbid.assets.devices.device import Block
from microbid.core.calendar import Day
from microbid.market.products import Product


def block_starts(products: Mapping[str, Product], days: Sequence[Day]) -> tuple[tuple[int, ...], ...]:
    """For each product, the periods of these days at which its blocks start. Without blocks, that is all of them."""
    midnights = np.cumsum([0, *(day.periods for day in days)]).tolist()
    return tuple(
        tuple(
            midnight + start
            for day, midnight in zip(days, midnights, strict=False)
            for start in day.block_starts(product.block_hours).tolist()
        )
        for product in products.values()
    )


def add_bid_terms(
    m: Block, award_mw: Any, products: Mapping[str, Product], days: Sequence[Day], tie_mw: Callable[[int], Any]
) -> None:
    """Keep `award_mw`, which is by product and period of `days`, to what the ISO accepts."""
    assert days, "a bid needs its days"
    periods = range(sum(day.periods for day in days))
    starts = dict(zip(products, map(set, block_starts(products, days)), strict=True))
    blocks = [(name, t) for name in products for t in sorted(starts[name])]

    @m.Constraint([(name, t) for name in products for t in periods if t not in starts[name]])
    def award_lasts_its_block(m: Block, name: str, t: int) -> Any:
        """award[p, t] = award[p, t − 1], unless t starts a block."""
        return award_mw[name, t] == award_mw[name, t - 1]

    @m.Constraint([(name, t) for name, t in blocks if products[name].max_mw is not None])
    def award_is_capped(m: Block, name: str, t: int) -> Any:
        """award[p, B] ≤ max[p]"""
        return award_mw[name, t] <= products[name].max_mw

    if not (sized := [(name, t) for name, t in blocks if products[name].min_mw]):
        return
    m.is_offered = Var(sized, domain=Binary)

    @m.Constraint(["least", "most"], sized)
    def award_is_none_or_enough(m: Block, end: str, name: str, t: int) -> Any:
        """min[p] × is_offered[p, B] ≤ award[p, B] ≤ 2 × tie[B] × is_offered[p, B]"""
        if end == "least":
            return award_mw[name, t] >= products[name].min_mw * m.is_offered[name, t]
        return award_mw[name, t] <= 2 * tie_mw(t) * m.is_offered[name, t]
