"""Two-settlement: turn awards, meter readings and prices into ledger entries. Nothing else writes the ledger."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.assets.devices.device import Account, State
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards, clean_mw
from microbid.market.charge import Metered
from microbid.market.imbalance import SIDES, Imbalance, worse
from microbid.market.ledger import ISO, REAL_TIME_ENERGY, Entry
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
    charge_states: Mapping[str, State]
    """Each charge's state before the first interval."""


def deployed_mw(market: Market, awards: Awards, prices: Prices) -> dict[str, Array]:
    """Return the export that each capacity product's deployment adds. It is negative for a down call."""
    return {name: product.sign * awards[name] * prices.deployment[name] for name, product in market.products.items()}


def instructed_mw(market: Market, awards: Awards, prices: Prices) -> Array:
    """Return the dispatch instruction: the base point plus every product's deployment."""
    return sum(deployed_mw(market, awards, prices).values(), start=awards[ENERGY])


def called_mw(market: Market, awards: Awards, prices: Prices) -> Array:
    """Return the calls that a deviation can miss, by side and interval: up calls if short, and down calls if long."""
    calls = np.reshape(list(deployed_mw(market, awards, prices).values()), (-1, len(awards[ENERGY])))
    return np.array([np.maximum(-sign * calls, 0).sum(axis=0) for sign in SIDES.values()])


def at_base_point(awards: Awards, base_mw: Array) -> Awards:
    """Return the awards, with the real-time base point in place of the day-ahead energy award."""
    return {**awards, ENERGY: base_mw}


def held_awards(awards: Awards, held_mw: Mapping[str, Array]) -> Awards:
    """Return the awards, with each capacity product's cut to what the devices held for it."""
    unheld = {name: clean_mw(np.maximum(mw - held_mw.get(name, 0.0), 0)) for name, mw in awards.items()}
    return {name: mw if name == ENERGY else mw - unheld[name] for name, mw in awards.items()}


def missed_mw(market: Market, held: Awards, prices: Prices, metered_mw: Array) -> dict[str, Array]:
    """Return the MW by which the meter falls short of each product's call on the `held` awards.

    A deviation against a call is taken out of that call first. Products of one direction share it pro rata.
    """
    against_mw = np.outer(list(SIDES.values()), clean_mw(metered_mw - instructed_mw(market, held, prices)))
    up, down = np.clip(against_mw / np.maximum(called_mw(market, held, prices), 1e-12), 0, 1)
    return {name: np.where(mw > 0, up, down) * np.abs(mw) for name, mw in deployed_mw(market, held, prices).items()}


def settle(
    market: Market,
    profiles: TimeSeries,
    awards: Awards,
    delivery: Delivery,
    step_h: float,
    base_mw: Array | None = None,
) -> list[Entry]:
    """Return one operator's ledger entries. All arrays have one value for each interval of `step_h` hours.

    `base_mw` is the real-time base point, if that is not the day-ahead energy award.
    """
    held = held_awards(awards if base_mw is None else at_base_point(awards, base_mw), delivery.held_mw)
    hours, last = [step_h] * len(delivery.metered_mw), [len(delivery.metered_mw) - 1]
    intervals = metered(market, profiles, awards, held, delivery.metered_mw, hours, last)
    return [
        *market_entries(market, market.prices(profiles), awards, held, delivery.metered_mw, step_h),
        *charge_entries(market, market.all_charges, profiles, intervals, delivery.charge_states),
        *(Entry(a.line, mwh, a.signed_price(profiles), name, a.counterparty) for name, a, mwh in delivery.usage),
    ]


def metered(
    market: Market,
    profiles: TimeSeries,
    awards: Awards,
    held: Awards,
    export_mw: Array,
    hours: Sequence[float],
    day_ends: Collection[int],
) -> Iterator[Metered]:
    """Yield each interval as the charges see it. `held` has the real-time base point, and the capacity held."""
    deviation_mw = clean_mw(export_mw - instructed_mw(market, held, market.prices(profiles)))
    each = zip(export_mw.tolist(), awards[ENERGY].tolist(), deviation_mw.tolist(), strict=True)
    for t, (export, energy, deviation) in enumerate(each):
        award_mw = {name: float(awards[name][t]) for name in market.products}
        yield Metered(hours[t], export, energy, award_mw, deviation, profiles.at(t), t in day_ends)


def states_after(market: Market, intervals: Iterable[Metered], states: Mapping[str, State]) -> dict[str, State]:
    """Return the states of the charges that have one, after these intervals."""
    after = {name: state for name, state in states.items() if state}
    for now in intervals if after else ():
        after = {name: market.charges[name].measure(now, state)[1] for name, state in after.items()}
    return after


