"""The pool's real-time market: economic dispatch of the fleet at each step, within its commitment and ramp limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microbid.assets.devices.device import State
from microbid.assets.microgrid import States
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Indices
from microbid.market.bids import clean_mw
from microbid.market.pool.day_ahead import DayAheadResult, EnergyResult
from microbid.market.pool.requirements import RAMPS
from microbid.market.pool.system import ENERGY_PORT, FleetOffers, System
from microbid.market.products import ENERGY
from microbid.market.real_time_offers import Curve
from microbid.solver.auction import Auction

_FINE_HOURS, _COARSE_HOURS = 2, 2
_LATER_WEIGHT = 0.5
"""Weight on shortage and surplus in look-ahead intervals, which are only forecast. The current interval's is 1."""
_HOLDING_TIE_BREAK = 0.001
"""A premium in $/MWh, so that at equal cost capacity stays held and is not deployed."""
_PRICE_LIMIT_FRACTION = 0.99
"""The value of holding capacity is at most this fraction of the margin from a seller's cost to the price limit."""


@dataclass(frozen=True)
class DeploymentOrder:
    """The deployment and the base points that the ISO instructs for one step, before it sees the operators' meters."""

    deployment: Array
    """The fraction of each product's awards that is deployed."""
    price: Array
    """The real-time LMP at each bus, if the operators follow the instruction."""
    base_mw: Sequence[float]
    """The base point of each operator."""
    traded_mw: Array
    """At each bus, the base points less the day-ahead awards."""


class Offered(NamedTuple):
    """One operator in one step. Without a real-time offer, its curve is its award at any price."""

    bus: int
    award_mw: float
    curve: Curve


