"""The pool's Pyomo model and its parameters, for both day-ahead unit commitment and real-time economic dispatch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block
from microbid.assets.microgrid import States
from microbid.core.horizon import Horizon
from microbid.core.settings import values_in
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Indices
from microbid.market.bids import clean_mw
from microbid.market.pool.requirements import CASCADE
from microbid.market.pool.settings import PoolMarket
from microbid.solver.auction import Auction
from microbid.solver.problem import Problem, Solution
from microbid.solver.program import Program, compile_model

ENERGY_PORT, PRODUCT_PORT = "supply_mw", "product_mw"
TIE_BREAK = 1e-4
"""A price in $/MWh that decides between two otherwise equal choices. It never shows in a published price."""
_BELOW_CAP = 0.01
"""A marked-up offer stays this far below the price cap, in $/MWh, so that load is served before it is shed."""


def marked_up(cost: Array, markups: Array) -> Array:
    """Return offer = cost + markup × |cost|. The first axis of `cost` is the unit."""
    return np.asarray(cost + (markups * np.abs(cost).T).T)


@dataclass(frozen=True)
class FleetOffers:
    """The fleet's initial state and offers. Arrays are by unit, then by product if any, then by interval."""

    profiles: TimeSeries
    initial_state: States
    energy_price: Array
    """The offer price of energy, in $/MWh."""
    held_mw: Array
    """The most capacity that each unit may hold for each product."""
    held_price: Array
    """The cost of holding that capacity, in $ per MW per hour."""
    on: Array | None = None
    """The unit commitment, in real time, where it is fixed. None in the day-ahead market, which chooses it."""
    most_mw: Array | None = None
    """In real time, a limit on output that lets each unit ramp down before its scheduled shut-down."""