def charge_entries(
    market: Market,
    names: Collection[str],
    profiles: TimeSeries,
    intervals: Iterable[Metered],
    states: Mapping[str, State],
) -> Iterator[Entry]:
    """Yield the entries of the named charges, which start from `states`."""
    day = list(intervals) if names else []
    for name in names:
        charge, state, usage = market.all_charges[name], states[name], []
        for now in day:
            quantities, state = charge.measure(now, state)
            usage.append(quantities)
        for account in charge.accounts():
            quantity = np.array([quantities[account.quantity] for quantities in usage], float)
            detail = account.detail or (name if name in market.charges else "")
            party = account.counterparty if account._names_counterparty else ISO
            yield Entry(account.line, quantity, account.signed_price(profiles), detail, party)


def market_entries(
    market: Market, prices: Prices, awards: Awards, held: Awards, metered_mw: Array, hours: Array | float
) -> Iterator[Entry]:
    """Yield the entries with the ISO. `held` has the real-time base point, and the capacity that was held.

    Awards are paid day-ahead prices, and calls the real-time price as far as they are delivered. Capacity that is not
    held, or whose call the meter misses, is bought back (`no_pay`) and loses its mileage. Other energy is imbalance.
    """
    yield Entry("energy", awards[ENERGY] * hours, prices.day_ahead)
    traded_mw = clean_mw(held[ENERGY] - awards[ENERGY])
    if market.real_time_offers:
        yield Entry(REAL_TIME_ENERGY, traded_mw * hours, prices.real_time)

    missed, imbalance_mw = missed_mw(market, held, prices, metered_mw), metered_mw - held[ENERGY]
    for name, call_mw in deployed_mw(market, held, prices).items():
        delivered_mw = call_mw - np.sign(call_mw) * missed[name]
        imbalance_mw = imbalance_mw - delivered_mw
        yield Entry(name, awards[name] * hours, prices.payment[name])
        yield Entry("deployment", delivered_mw * hours, prices.real_time, name)
        unpaid_mw = clean_mw(awards[name] - held[name] + missed[name])
        yield Entry("no_pay", unpaid_mw * hours, -prices.buy_back[name], name)
        if name in prices.mileage:
            yield Entry("mileage", clean_mw(awards[name] - unpaid_mw) * hours, prices.mileage[name], name)

    instructions_mw = [instructed_mw(market, mw, prices) for mw in (at_base_point(awards, held[ENERGY]), held)]
    penalised_mw = _penalised_mw(rule := market.imbalance, prices, metered_mw, instructions_mw)
    for (side, sign), inside_mw in zip(SIDES.items(), penalised_mw, strict=True):
        size_mw = clean_mw(np.maximum(sign * imbalance_mw, 0))
        own_price = prices.imbalance.get(side)
        # Otherwise an offer of energy that does not exist would earn the gap between the two prices.
        if (rule.base_price == "day_ahead" or own_price is not None) and traded_mw.any():
            undone_mw = np.minimum(size_mw, np.maximum(-sign * traded_mw, 0))
            size_mw = size_mw - undone_mw
            price = prices.real_time if own_price is None else worse(side, own_price, prices.real_time)
            yield Entry("imbalance", sign * undone_mw * hours, price, f"{side}, of real-time energy")
        yield Entry("imbalance", sign * size_mw * hours, rule.price(side, prices), side)
        for band, penalty in enumerate(rule.penalties(side, prices)[1:], start=1):
            yield Entry("imbalance_penalty", inside_mw[band] * hours, -penalty, f"{side}, band {band}")


def _penalised_mw(rule: Imbalance, prices: Prices, metered_mw: Array, instructions_mw: Sequence[Array]) -> Array:
    """Return the deviation by side, band and interval, from whichever instruction gives the interval most penalty.

    One instruction has every call, so that an undelivered call pays the penalty. The other leaves out the calls on
    awards that are not held, so that they can neither cancel a deviation nor widen a band.
    """
    inside_mw = np.array(
        [
            [rule.split_mw(clean_mw(np.maximum(sign * (metered_mw - mw), 0)), mw) for sign in SIDES.values()]
            for mw in instructions_mw
        ]
    )
    dearest = (inside_mw * [rule.penalties(side, prices) for side in SIDES]).sum(axis=(1, 2)).argmax(axis=0)
    return clean_mw(np.choose(dearest, inside_mw))
