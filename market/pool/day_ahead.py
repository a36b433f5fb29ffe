"""The pool's day-ahead market: co-optimise energy and capacity products, over the fleet and the operators' bids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from microbid.assets.devices.device import NON_SPIN
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Indices
from microbid.market.bids import Awards, Bid, clean_mw
from microbid.market.pool.pay_as_bid import Accepted, paid_prices
from microbid.market.pool.requirements import ERROR_DAYS, ramp_demand
from microbid.market.pool.system import ENERGY_PORT, PRODUCT_PORT, TIE_BREAK, FleetOffers, System, of_unit
from microbid.market.products import ENERGY
from microbid.scenarios.information.information_set import InformationSet
from microbid.solver.auction import Auction, Outcome
from microbid.solver.problem import Solution

NEAREST_ZERO = {ENERGY_PORT: np.zeros(1), PRODUCT_PORT: np.zeros(1)}
"""Where a range of prices would clear the day-ahead market, the one nearest to these is taken."""


@dataclass(frozen=True)
class EnergyResult:
    """The result of a day-ahead or real-time energy market. Arrays are by bus, unit or line, then by interval."""

    price: Array
    """Locational marginal prices (LMPs), in $/MWh."""
    demand_mw: Array
    shortage_mw: Array
    surplus_mw: Array
    unit_mw: Array
    flow_mw: Array

    @classmethod
    def of(
        cls, system: System, outcome: Outcome, demand_mw: Array, unserved_mw: Array, hours: Array | float
    ) -> "EnergyResult":
        """Read the result from an auction's outcome. Negative `unserved_mw` is supply that found no buyer."""
        solution, unserved_mw = outcome.solution, clean_mw(unserved_mw)
        return cls(
            price=_without_tie_break(outcome.prices[ENERGY_PORT] / hours, system.pool.floor),
            demand_mw=demand_mw,
            shortage_mw=np.maximum(unserved_mw, 0),
            surplus_mw=clean_mw(solution["surplus_mw"]) - np.minimum(unserved_mw, 0),
            unit_mw=system.of_units(solution, "delivered_mw"),
            flow_mw=clean_mw(solution["flow_mw"]),
        )

    def at(self, interval: int) -> "EnergyResult":
        return EnergyResult(*(getattr(self, key.name)[:, interval] for key in fields(self)))


@dataclass(frozen=True)
class DayAheadResult:
    """A cleared day-ahead market. Arrays are by unit, by product, or by both, and then by period."""

    day: Day
    forecast: TimeSeries
    curves: Sequence[tuple[Array, Array]]
    """Each product's demand curve: MW and prices, by period and step."""
    markups: Array
    energy: EnergyResult
    product_price: Array
    """The marginal prices."""
    published_price: Array
    """The marginal price, or for a product that is paid as bid, the mean accepted price."""
    paid_price: Mapping[str, Array]
    """For each unit and operator, by name: what a MW of its awards is paid."""
    paid_steps: Mapping[tuple[str, str], Accepted]
    """For each seller and each product that is paid as bid: its accepted steps, and what each is paid."""
    required_mw: Array
    unbought_mw: Array
    is_short: Array
    """Whether even the highest-priced step of a product's demand curve went partly unmet."""
    on: Array
    held_mw: Array
    offered_cost: Array
    """Each unit's as-offered cost of its day-ahead schedule, in $ for the day."""
    awards: Mapping[str, Awards]
    buses: Mapping[str, int]
    """The index of each operator's bus."""
    final_state: States
    solution: Solution


def clear_day(
    system: System, info: InformationSet, initial_state: States, bids: Mapping[str, tuple[int, Bid]], markups: Array
) -> DayAheadResult:
    """Solve the unit commitment, then fix it and price the dispatch. `bids` has each operator's bus and bid."""
    day, pool = info.day, system.pool
    forecast = info.profiles(system.values).by_period(day)
    fleet = fleet_offers(system, forecast, initial_state, markups)
    auction = system.auction(Horizon.of_periods(day), 0, fleet)
    add = partial(_add_steps, system, auction, day.period_h)

    demand_mw, curves = system.demand_mw(forecast), [_demand_curve(system, info, name) for name in system.products]
    served, bought = add_demand(system, auction, day.period_h, demand_mw, curves)
    offered = {
        operator: {name: add(bus, name, bid[name].mw, bid[name].price) for name in sorted(bid)}
        for operator, (bus, bid) in sorted(bids.items())
    }

    x, gap = auction.commit(pool.mip_gap)
    on = np.array([x[auction.columns(f"unit[{at}].on")] for at in range(len(system.units))]).round()
    system.share_energy_ties(auction, forecast, on)
    _share_product_ties(system, auction, fleet, on)
    outcome = auction.clear(NEAREST_ZERO, gap, pool.mip_gap)
    solution, traded = outcome.solution, outcome.traded

    energy = EnergyResult.of(system, outcome, demand_mw, unserved_mw=demand_mw + traded[served], hours=day.period_h)
    unbought = [(clean_mw(mw + traded[at]), price) for (mw, price), at in zip(curves, bought, strict=True)]
    held_mw, nothing = system.held_mw(solution), np.full((day.periods, 1), -1)
    hours = np.full(day.periods, day.period_h)
    marginal_price = product_prices(system, outcome, day.period_h)

    def accepted(row: int, name: str) -> dict[str, Accepted]:
        units = {
            unit: (held_mw[at, row, :, None], fleet.held_price[at, row, :, None]) for at, unit in enumerate(pool.units)
        }
        sellers = (operator for operator, steps in offered.items() if name in steps)
        return units | {o: (clean_mw(traded[offered[o][name]]), bids[o][1][name].price) for o in sellers}

    published_price, paid_price, paid_steps = paid_prices(system, marginal_price, accepted, [*pool.units, *bids])

    def by_product(rows: list[Array]) -> Array:
        return np.reshape(rows, (-1, day.periods))

    return DayAheadResult(
        day,
        forecast,
        curves,
        markups,
        energy,
        product_price=marginal_price,
        published_price=published_price,
        paid_price=paid_price,
        paid_steps=paid_steps,
        required_mw=by_product([mw.sum(axis=1) for mw, _ in curves]),
        unbought_mw=by_product([mw.sum(axis=1) for mw, _ in unbought]),
        is_short=by_product([(mw * (price == price.max())).any(axis=1) for mw, price in unbought]),
        on=on,
        held_mw=held_mw,
        offered_cost=system.costs(forecast, solution, day.period_h, markups),
        awards={
            operator: {n: clean_mw(traded[steps.get(n, nothing)].sum(axis=1)) for n in (ENERGY, *system.products)}
            for operator, steps in offered.items()
        },
        buses={operator: bus for operator, (bus, _) in bids.items()},
        final_state=[
            unit.generator.planned_state(partial(of_unit, solution, at), hours, initial_state[at])
            for at, unit in enumerate(system.units)
        ],
        solution=solution,
    )