class System:
    """A pool's fleet and network, with a compiled model for each horizon and market (day-ahead or real-time)."""

    def __init__(self, market: PoolMarket) -> None:
        self.market, self.pool = market, market.pool
        self.units, self.products = list(market.pool.units.values()), sorted(market.products)
        self.values = [value for place, value in values_in(market) if place[0] != "imbalance"]
        self._sold = [[self.products.index(name) for name in sorted(unit.offers)] for unit in self.units]
        self.paid_as_bid = [name for name in self.products if market.products[name].pricing == "pay_as_bid"]
        self.at_cost = np.zeros(len(self.units))
        """The mark-ups of a fleet that offers at its true costs."""
        self.programs: dict[tuple[Horizon, bool], Program] = {}

    def initial_states(self) -> States:
        return [unit.generator.initial_state() for unit in self.units]

    def demand_mw(self, profiles: TimeSeries) -> Array:
        """Return the inelastic demand, by bus and interval."""
        demand_mw = np.zeros((len(self.pool.buses), profiles.numbers.shape[1]))
        for bus, value in self.pool.demand.items():
            demand_mw[self.pool.position(bus)] += profiles[value]
        return demand_mw

    def energy_offers(self, profiles: TimeSeries, markups: Array) -> Array:
        """Return the offer prices of energy in $/MWh, by unit and interval, given each unit's mark-up."""
        cost = np.array([profiles[unit.cost] for unit in self.units])
        return np.asarray(marked_up(cost, markups).clip(max=np.maximum(cost, self.pool.price_cap - _BELOW_CAP)))

    def product_offers(self, profiles: TimeSeries, markups: Array) -> tuple[Array, Array]:
        """Return the offers of capacity: MW and prices, by unit, product and interval."""
        mw, cost = np.zeros((2, len(self.units), len(self.products), profiles.numbers.shape[1]))
        for at, unit in enumerate(self.units):
            for name, offer in unit.offers.items():
                row = self.products.index(name)
                mw[at, row], cost[at, row] = np.maximum(profiles[offer.mw], 0), profiles[offer.price]
        return mw, marked_up(cost, markups)

    def costs(self, profiles: TimeSeries, solution: Solution, period_h: float, markups: Array) -> Array:
        """Return each unit's cost of a day-ahead schedule in $: of energy, start-ups, shut-downs and capacity held."""
        costs = []
        for at, (unit, price) in enumerate(zip(self.units, self.energy_offers(profiles, markups), strict=True)):
            mw, start, stop = (of_unit(solution, at, name) for name in ("delivered_mw", "start", "stop"))
            costs.append(price @ mw * period_h + profiles[unit.start_cost] @ start + profiles[unit.stop_cost] @ stop)
        holding_cost = (self.held_mw(solution) * self.product_offers(profiles, markups)[1]).sum(axis=(1, 2)) * period_h
        return np.asarray(costs + holding_cost)

    def auction(self, horizon: Horizon, first: int, fleet: FleetOffers, slack_weights: Array | float = 1) -> Auction:
        """Return an auction that holds the fleet's offers and no demand yet.

        `slack_weights` scales the cost of dumping surplus power, interval by interval.
        """
        hours, profiles, key = np.array(horizon.hours), fleet.profiles, (horizon, fleet.on is not None)
        inputs: dict[str, Array] = {}
        bounds: dict[str, tuple[Array | float, Array | float]] = {}
        prices = [("surplus_mw", (self.pool.floor * slack_weights - TIE_BREAK) * hours)]
        for at, (unit, sold) in enumerate(zip(self.units, self._sold, strict=True)):
            block, held_mw = f"unit[{at}].", fleet.held_mw[at, sold]
            own = unit.inputs(profiles, fleet.initial_state[at], horizon, first, held_mw)
            inputs |= {block + name: numbers for name, numbers in own.items()}
            prices += [
                (block + "delivered_mw", -fleet.energy_price[at] * hours),
                (block + "lost_mw", -2 * (self.pool.price_cap - self.pool.floor) * hours),
                (block + "held_mw", -fleet.held_price[at, sold] * hours),
            ]
            bounds |= {block + "held_mw": (0, held_mw), block + "called_mw": (0, 0)}
            if fleet.on is None:
                prices += [(block + "start", -profiles[unit.start_cost]), (block + "stop", -profiles[unit.stop_cost])]
            else:
                on = fleet.on[at]
                bounds |= {block + "on": (on, on), block + "called_mw": (0, np.where(on, 0, np.inf))}
                prices.append((block + "called_mw", -TIE_BREAK * hours))
            if fleet.most_mw is not None:
                bounds[block + "output_mw"] = (0, fleet.most_mw[at])
        if key not in self.programs:
            self.programs[key] = compile_model(self._model(*key), horizon.hours)
        return Auction(self.programs[key], Problem(inputs, prices, first, bounds=bounds))

    def markets(self, product: str | None, intervals: int) -> Indices:
        """Return an identifier for each interval's market in this product, or in energy for None.

        Offers at equal prices share an award pro rata only within one market.
        """
        return np.arange(intervals) + intervals * (0 if product is None else 1 + self.products.index(product))

    def share_energy_ties(self, auction: Auction, profiles: TimeSeries, on: Array) -> None:
        """Let committed units with equal energy offers share the dispatch pro rata, above their minimum output."""
        for at, unit in enumerate(self.units):
            least_mw, most_mw = unit.min_mw * on[at], unit.available_mw(profiles) * on[at]
            columns = auction.columns(f"unit[{at}].output_mw")
            auction.add_claims(columns, least_mw, most_mw, self.markets(None, len(on[at])))

    def of_units(self, solution: Solution, name: str) -> Array:
        """Return the solved values of one of the units' variables, by unit and interval."""
        return clean_mw(np.array([solution[f"unit[{at}].{name}"] for at in range(len(self.units))]))

    def held_mw(self, solution: Solution) -> Array:
        """Return the capacity held in a solution, by unit, product and interval."""
        held_mw = np.zeros((len(self.units), len(self.products), solution[ENERGY_PORT].shape[1]))
        for at, sold in enumerate(self._sold):
            held_mw[at, sold] = solution[f"unit[{at}].held_mw"]
        return clean_mw(held_mw)

    def _model(self, horizon: Horizon, is_real_time: bool) -> ConcreteModel:
        m = ConcreteModel()
        m.intervals = Set(initialize=horizon.intervals)
        m.unit, products = PyomoBlock(range(len(self.units))), self.market.traded.products
        for b, unit in zip(m.unit.values(), self.units, strict=True):
            unit.formulate(b, horizon, products)
        _add_network(m, self.market)
        if not is_real_time:
            _add_product_balances(m, self.products)
        return m


