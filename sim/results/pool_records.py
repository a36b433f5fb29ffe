"""Turn a pool's settled day into rows of the run's result tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from microbid.agents.pool_iso import PoolDay
from microbid.core.calendar import Seconds
from microbid.core.values import Array
from microbid.market.ledger import ISO
from microbid.market.pool.accounts import congestion_rent, real_time_rent
from microbid.market.pool.day_ahead import EnergyResult
from microbid.market.pool.grid import SYSTEM
from microbid.market.pool.system import System
from microbid.market.products import ENERGY
from microbid.sim.results.records import Records, solve_records


def pool_records(system: System, record: PoolDay) -> Records:
    cleared, real_time, day = record.cleared, record.real_time, record.cleared.day
    day_ahead_rent = congestion_rent(system, cleared.energy, cleared.energy.flow_mw) * day.period_h
    yield from _energy(system, "day_ahead", day.period_times_s, cleared.energy, day_ahead_rent)
    yield from _energy(system, "real_time", day.step_times_s, real_time, real_time_rent(system, cleared, real_time))
    yield from _products(system, record)
    yield from _fleet(system, record, real_time)
    for payment in record.payments:
        yield "accounts", {"day": day.date, **payment._asdict()}
    events = [("events", {"kind": kind, "detail": detail}) for kind, detail in _events(system, record, real_time)]
    for table, rows in (*solve_records(record.solves), *events):
        yield table, {"day": day.date, "operator": ISO, **rows}


def _energy(system: System, market: str, times: Seconds, energy: EnergyResult, rent: Array) -> Records:
    """Yield one market's locational marginal prices (LMPs), its demand at each bus, and its line flows."""
    for at, bus in enumerate(system.pool.buses):
        where = {"time": times, "market": market, "product": ENERGY, "node": bus}
        yield "prices", where | {"price": energy.price[at]}
        mw = {key: getattr(energy, key)[at] for key in ("demand_mw", "shortage_mw", "surplus_mw")}
        if any(numbers.any() for numbers in mw.values()):
            yield "demand", where | mw | {"deployment": np.nan}
    for at, (name, line) in enumerate(system.pool.lines.items()):
        limit_mw = np.nan if line.limit_mw is None else line.limit_mw
        flow = {"mw": energy.flow_mw[at], "limit_mw": limit_mw, "rent": rent[at].round(9)}
        yield "flows", {"time": times, "market": market, "line": name, **flow}


def _products(system: System, record: PoolDay) -> Records:
    """Yield each capacity product's price, requirement, shortage and deployment."""
    cleared, day = record.cleared, record.cleared.day
    for name in system.market.products:
        at = system.products.index(name)
        where = {"time": day.period_times_s, "market": "day_ahead", "product": name, "node": SYSTEM}
        yield "prices", where | {"price": cleared.published_price[at]}
        mw = {"demand_mw": cleared.required_mw[at], "shortage_mw": cleared.unbought_mw[at], "surplus_mw": 0.0}
        yield "demand", where | mw | {"deployment": day.by_period(np.array(record.deployment)[:, at])}


def _fleet(system: System, record: PoolDay, real_time: EnergyResult) -> Records:
    """Yield the day-ahead awards and the real-time dispatch of the pool's generating units, and their mark-ups."""
    cleared, day = record.cleared, record.cleared.day
    for at, (name, unit) in enumerate(system.pool.units.items()):
        awards = {ENERGY: (cleared.energy.unit_mw[at], cleared.energy.price[system.pool.position(unit.bus)])}
        for product in unit.offers:
            row = system.products.index(product)
            awards[product] = cleared.held_mw[at, row], cleared.paid_price[name][row]
        for product, (mw, price) in awards.items():
            yield "awards", {"time": day.period_times_s, "operator": name, "product": product, "mw": mw, "price": price}
        on = day.by_step(cleared.on[at]) if unit.is_committed else np.nan
        rows = {"time": day.step_times_s, "mw": real_time.unit_mw[at], "soc_mwh": np.nan, "on": on}
        yield "dispatch", {"operator": name, "device": name, "mvar": np.nan, **rows}
        if unit.markups:
            markup = {"name": "markup", "detail": "", "value": cleared.markups[at]}
            yield "diagnostics", {"day": day.date, "operator": name, **markup}


def _events(system: System, record: PoolDay, real_time: EnergyResult) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each event: a shortage, a surplus, or a unit commitment not proven optimal."""
    cleared = record.cleared
    markets: Sequence[tuple[str, EnergyResult, float]] = [
        ("the day-ahead market", cleared.energy, cleared.day.period_h),
        ("real time", real_time, cleared.day.step_h),
    ]
    for market, energy, step_h in markets:
        if mwh := energy.shortage_mw.sum() * step_h:
            yield "shortage", f"{mwh:,.7g} MWh of demand went unserved in {market}, at the price cap."
        if mwh := energy.surplus_mw.sum() * step_h:
            yield "energy_dump", f"{mwh:,.7g} MWh had nowhere to go in {market}, at the price floor."
    for name, is_short in zip(system.products, cleared.is_short, strict=True):
        if hours := is_short.sum() * cleared.day.period_h:
            yield "product_shortage", f"The need for {name} was not met in {hours:g} of the day's hours."
    if not cleared.solution.is_optimal:
        yield "unproven_plan", f"The commitment may cost up to {cleared.solution.gap:.2%} more than the best."
