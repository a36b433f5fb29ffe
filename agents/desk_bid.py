"""A bid as a trading desk sends it: cumulative curves, in whole cents and whole ticks, that break no limit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.scheduling.inputs import Recourse
from microbid.agents.scheduling.ticks import Rounded, TickScheduler
from microbid.agents.strategies.point_forecast import bid_inputs
from microbid.agents.strategies.stochastic import mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision
from microbid.core.currency import amount_in
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.core.wording import count_of
from microbid.market.bids import Bid, Offer, clean_mw, reason_to_reject
from microbid.market.price_taker import clear
from microbid.market.products import ENERGY
from microbid.solver.problem import SolveFailed

_NOISE_TICKS = 1e-3
"""A quantity this close to a whole number of ticks is that number, off by the solver's tolerance."""


@dataclass(frozen=True)
class _Curves:
    """One product's cumulative curves, with a row for each period. A row that is short repeats its last step."""

    price: Array
    """In whole cents, and rising from −∞."""
    total_mw: Array
    """What is traded from that price up to the next."""

    @classmethod
    def of(cls, offer: Offer) -> "_Curves":
        """Return the curves that clear as `offer` does, at every price in whole cents."""
        cents = (100 * offer.price).round(6)
        starts = np.where(offer.mw > 0, np.ceil(cents), np.floor(cents) + 1) / 100  # a purchase ends above its price
        starts = np.where(np.isnan(starts) | (offer.mw == 0), -np.inf, starts)
        rows = [np.unique([-np.inf, *row]) for row in starts]
        price = np.array([np.pad(row, (0, max(map(len, rows)) - len(row)), "edge") for row in rows])
        steps = Offer(np.where(np.isinf(starts), 0, np.abs(offer.mw)), starts)
        return cls(price, np.transpose([offer.award_mw(-np.inf) + steps.award_mw(column) for column in price.T]))

    def as_offer(self, total_mw: Array) -> Offer:
        """Return an offer of these totals: a self-schedule of the least, and then steps that add to it."""
        return Offer(clean_mw(np.diff(total_mw, prepend=0)), np.where(np.isinf(self.price), np.nan, self.price))


def desk_bid(
    decision: BidDecision, context: BidContext, sold: Collection[str], is_early: bool
) -> tuple[Bid, list[str]]:
    """Return the decision's bid in whole cents and ticks, and notes on what that gave up. May raise `SolveFailed`.

    The awards at the forecast prices are rounded first. The curves' other steps then share what is left of the tie.
    Capacity is only ever rounded down, since the bid may have been made for worse days than the forecast. The products
    that were `sold` at earlier gates keep their awards, if the devices can hold them. At an early gate energy is only
    a plan, so it is left out.
    """
    site, day, tick_mw = context.site, context.info.day, context.site.market.tick_mw
    tie_mw, export_mw = context.tie_mw, context.export_mw
    if reason := reason_to_reject(decision.bid, site.products, tie_mw, day, export_mw):
        raise InputError(f"--desk: the ISO would reject this bid, since {reason}. Correct the operator's strategy.")
    profiles, nothing = mean_profiles(context, decision.scenarios), Offer.self_schedule(np.zeros(day.periods))
    curves = {name: _Curves.of(decision.bid.get(name, nothing)) for name in (ENERGY, *site.products)}
    awards = clear(decision.bid, site.market.prices(profiles))

    inputs = replace(bid_inputs(context, profiles), recourse=Recourse(False, awards[ENERGY]))
    if site.wiring and decision.sees_feeder:
        inputs = context.scheduler.solve(inputs).inputs  # which now have the linearised feeder
    scheduler, wanted_mw = TickScheduler(site, inputs, not is_early), np.array([awards[name] for name in curves])
    tie = {way: np.floor((limit_mw / tick_mw).round(6)) for way, limit_mw in ((1, export_mw), (-1, tie_mw))}
    least, most = np.zeros_like(wanted_mw), _floor(wanted_mw / tick_mw)
    least[0], most[0] = -tie[-1], tie[1]
    is_sold = np.isin(list(curves), list(sold))[:, None]
    try:
        base = scheduler.nearest(wanted_mw, np.where(is_sold, most, least), most)
    except SolveFailed:
        base = scheduler.nearest(wanted_mw, least, most)

    ticks, room = {}, {way: tie[way] - way * base.ticks[0] for way in (1, -1)}
    for product, held in zip(site.products.values(), base.ticks[1:], strict=True):
        room |= {way: room[way] - held for way in product.ways}
    for (name, product), held in zip(site.products.items(), base.ticks[1:], strict=True):
        spare = day.block_least(np.min([room[way] for way in product.ways], axis=0), product.block_hours)
        is_above = curves[name].total_mw > awards[name][:, None] + _NOISE_TICKS * tick_mw
        own = np.minimum(_floor(curves[name].total_mw / tick_mw), held[:, None] + is_above * spare[:, None])
        ticks[name] = np.where((own * tick_mw).round(9) < product.min_mw, 0, own)
        room |= {way: room[way] - (ticks[name][:, -1] - held) for way in product.ways}
    outer: list[Rounded] = []
    if not is_early:
        energy, outer = _energy_steps(scheduler, curves[ENERGY].total_mw, awards[ENERGY], base, room)
        ticks = {ENERGY: energy, **ticks}

    bid = {name: curves[name].as_offer(own * tick_mw) for name, own in ticks.items()}
    moved_mw = max(np.abs(own * tick_mw - curves[name].total_mw).max() for name, own in ticks.items())
    notes = list(_notes(context, moved_mw, base, outer))
    if moved_mw > _NOISE_TICKS * tick_mw and not any(own.any() for own in ticks.values()):
        notes.append(f"Nothing is left of the bid. Check market.tick_mw, which is {tick_mw:g}.")
    if not is_early and (reason := reason_to_reject(bid, site.products, tie_mw, day, export_mw)):
        notes.append(f"The ISO would reject the rounded bid, since {reason}.")
    return bid, notes