def of_unit(solution: Solution, at: int, name: str) -> Array:
    return solution[f"unit[{at}].{name}"].round(9)


def _add_network(m: Block, market: PoolMarket) -> None:
    """Add the DC power flow and the nodal power balances. The first bus is the angle reference.

    `supply_mw` is the port through which an auction's steps, of demand and of operators' bids, enter each balance.
    """
    pool, lines = market.pool, list(market.pool.lines.values())
    m.buses, m.lines = Set(initialize=range(len(pool.buses))), Set(initialize=range(len(lines)))
    m.supply_mw = Var(m.buses, m.intervals, bounds=(0, 0))
    m.surplus_mw = Var(m.buses, m.intervals, domain=NonNegativeReals)
    m.angle = Var(m.buses, m.intervals, bounds=lambda m, bus, t: (None, None) if bus else (0, 0))
    ends = [(pool.position(line.from_), pool.position(line.to)) for line in lines]
    median_reactance = float(np.median([line.reactance for line in lines] or [1]))  # only their ratios matter

    @m.Expression(m.lines, m.intervals)
    def flow_mw(m: Block, line: int, t: int) -> Any:
        """flow[line, t] = (angle[from, t] − angle[to, t]) × median reactance / reactance[line]"""
        start, end = ends[line]
        return (m.angle[start, t] - m.angle[end, t]) * median_reactance / lines[line].reactance

    @m.Constraint(m.lines, m.intervals)
    def flow_is_within_its_limit(m: Block, line: int, t: int) -> Any:
        """−limit[line] <= flow[line, t] <= limit[line], for each line that has a limit."""
        limit_mw = lines[line].limit_mw
        return Constraint.Skip if limit_mw is None else (-limit_mw, m.flow_mw[line, t], limit_mw)

    units_at: Mapping[int, list[Block]] = {bus: [] for bus in m.buses}
    for b, unit in zip(m.unit.values(), pool.units.values(), strict=True):
        units_at[pool.position(unit.bus)].append(b)

    @m.Constraint(m.buses, m.intervals)
    def power_balances(m: Block, bus: int, t: int) -> Any:
        """supply[bus, t] + sum of delivered[unit, t] at the bus = net flow out of the bus + surplus[bus, t]

        The dual of this nodal balance is the locational marginal price (LMP).
        """
        signs = {line: 1 if start == bus else -1 for line, (start, end) in enumerate(ends) if bus in (start, end)}
        sent_mw = sum(sign * m.flow_mw[line, t] for line, sign in signs.items())
        return m.supply_mw[bus, t] + sum(b.delivered_mw[t] for b in units_at[bus]) == sent_mw + m.surplus_mw[bus, t]


def _add_product_balances(m: Block, products: Sequence[str]) -> None:
    """Add a system-wide balance for each capacity product, with cascading substitution of reserves.

    A higher-quality reserve can be passed down to meet the next one's requirement, so its price is never the lower.
    """
    better = {lesser: name for name, lesser in pairwise(name for name in CASCADE if name in products)}
    m.products = Set(initialize=products)
    m.product_mw = Var(m.products, m.intervals, bounds=(0, 0))
    m.passed_down_mw = Var(
        m.products, m.intervals, bounds=lambda m, name, t: (0, None if name in better.values() else 0)
    )

    @m.Constraint(m.products, m.intervals)
    def product_balances(m: Block, name: str, t: int) -> Any:
        """product[p, t] + sum of held[unit, p, t] + passed_down[next better than p, t] = passed_down[p, t]

        `product` is the port for the operators' awards less what the ISO procures. The dual is the capacity price.
        """
        held_mw = sum(b.held_mw[name, t] for b in m.unit.values() if name in b.products)
        substitute_mw = m.passed_down_mw[better[name], t] if name in better else 0
        return m.product_mw[name, t] + held_mw + substitute_mw == m.passed_down_mw[name, t]
