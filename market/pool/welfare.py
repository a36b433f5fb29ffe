"""A pool's true costs, its welfare, and each side's surplus, for one day."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.ledger import ISO
from microbid.market.pool.accounts import LOAD, Payment
from microbid.market.pool.day_ahead import DayAheadResult, EnergyResult
from microbid.market.pool.system import System

_LEAST_PRICE = 0.01


class Microgrids(NamedTuple):
    """The day's totals of all microgrids, in $, apart from their payments with the ISO."""

    production_cost: float
    """What their devices cost: fuel, start-ups, wear and so on."""
    value: float
    """What their customers pay them, less what they pay their customers, as for load that is shed."""
    bills: float
    """What they pay under tariffs, and under other charges that are not the ISO's. It is a transfer to load."""


def unit_costs(system: System, cleared: DayAheadResult, real_time: EnergyResult, actual: TimeSeries) -> Array:
    """Return each unit's true cost in $: of its real-time output, its starts and stops, and the capacity it sold."""
    day, at_cost = cleared.day, system.at_cost
    moved_mwh = (real_time.unit_mw - day.by_step(cleared.energy.unit_mw)) * day.step_h
    scheduled = system.costs(actual.by_period(day), cleared.solution, day.period_h, at_cost)
    return np.asarray(scheduled + (system.energy_offers(actual, at_cost) * moved_mwh).sum(axis=1))


def welfare(
    system: System, energy: EnergyResult, hours: float, fleet_cost: float, own: Microgrids, payments: Iterable[Payment]
) -> dict[str, float]:
    """Return the day's costs and surpluses. The surpluses sum to the total, which no payment enters:

    total_welfare = price_cap × demand served + the microgrids' value − production_cost
    """
    worth = system.pool.price_cap * (energy.demand_mw - energy.shortage_mw).sum() * hours
    paid, rent = defaultdict[str, float](float), 0.0
    for payment in payments:
        paid[payment.kind] += payment.amount
        if payment.kind == ISO and payment.line in ("congestion_rent", "real_time_congestion_rent"):
            rent += payment.amount
    return {
        "production_cost": fleet_cost + own.production_cost,
        "total_welfare": worth + own.value - fleet_cost - own.production_cost,
        "cost_to_load": -paid[LOAD],
        "load_surplus": worth + paid[LOAD] + own.bills,
        "unit_surplus": paid["unit"] - fleet_cost,
        "operator_surplus": paid["operator"] + own.value - own.production_cost - own.bills,
        "iso_surplus": paid[ISO],
        "congestion_rent": rent,
        "unserved_mwh": float(energy.shortage_mw.sum() * hours),
    }


def mean_prices(cleared: DayAheadResult, energy_price: Array, product_price: Array) -> dict[str, float]:
    """Return the means of these day-ahead prices, weighted by the day's demand for energy and for each product."""
    return {
        "energy_price": _weighted(energy_price, np.maximum(cleared.energy.demand_mw, 0)),
        "capacity_price": _weighted(product_price, cleared.required_mw),
    }


def markup(price: float, competitive_price: float) -> float:
    """Return price / competitive price − 1, or NaN where the competitive price is too low for that to mean anything."""
    return price / competitive_price - 1 if competitive_price >= _LEAST_PRICE else np.nan


def _weighted(price: Array, mw: Array) -> float:
    return float((price * mw).sum() / mw.sum()) if mw.any() else np.nan
