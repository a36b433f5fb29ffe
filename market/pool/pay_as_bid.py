"""Pay-as-bid pricing of a pool's capacity products. It changes what awards are paid, and not which offers win."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.market.ledger import Entry
from microbid.market.pool.system import System

Accepted = tuple[Array, Array]
"""One seller's accepted MW and their offer prices, by period and step. A price of NaN is an offer at any price."""


def paid_prices(
    system: System,
    marginal_price: Array,
    accepted: Callable[[int, str], Mapping[str, Accepted]],
    parties: Collection[str],
) -> tuple[Array, dict[str, Array], dict[tuple[str, str], Accepted]]:
    """Return the published prices, each party's mean prices, and what each step is paid, by seller and product.

    `accepted` gives the sellers' offers, for a product's row and name. The published price of a product that is paid as
    bid is the mean of its accepted offer prices, by MW, or the marginal price if no accepted offer has a price.
    """
    published, own = marginal_price.copy(), dict[tuple[str, str], Accepted]()
    for name in system.paid_as_bid:
        row = system.products.index(name)
        sellers = accepted(row, name)
        mw, price = map(np.hstack, zip(*sellers.values(), strict=True))
        published[row] = _mean(mw * ~np.isnan(price), np.nan_to_num(price), marginal_price[row])
        for seller, (mw, price) in sellers.items():
            own[seller, name] = mw, np.where(np.isnan(price), published[row, :, None], price)
    paid = {party: published.copy() for party in parties}
    for (seller, name), steps in own.items():
        row = system.products.index(name)
        paid[seller][row] = _mean(*steps, published[row])
    return published, paid, own


def dearest_first(no_pay: Entry, steps: Accepted, day: Day, score: Array | float) -> Entry:
    """Return a `no_pay` entry that pays back the seller's dearest accepted steps.

    At its mean price, a dear step of capacity that does not exist would earn more than it paid back.
    """
    order = np.argsort(-steps[1], axis=1)
    mw, price = (day.by_step(np.take_along_axis(table, order, axis=1).T).T for table in steps)
    unpaid_mw = np.clip(no_pay.quantity[:, None] / day.step_h - (mw.cumsum(axis=1) - mw), 0, mw)
    return replace(no_pay, price=-score * _mean(unpaid_mw, price, price[:, 0]))


def _mean(mw: Array, price: Array, otherwise: Array) -> Array:
    """Return each period's mean price by MW, or `otherwise` where it has no MW."""
    total_mw = mw.sum(axis=1)
    return np.asarray(np.divide((mw * price).sum(axis=1), total_mw, out=otherwise.copy(), where=total_mw > 0).round(9))
