"""A pool's settlement among units, operators, load and the ISO.

Each party's ledger lines are computed separately, and together they sum to zero.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.ledger import ISO, Entry, totals
from microbid.market.pool.day_ahead import DayAheadResult, EnergyResult
from microbid.market.pool.system import System

LOAD = "load"


class Payment(NamedTuple):
    """One party's total on one ledger line for a day, in $. Income is positive."""

    party: str
    kind: str
    """The kind of party: "unit", "operator", "load" or "iso"."""
    line: str
    amount: float


def accounts(
    system: System,
    cleared: DayAheadResult,
    real_time: EnergyResult,
    actual: TimeSeries,
    statements: Mapping[str, Sequence[Entry]],
    retail: Collection[str] = (),
) -> Iterator[Payment]:
    """Yield every party's payments for one day. Load pays for capacity, mileage and make-whole payments (uplift).

    `statements` are the operators' ledger entries. Those with their own suppliers and customers are left out.
    Load includes the utility, which buys the energy of the `retail` operators.
    """
    day, day_ahead = cleared.day, cleared.energy

    def two_settlements(bus: int | slice, awarded_mw: Array, actual_mw: Array) -> dict[str, float]:
        return {
            "energy": float((awarded_mw * day_ahead.price[bus]).sum() * day.period_h),
            "imbalance": float(((actual_mw - day.by_step(awarded_mw)) * real_time.price[bus]).sum() * day.step_h),
        }

    markets = (day_ahead, real_time)
    load = two_settlements(slice(None), *(e.shortage_mw - _undelivered_mw(e) - e.demand_mw for e in markets))
    iso = {
        "congestion_rent": float(congestion_rent(system, day_ahead, day_ahead.flow_mw).sum() * day.period_h),
        "real_time_congestion_rent": float(real_time_rent(system, cleared, real_time).sum()),
        "surplus": sum(two_settlements(slice(None), -day_ahead.surplus_mw, -real_time.surplus_mw).values()),
        "undelivered": sum(two_settlements(slice(None), *map(_undelivered_mw, markets)).values()),
        "penalties": 0.0,
    }
    mileage = {n: day.by_period(p.mileage.rate(actual)) for n, p in system.market.products.items() if p.mileage}
    offer_price = system.energy_offers(actual, cleared.markups)  # the ISO knows offers, and not true costs
    for at, (name, unit) in enumerate(system.pool.units.items()):
        lines = two_settlements(system.pool.position(unit.bus), day_ahead.unit_mw[at], real_time.unit_mw[at])
        held_mwh = cleared.held_mw[at] * day.period_h
        services = dict(zip(system.products, (held_mwh * cleared.paid_price[name]).sum(axis=1), strict=True))
        services["mileage"] = sum(held_mwh[system.products.index(n)] @ rate for n, rate in mileage.items())
        moved_mwh = (real_time.unit_mw[at] - day.by_step(day_ahead.unit_mw[at])) * day.step_h
        real_time_gain = max(lines["imbalance"] - offer_price[at] @ moved_mwh, 0.0)
        loss = cleared.offered_cost[at] - lines["energy"] - sum(services.values()) - real_time_gain
        services["make_whole"] = max(loss, 0.0) if unit.is_committed else 0.0
        _charge(load, services)
        yield from _payments(name, "unit", lines | services)
    charged = {account.line for charge in system.market.charges.values() for account in charge.accounts()}
    for name, statement in statements.items():
        entries = [entry for entry in statement if entry.counterparty == ISO]
        lines, price = totals(entries), real_time.price[cleared.buses[name]]
        _charge(load, {line: lines[line] for line in (*system.products, "mileage") if line in lines})
        iso["penalties"] -= sum(lines.get(line, 0.0) for line in ("spread", "imbalance_penalty", "no_pay"))
        if name in retail:
            day_ahead_price = day.by_step(day_ahead.price[cleared.buses[name]])
            for entry in entries:
                if entry.line == "energy":
                    _charge(load, {"energy": -float(entry.quantity @ day_ahead_price)})
                elif entry.line in ("deployment", "imbalance"):
                    _charge(load, {"imbalance": -float(entry.quantity @ price)})
        else:
            iso["penalties"] -= sum(float(e.quantity @ (e.price - price)) for e in entries if e.line == "imbalance")
        _charge(iso, {line: lines[line] for line in lines if line in charged})
        yield from _payments(name, "operator", lines)
    yield from _payments(LOAD, LOAD, load)
    yield from _payments(ISO, ISO, iso)


def congestion_rent(system: System, market: EnergyResult, flow_mw: Array) -> Array:
    """Return the congestion rent in $/h, by line and interval: the flow times the LMP difference across the line."""
    pool = system.pool
    starts = [pool.position(line.from_) for line in pool.lines.values()]
    ends = [pool.position(line.to) for line in pool.lines.values()]
    return np.asarray(flow_mw * (market.price[ends] - market.price[starts]))


def real_time_rent(system: System, cleared: DayAheadResult, real_time: EnergyResult) -> Array:
    """Return the real-time congestion rent in $, by line and step, on the change from the day-ahead flow."""
    day = cleared.day
    return congestion_rent(system, real_time, real_time.flow_mw - day.by_step(cleared.energy.flow_mw)) * day.step_h


def _undelivered_mw(market: EnergyResult) -> Array:
    """Return the shortage beyond each bus's own demand: what operators drew there and the pool could not supply."""
    return np.maximum(market.shortage_mw - np.maximum(market.demand_mw, 0), 0)


def _charge(account: dict[str, float], paid: Mapping[str, float]) -> None:
    for line, amount in paid.items():
        account[line] = account.get(line, 0.0) - amount


def _payments(party: str, kind: str, lines: Mapping[str, float]) -> Iterator[Payment]:
    return (Payment(party, kind, line, float(amount)) for line, amount in lines.items() if abs(amount) > 1e-6)