def fleet_offers(system: System, forecast: TimeSeries, initial_state: States, markups: Array) -> FleetOffers:
    offers = system.energy_offers(forecast, markups), *system.product_offers(forecast, markups)
    return FleetOffers(forecast, initial_state, *offers)


def add_demand(
    system: System, auction: Auction, period_h: float, demand_mw: Array, curves: Sequence[tuple[Array, Array]]
) -> tuple[Indices, list[Indices]]:
    """Add the demand for energy and for each product, and return the positions of their steps."""
    add, any_price = partial(_add_steps, system, auction, period_h), np.full((1, 1), np.nan)
    served = np.array([add(bus, ENERGY, -mw[:, None], any_price)[:, 0] for bus, mw in enumerate(demand_mw)])
    return served, [add(0, name, -mw, price) for name, (mw, price) in zip(system.products, curves, strict=True)]


def product_prices(system: System, outcome: Outcome, period_h: float) -> Array:
    """Return the marginal prices in $ per MW per hour, by product and period."""
    shortage_prices = map(system.market.shortage_price, system.products)
    return _without_tie_break(outcome.prices[PRODUCT_PORT] / period_h, 0.0, *shortage_prices)


def _without_tie_break(price: Array, *levels: float) -> Array:
    """Return the prices, with any that differs from one of `levels` only by a tie-break set to that level."""
    price = price.round(7)
    for level in levels:
        price[np.abs(price - level) < 2 * TIE_BREAK] = level
    return price


def _add_steps(
    system: System, auction: Auction, period_h: float, bus: int, product: str, mw: Array, price: Array
) -> Indices:
    """Add a bid curve's steps to the auction, and return their positions by period and step.

    A self-schedule of energy buys up to the price cap or sells down to the floor. One of capacity sells down to zero.
    """
    if product == ENERGY:
        ports, any_price = auction.columns(ENERGY_PORT)[bus], np.where(mw < 0, system.pool.price_cap, system.pool.floor)
    else:
        ports, any_price = auction.columns(PRODUCT_PORT)[system.products.index(product)], np.array(-TIE_BREAK)
    markets = system.markets(None if product == ENERGY else product, len(ports))
    return auction.add_steps(
        ports[:, None], mw, np.where(np.isnan(price), any_price, price) * period_h, markets[:, None]
    )


def _share_product_ties(system: System, auction: Auction, fleet: FleetOffers, on: Array) -> None:
    """Let units with equal offers of a capacity product share its award pro rata."""
    for at, unit in enumerate(system.units):
        for name, columns in zip(sorted(unit.offers), auction.columns(f"unit[{at}].held_mw"), strict=True):
            offered_mw = fleet.held_mw[at, system.products.index(name)] * (1 if name == NON_SPIN else on[at])
            auction.add_claims(columns, np.zeros(1), offered_mw, system.markets(name, len(columns)))


def _demand_curve(system: System, info: InformationSet, name: str) -> tuple[Array, Array]:
    """Return the ISO's demand curve for a capacity product: MW and prices, by period and step."""
    product, shortage_price = system.market.products[name], system.market.shortage_price(name)
    if product.is_derived:
        return ramp_demand(*_net_load(system, info), info.day.clock_periods, product, shortage_price)
    steps = [(step.mw, step.price) for step in product.demand_curve or ()]
    if product.requirement_mw is not None:
        # A reserve meets its own requirement before it substitutes for another.
        steps = [(product.requirement_mw, shortage_price + TIE_BREAK / 2 * len(system.market.lesser_reserves(name)))]
    mw = np.column_stack([np.maximum(info.by_period(value), 0) for value, _ in steps])
    return mw, np.broadcast_to([price for _, price in steps], mw.shape)


def _net_load(system: System, info: InformationSet) -> tuple[Array, Array]:
    """Return the net load's forecast by period, and its past errors by day and clock period.

    Net load is demand less the available capacity of the variable units.
    """
    parts = [(1, value) for value in system.pool.demand.values()] + [(-1, u.max_mw) for u in system.units if u.varies]
    scales: dict[str, float] = {}
    for sign, value in parts:
        if value.series:
            scales[value.series] = scales.get(value.series, 0.0) + sign * value.scale
    errors_mw = np.zeros((1, 24 * info.day.periods_per_hour))
    for series, scale in sorted(scales.items()):
        errors = info.history(series).past[-ERROR_DAYS:] - info.past_forecasts(series, ERROR_DAYS)
        errors_mw = errors_mw + scale * errors
    return np.sum([sign * info.by_period(value) for sign, value in parts], axis=0), errors_mw
