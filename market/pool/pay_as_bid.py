"""Pay-as-bid pricing of a pool's capacity products. It changes what awards are paid, and not which offers win."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from microbid.core.values import Array
from microbid.market.pool.system import System

Accepted = tuple[Array, Array]
"""One seller's accepted MW and their offer prices, by period and step. A price of NaN is an offer at any price."""


def paid_prices(
    system: System,
    marginal_price: Array,
    accepted: Callable[[int, str], Mapping[str, Accepted]],
    parties: Collection[str],
) -> tuple[Array, dict[str, Array]]:
    """Return the published prices, and those that each party is paid, by product and period.

    `accepted` gives the sellers' offers, for a product's row and name. The published price of a product that is paid as
    bid is the mean of its accepted offer prices, by MW, or the marginal price if no accepted offer has a price.
    """
    published, own = marginal_price.copy(), dict[tuple[str, int], Array]()
    for name in system.paid_as_bid:
        row = system.products.index(name)
        sellers = accepted(row, name)
        mw, price = map(np.hstack, zip(*sellers.values(), strict=True))
        published[row] = _mean(mw * ~np.isnan(price), np.nan_to_num(price), marginal_price[row])
        for seller, (mw, price) in sellers.items():
            own[seller, row] = _mean(mw, np.where(np.isnan(price), published[row, :, None], price), published[row])
    paid = {party: published.copy() for party in parties}
    for (seller, row), price in own.items():
        paid[seller][row] = price
    return published, paid


def _mean(mw: Array, price: Array, otherwise: Array) -> Array:
    """Return each period's mean price by MW, or `otherwise` where it has no MW."""
    total_mw = mw.sum(axis=1)
    return np.asarray(np.divide((mw * price).sum(axis=1), total_mw, out=otherwise.copy(), where=total_mw > 0).round(9))