class Redispatch:
    """One step's economic dispatch. It looks a few hours ahead, on the day-ahead forecast plus this step's error."""

    def __init__(
        self, system: System, days: Sequence[DayAheadResult], step: int, actual: TimeSeries, states: States
    ) -> None:
        """`days` holds today's result, and tomorrow's if that has cleared. Only this step of `actual` is read."""
        self._system, self._today, self._states = system, days[0], states
        day = days[0].day
        self._period, self._first = period, first = divmod(step, day.steps_per_period)
        fine, coarse = _FINE_HOURS * day.steps_per_hour, _COARSE_HOURS * day.periods_per_hour
        self._horizon = Horizon((day.step_h,) * fine + (day.period_h,) * coarse, ())
        self._hours = np.array(self._horizon.hours)
        last_period = sum(cleared.day.periods for cleared in days) - 1
        periods = np.minimum(period + (self._horizon.starts_h / day.period_h + 1e-9).astype(int), last_period)

        def ahead(of: Callable[[DayAheadResult], Array]) -> Array:
            return np.concatenate([of(cleared) for cleared in days], axis=-1)[..., periods]

        forecast = ahead(lambda cleared: cleared.forecast.numbers)
        self._profiles = TimeSeries(actual.rows, forecast + (actual.numbers[:, step] - forecast[:, first])[:, None])
        self._awarded_mw = ahead(lambda cleared: self._operators_mw(cleared, ENERGY))
        self._on, self._held_mw = ahead(lambda cleared: cleared.on), ahead(lambda cleared: cleared.held_mw)
        self._holding_values = ahead(self._holding_value)
        on_from_now = np.concatenate([cleared.on for cleared in days], axis=-1)[:, period:]
        hours_to_stop = on_from_now.argmin(axis=1) * day.period_h - first * day.step_h
        self._hours_to_stop = np.where(on_from_now.all(axis=1), np.inf, hours_to_stop)

    def call(self, offers: Sequence[Offered]) -> DeploymentOrder:
        """Clear the offers, and decide how much of each capacity product to deploy, beyond its usual `deployment`.

        Capacity is deployed where the rest of the fleet cannot follow the net load, or can only at a cost above the
        value of holding that capacity.
        """
        system, today, now, period = self._system, self._today, self._first, self._period
        price, base_mw = today.energy.price[:, period], [offer.curve.least_mw for offer in offers]
        if not system.products and not any(offer.curve.mw.any() for offer in offers):
            return DeploymentOrder(np.zeros(0), price, base_mw, self._traded_mw(offers, base_mw))
        products = [system.market.products[name] for name in system.products]
        signs = np.array([product.sign for product in products])[:, None]
        usual = np.array([product.deployed_share(self._profiles)[now] for product in products])[:, None]
        sold_mw = np.array([self._operators_mw(today, name)[:, period] for name in system.products])
        sold_mw = sold_mw.reshape(len(products), len(price))

        traded_mw = self._traded_mw(offers, base_mw)
        auction, _, _ = self._auction(self._awarded_mw[:, now] + (signs * usual * sold_mw).sum(axis=0), traded_mw)
        ports = auction.columns(ENERGY_PORT)[:, now]
        steps = [
            auction.add_steps(ports[o.bus], o.curve.mw, o.curve.price * self._hours[now], np.array(now)) for o in offers
        ]
        # A call is one way of one product, so a symmetric product has two.
        rows = np.array([row for row, product in enumerate(products) for _ in product.ways], np.intp)
        ways = np.array([way for product in products for way in product.ways])[:, None]
        call_prices = (price + ways * self._capped_holding_value(price[:, None])[..., now].T[rows]) * self._hours[now]
        calls = auction.add_steps(ports, (ways - (signs * usual)[rows]) * sold_mw[rows], call_prices, np.array(now))
        outcome = auction.clear({ENERGY_PORT: price[:, None] * self._hours})
        base_mw = [least_mw + outcome.traded[own].sum() for least_mw, own in zip(base_mw, steps, strict=True)]

        # A unit's award counts as deployed only as far as the unit really moved that way.
        released_mw = (self._held_mw - system.held_mw(outcome.solution))[..., now]
        moved_mw = system.of_units(outcome.solution, "delivered_mw")[:, now] - today.energy.unit_mw[:, period]
        called_mw = np.zeros_like(sold_mw)
        np.add.at(called_mw, rows, signs[rows] * outcome.traded[calls])
        deployed_mw = (usual * sold_mw + called_mw).sum(axis=1)
        for row in np.argsort(self._holding_values[:, now], kind="stable"):
            for way in products[row].ways:
                used_mw = np.minimum(released_mw[:, row], np.maximum(way * moved_mw, 0))
                deployed_mw[row] += products[row].sign * way * used_mw.sum()
                moved_mw -= way * used_mw
        total_mw = np.maximum(sold_mw.sum(axis=1) + self._held_mw[..., now].sum(axis=0), 1e-9)
        one_way = np.maximum(clean_mw(deployed_mw) / total_mw, usual[:, 0])
        net = usual[:, 0] + clean_mw(deployed_mw - (usual * sold_mw).sum(axis=1)) / total_mw
        fractions = np.where([product.direction == "both" for product in products], net, one_way).clip(-1, 1)
        price = outcome.prices[ENERGY_PORT][:, now] / self._hours[now]
        return DeploymentOrder(fractions.round(9), price, base_mw, self._traded_mw(offers, base_mw))

    def balance(self, call: DeploymentOrder, metered_mw: Array) -> tuple[EnergyResult, States]:
        """Dispatch the fleet around the operators' metered export at each bus.

        Return this step's result and the fleet's new state.
        """
        system, now = self._system, self._first
        auction, net_demand_mw, served = self._auction(metered_mw - call.traded_mw, call.traded_mw)
        system.share_energy_ties(auction, self._profiles, self._on * (np.arange(len(self._hours)) == now))
        outcome = auction.clear({ENERGY_PORT: call.price[:, None] * self._hours})
        solution = outcome.solution
        unserved_mw = net_demand_mw + outcome.traded[served]
        energy = EnergyResult.of(system, outcome, system.demand_mw(self._profiles), unserved_mw, self._hours).at(now)
        # A unit that has lost output must ramp back up from what is left.
        running_mw = (system.of_units(solution, "output_mw") - system.of_units(solution, "lost_mw"))[:, now]
        running_mw = np.maximum(running_mw, [unit.min_mw for unit in system.units] * self._on[:, now])
        return energy, list(map(_state_at, self._states, self._on[:, now], running_mw))

    def _traded_mw(self, offers: Sequence[Offered], base_mw: Sequence[float]) -> Array:
        changes_mw = [mw - offer.award_mw for offer, mw in zip(offers, base_mw, strict=True)]
        return np.bincount([offer.bus for offer in offers], changes_mw, len(self._awarded_mw)).astype(float)

    def _auction(self, operators_mw: Array, traded_mw: Array) -> tuple[Auction, Array, Indices]:
        """Return this step's auction, the net demand that is left for the fleet, and the positions of its steps.

        The operators' current deviation from their energy awards is assumed to last through the look-ahead. What their
        offers trade, `traded_mw`, comes on top of `operators_mw`, and is for this step alone.
        """
        system, now, step_h = self._system, self._first, self._hours[self._first]
        most_mw, initial_state = np.full(self._on.shape, np.inf), []
        for at, (unit, state) in enumerate(zip(system.units, self._states, strict=True)):
            most_mw[at, now] = unit.generator.most_mw_before_stop(self._hours_to_stop[at], step_h)
            # Tomorrow's stop may have cleared too late for the unit to ramp down. It then exceeds its ramp limit.
            before_mw = unit.generator.most_mw_before_stop(self._hours_to_stop[at] + step_h, step_h)
            initial_state.append(_state_at(state, state["on"], min(state.get("running_mw", 0.0), before_mw)))
        energy_price = system.energy_offers(self._profiles, self._today.markups)
        held_price = -self._capped_holding_value(energy_price)
        fleet = FleetOffers(self._profiles, initial_state, energy_price, self._held_mw, held_price, self._on, most_mw)
        intervals = np.arange(len(self._hours))
        weights = np.where(intervals == now, 1.0, _LATER_WEIGHT)
        auction = system.auction(self._horizon, now, fleet, weights)

        deviation_mw = operators_mw - self._awarded_mw[:, now]
        is_ahead = intervals >= now
        net_demand_mw = (system.demand_mw(self._profiles) - self._awarded_mw - deviation_mw[:, None]) * is_ahead
        net_demand_mw[:, now] -= traded_mw
        any_price = np.where(net_demand_mw > 0, system.pool.price_cap, system.pool.floor) * weights * self._hours
        served = auction.add_steps(auction.columns(ENERGY_PORT), -net_demand_mw, any_price, intervals)
        return auction, net_demand_mw, served

    def _operators_mw(self, cleared: DayAheadResult, product: str) -> Array:
        """Return the operators' total award of a product, by bus and period."""
        total_mw = np.zeros_like(cleared.energy.price)
        for operator, awards in cleared.awards.items():
            total_mw[cleared.buses[operator]] += awards[product]
        return total_mw

    def _holding_value(self, cleared: DayAheadResult) -> Array:
        """Return the value of keeping each product undeployed, in $/MWh, by product and period.

        Flexible ramping is procured to be used, so its value is its own day-ahead price. A reserve's is at least its
        shortage price.
        """
        system, value = self._system, np.maximum(cleared.product_price, 0)
        for row, name in enumerate(system.products):
            if name not in RAMPS:
                value[row] = np.maximum(value[row], system.market.shortage_price(name))
        return value + _HOLDING_TIE_BREAK

    def _capped_holding_value(self, cost: Array) -> Array:
        """Return the value of holding capacity, capped so that deployment comes before shedding load or dumping power.

        The result is by seller, product and interval. `cost` is that of the seller's energy, by seller and interval.
        """
        pool, products = self._system.pool, self._system.market.products
        room: Array = np.full(1, np.inf)
        for way, margin in ((1, pool.price_cap - cost), (-1, cost - pool.floor)):
            goes = np.array([way in products[name].ways for name in self._system.products], dtype=bool)[:, None]
            room = np.minimum(room, np.where(goes, margin[:, None], np.inf))
        return np.minimum(self._holding_values, _PRICE_LIMIT_FRACTION * np.maximum(room, 0))


def _state_at(like: State, on: float, mw: float) -> State:
    """Return a unit's state at this output. Its commitment is fixed, so no minimum up or down time is enforced."""
    return dict.fromkeys(like, float(mw)) | {"on": float(on), "locked_h": 0.0}