def _floor(ticks: Array) -> Array:
    return np.floor(ticks + _NOISE_TICKS)


def _energy_steps(
    scheduler: TickScheduler, total_mw: Array, award_mw: Array, base: Rounded, room: Mapping[int, Array]
) -> tuple[Array, list[Rounded]]:
    """Return the energy curves in ticks, and each rounding that made them. `room` is the tie's, up and down, in ticks.

    They are rounded outward from the award: every period's first step together, then its second, and so on.
    """
    ticks, rounded, held = np.zeros_like(total_mw) + base.ticks[0][:, None], [], base.ticks[1:]
    for way in (1, -1):
        last, reached_mw, limit = base, award_mw, base.ticks[0] + way * room[way]
        while (is_further := way * (total_mw - reached_mw[:, None]) > _NOISE_TICKS * scheduler.tick_mw).any():
            has_step = is_further.any(axis=1)
            reached_mw = np.where(has_step, way * np.where(is_further, way * total_mw, np.inf).min(axis=1), reached_mw)
            furthest = np.vstack([np.where(has_step, limit, last.ticks[0]), held])
            ends = np.minimum(last.ticks, furthest), np.maximum(last.ticks, furthest)
            rounded.append(last := scheduler.nearest(np.vstack([reached_mw, held * scheduler.tick_mw]), *ends))
            ticks = np.where(is_further, last.ticks[0][:, None], ticks)
    return ticks, rounded


def _notes(context: BidContext, moved_mw: float, base: Rounded, outer: list[Rounded]) -> Iterator[str]:
    site, day, tick_mw = context.site, context.info.day, context.site.market.tick_mw
    if moved_mw > _NOISE_TICKS * tick_mw:
        change = "gives up" if round(base.lost_profit, 2) >= 0 else "adds"
        yield (
            f"Rounding to {tick_mw:g} MW moved no quantity by more than {moved_mw:.3g} MW. If the devices keep to it, "
            f"it {change} about {amount_in(abs(base.lost_profit), site.currency)} on the forecast."
        )
    for prices, levels in (("the forecast prices", [base]), ("other prices", outer)):
        excess_mw = np.max([np.zeros(day.periods), *(level.excess_mw for level in levels)], axis=0)
        if len(periods := np.flatnonzero(excess_mw > _NOISE_TICKS * tick_mw)):
            when = f"in {count_of(len(periods), 'period')}, first at {day.clock(periods[0] * day.steps_per_period)}"
            yield (
                f"At {prices}, the devices miss the rounded bid by up to {excess_mw.max():.3g} MW {when}. "
                "That would settle as imbalance."
            )
