"""Notes on what a run assumes of its solver, its pool, its gates, its blocks and its storage."""

from collections.abc import Iterator, Mapping

import numpy as np

from microbid.assets.microgrid import Microgrid
from microbid.market.gates import EarlyGate
from microbid.market.pool.settings import PoolMarket
from microbid.scenarios.information.world import World
from microbid.sim.study.schema import Study
from microbid.solver.settings import DEFAULT_SOLVER

_CROWD = 10
"""The fewest members that are likely to move a pool's real-time price together."""


def assumptions(
    study: Study, microgrids: Mapping[str, Microgrid], world: World, last_gate: EarlyGate | None
) -> Iterator[str]:
    """Yield the notes. `microgrids` are those in use, and `last_gate` is any early gate at which one bid stops."""
    yield from _ramp_notes(study)
    yield from _crowd_notes(study)
    yield from study._rules.notes
    yield from _block_notes(study, world)
    yield from _gate_notes(study, last_gate)
    yield from _solver_notes(study)
    yield from _storage_notes(microgrids)


def _solver_notes(study: Study) -> Iterator[str]:
    solver = study.solver
    if solver.has_time_limit:
        yield "The solver has a time limit, so the results depend on the machine, and may not repeat."
    if solver != DEFAULT_SOLVER and study.market.traded.prices_respond:
        yield 'The pool is cleared by HiGHS with its usual options. "solver" applies to the operators alone.'
    if not solver.is_highs and study._has_hindsight:
        yield f"Hindsight is planned by {solver.name}. If it needs windows, HiGHS finds the duals that link them."


def _ramp_notes(study: Study) -> Iterator[str]:
    """Yield a note if the jumps between a pool's periods could cause price spikes against its units' ramp limits."""
    units = study.market.pool.units.values() if isinstance(study.market, PoolMarket) else ()
    if study.step_minutes == 60 or not any(unit.ramp_mw_per_h for unit in units):
        return
    if study.market.period_minutes == 60:
        jumps, hourly = "Commitments, awards and hourly data jump on the hour", "step_minutes: 60"
    else:
        jumps, hourly = "Commitments, awards and coarser data jump between periods", "an hourly market and step"
    yield (
        f"{jumps}, and the fleet has {study.step_minutes} minutes of ramp to follow them. "
        f"Price spikes just then may come from that alone: compare with {hourly}."
    )


def _crowd_notes(study: Study) -> Iterator[str]:
    """Yield a note for each population in a pool whose members would all deviate at once, on the same forecast."""
    for name, operator in study.operators.items() if study.market.traded.prices_respond else ():
        deviates = operator.real_time in ("day_ahead", "persistence") and not operator.strategy.is_passive
        if deviates and (operator.count or 1) >= _CROWD:
            yield (
                f"The members of {name} each deviate as if the others did not move the real-time price. "
                'If together they do move it, they lose: compare with "real_time: follow".'
            )


def _gate_notes(study: Study, last_gate: EarlyGate | None) -> Iterator[str]:
    if gates := study.market.traded.early_gates:
        yield (
            f"Bid and cleared before energy: {'; '.join(map(str, gates))}. Any forecast columns, scenario files and "
            f"schedules are taken as known by {gates[0].time:%H:%M}. Expected profit is as of energy's gate, so it has "
            "those products at their cleared prices."
        )
    if last_gate:
        yield (
            f"The bid stops with {last_gate}, since the data has no prices of that auction for {study.end}. Add them "
            "to bid at the next gate. Its expected profit includes a plan for what is still to be bid."
        )


def _block_notes(study: Study, world: World) -> Iterator[str]:
    """Yield a note for each product whose price varies within a block."""
    days = world.calendar.between(study.start, study.end)
    for name, product in study.market.traded.products.items():
        prices = (world.actual(day, [product.price, product.clearing_price]).numbers for day in days)
        if product.block_hours and any((np.abs(given - mean) > 1e-9).any() for given, mean in prices):
            yield f"The price of {name} varies within its {product.block_hours:g}-hour blocks, so each has its mean."


def _storage_notes(microgrids: Mapping[str, Microgrid]) -> Iterator[str]:
    for microgrid in microgrids.values():
        for name, device in microgrid.metered.items():
            if (store := device.as_storage()) is None:
                continue
            if store.saves_cycles:
                yield f"The year's cycles of {name} are released day by day, so part of a year gets its share of them."
            if store.derated_mw and microgrid.network:
                limit = f"{device.reactive().rating_mva:g} MVA"
                yield f"The power of {name} is a series, so on the feeder its inverter is taken to be at most {limit}."
