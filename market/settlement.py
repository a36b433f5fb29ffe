"""Two-settlement: turn awards, meter readings and prices into ledger entries. Nothing else writes the ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.assets.devices.device import Account
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards, clean_mw
from microbid.market.imbalance import SIDES
from microbid.market.ledger import Entry
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.rules import Market


@dataclass(frozen=True)
class Delivery:
    """A microgrid's meter readings, with one value for each interval."""

    metered_mw: Array
    """Net export over the tie line, at the point of common coupling."""
    held_mw: Mapping[str, Array]
    """The capacity that the devices held for each product, and so could have delivered."""
    usage: Sequence[tuple[str, Account, Array]]
    """For each account of each device: the device's name, the account, and the metered quantity."""


def deployed_mw(market: Market, awards: Awards, prices: Prices) -> dict[str, Array]:
    """Return the export that each capacity product's deployment adds. It is negative for a down product."""
    return {name: product.sign * awards[name] * prices.deployment[name] for name, product in market.products.items()}


def instructed_mw(market: Market, awards: Awards, prices: Prices) -> Array:
    """Return the dispatch instruction: the energy award plus every product's deployment."""
    return sum(deployed_mw(market, awards, prices).values(), start=awards[ENERGY])


def settle(market: Market, profiles: TimeSeries, awards: Awards, delivery: Delivery, step_h: float) -> list[Entry]:
    """Return one operator's ledger entries. All arrays have one value for each interval of `step_h` hours.

    Awards are paid day-ahead prices, and deployed energy the real-time price. Capacity that was awarded but not held
    loses its payment (`no_pay`). Deviations from the instruction settle under the imbalance rule.
    """
    prices = market.prices(profiles)
    energy_mwh = awards[ENERGY] * step_h
    entries = [Entry("energy", energy_mwh, prices.day_ahead)]
    if market.day_ahead_spread:
        entries.append(Entry("spread", np.abs(energy_mwh), -market.day_ahead_spread * np.abs(prices.day_ahead)))

    for name, deployed in deployed_mw(market, awards, prices).items():
        unavailable_mw = clean_mw(np.maximum(awards[name] - delivery.held_mw.get(name, 0.0), 0))
        entries += [
            Entry(name, awards[name] * step_h, prices.capacity[name]),
            Entry("deployment", deployed * step_h, prices.real_time, name),
            Entry("no_pay", unavailable_mw * step_h, -prices.capacity[name], name),
        ]
        if name in prices.mileage:
            entries.append(Entry("mileage", awards[name] * step_h, prices.mileage[name], name))

    rule, instructed = market.imbalance, instructed_mw(market, awards, prices)
    for side, sign in SIDES.items():
        size_mw = clean_mw(np.maximum(sign * (delivery.metered_mw - instructed), 0))
        entries.append(Entry("imbalance", sign * size_mw * step_h, rule.price(side, prices), side))
        inside_mw, penalties = clean_mw(rule.split_mw(size_mw, instructed)), rule.penalties(side, prices)
        for band in range(1, len(inside_mw)):
            detail = f"{side}, band {band}"
            entries.append(Entry("imbalance_penalty", inside_mw[band] * step_h, -penalties[band], detail))

    for device, account, quantity in delivery.usage:
        entries.append(Entry(account.line, quantity, account.signed_price(profiles), device))
    return entries
