"""Turn a self-schedule into price-quantity bid curves, by sweeping each price away from its forecast in levels.

At each price level the day is re-scheduled, and may only add to the change made at the level before. So the quantities
are monotone in price, and the last schedule shows that all the steps of a sweep can be served together.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from microbid.agents.microgrid_model import device_key
from microbid.agents.scheduling.inputs import Recourse
from microbid.agents.scheduling.objective import by_product
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.strategies.curve_steps import CurveStep, curve_bid
from microbid.agents.strategies.point_forecast import bid_inputs
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import INTERVAL_H
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.bids import Awards, Bid
from microbid.market.imbalance import SIDES
from microbid.market.products import ENERGY
from microbid.scenarios.generation.past_errors import PastErrors
from microbid.solver.problem import Bounds

# How far each price level is above (1) or below (-1) the forecast, in multiples of the forecast's magnitude.
_ENERGY_LEVELS = {1: (0.15, 0.4, 1, 3, 20), -1: (0.15, 0.4, 1, 3)}
_PRODUCT_LEVELS = {1: (0.5, 2, 6, 20, 100), -1: (0.5, 1)}
_MIN_PRODUCT_SCALE = 0.03
"""The least scale of a product's price, as a fraction of energy's, so that one forecast at zero still gets levels."""
_SLOPE_DAYS, _DEFAULT_SLOPE = 60, 0.5
"""The days of history for the slope of the energy price on a product's price, and the slope if there are too few."""
_EPSILON = 0.005
"""In $/MWh. Each level is scheduled this far past its price, so that a device that breaks even there responds."""
_HOLDING_REWARD = 1e5
"""A guide price on awards, high enough that a schedule holds as much of them as it can."""
_TOLERANCE_MW = 1e-6
"""A schedule is exact only to the solver's tolerance, so holding all its awards exactly could be infeasible."""


def with_curves(bid: Bid, context: BidContext, profiles: TimeSeries, speculate: bool) -> Bid:
    """Bid curves around `bid`, a self-schedule made for `profiles`. At those profiles' prices, they clear to `bid`."""
    base = {name: offer.award_mw(0.0) for name, offer in bid.items()}
    sweep = _PriceSweep(context, profiles, base, speculate)
    steps = [*sweep.energy(1), *sweep.energy(-1)]
    steps += [*sweep.products(1, steps), *sweep.products(-1, steps)]
    tie_mw, export_mw = context.site.tie_limit_mw(profiles), context.site.export_limit_mw(profiles.__getitem__)
    return curve_bid(base, steps, context.site.products, tie_mw, context.info.day, export_mw)


class _PriceSweep:
    """The re-schedules that give one bid's curve steps. A `sign` of 1 sweeps a price up, and −1 sweeps it down."""

    def __init__(self, context: BidContext, profiles: TimeSeries, base: Awards, speculate: bool) -> None:
        site = context.site
        self._context, self._market, self._profiles, self._products = context, site.market, profiles, site.products
        self._held = {name: base[name] for name in site.products if name not in context.awards}
        self._energy_price = profiles[site.market.day_ahead_price]
        self._scale = np.maximum(np.abs(self._energy_price), max(np.abs(self._energy_price).mean() / 2, 1))
        self._trades_the_gap = speculate and site.market.energy_prices.real_time_series in context.info.published
        prices = {name: site.products[name].price for name in self._held}
        self._slopes = {name: self._slope(price) for name, price in prices.items() if price.series}
        self._demand_moves = any(device.lasting_share < 1 for device in site.devices.values())
        recourse = Recourse(speculate, base[ENERGY], may_exceed_tie=True)
        self._inputs = replace(bid_inputs(context, profiles), recourse=recourse, is_rough=True)

        # Steps are measured from this schedule, so a bid that hedges its energy keeps the same hedge at every price.
        centre = self._schedule({}, self._bounds(self._held, self._held))
        self._centre_mw = centre.solution["energy_mw"]
        self._break_evens, self._device_bounds = self._offer_ranges(centre)

    def energy(self, sign: int) -> Iterator[CurveStep]:
        """Yield the energy steps, with the products' awards fixed. Each device's break-even price is a level too."""
        if self._market.day_ahead_price.series is None:
            return
        fixed = np.outer(_ENERGY_LEVELS[sign], self._scale)
        distances = sign * (self._break_evens - self._energy_price)
        distances = np.where(distances >= 0, np.maximum(distances, 1e-6), fixed[-1])
        mw = self._centre_mw
        for level, distance in enumerate(_price_levels(np.vstack([fixed, distances]))):
            price, reached = self._energy_price + sign * distance, self._held | {ENERGY: mw}
            least, most = (reached, self._held) if sign > 0 else (self._held, reached)
            bounds = {**self._bounds(least, most), **self._device_bounds}
            schedule = self._schedule({self._market.day_ahead_price: price + sign * _EPSILON}, bounds)
            mw, before = schedule.solution["energy_mw"], mw
            yield CurveStep(ENERGY, price, mw - before, level)

    def products(self, sign: int, energy_steps: list[CurveStep]) -> Iterator[CurveStep]:
        """Yield the capacity products' steps, one product at a time, on top of the others' steps so far.

        The energy bid does not make way for them. Where a step needs power that is already sold, its price has to pay
        for the imbalance.
        """
        energy, held, day = self._market.day_ahead_price, self._held, self._context.info.day
        for level, multiple in enumerate(_PRODUCT_LEVELS[sign]):
            for name, slope in self._slopes.items():
                product = self._products[name]
                forecast = self._profiles[product.clearing_price]
                min_scale = _MIN_PRODUCT_SCALE * day.block_mean(self._scale, product.block_hours) if sign > 0 else 1e-6
                move = sign * multiple * np.maximum(np.abs(forecast), min_scale)
                energy_price = self._energy_price + slope * move
                # Headroom may be offered as energy too, so an up step must pay even if all that energy is sold.
                cleared_at = np.inf if sign > 0 and 1 in product.ways else energy_price
                sold_mw = self._centre_mw + sum(step.traded_mw(cleared_at) for step in energy_steps)
                reached = held | {ENERGY: sold_mw}
                others = {key: mw for key, mw in reached.items() if key != name}
                bounds = self._bounds(reached, others) if sign > 0 else self._bounds(others, reached)
                price = self._profiles[product.price] + move + sign * _EPSILON
                schedule = self._schedule({energy: energy_price, product.price: price}, bounds)
                mw = product.without_noise(schedule.solution["award_mw"][list(self._products).index(name)], day)
                mw = np.maximum(mw, held[name]) if sign > 0 else mw
                yield CurveStep(name, forecast + move, mw - held[name], level)
                held = held | {name: mw}

    def _slope(self, price: Value) -> float:
        """The least-squares slope of the energy price's past forecast errors on this price's, and at least zero.

        Scarcity lifts the two prices together, so a sweep of a product's price moves the energy price too.
        """
        energy = self._market.day_ahead_price
        if price.series is None or energy.series is None:
            return 0.0
        own, other = (PastErrors.of(self._context.info, name, _SLOPE_DAYS) for name in (price.series, energy.series))
        x, y = price.scale * (own.actuals - own.forecasts), energy.scale * (other.actuals - other.forecasts)
        squares = np.sum(x[~np.isnan(x + y)] ** 2)
        return max(float(np.nansum(x * y) / squares), 0.0) if own.are_enough and squares > 1e-9 else _DEFAULT_SLOPE

    def _offer_ranges(self, centre: Schedule) -> tuple[Array, Bounds]:
        """Ask each device for its offer range. Keep the guide prices, and return the break-even prices and bounds."""
        prices, rule = self._market.prices(self._profiles), self._market.imbalance
        by_side: dict[str, Array] = {
            side: self._energy_price - sign * rule.penalties(side, prices).max(axis=0) for side, sign in SIDES.items()
        }
        break_evens = [self._profiles[self._market.real_time_price]] if self._trades_the_gap else []
        bounds: dict[str, tuple[Array | float, Array | float]] = {}
        guide_prices = []
        for at, device in enumerate(centre.site.devices.values()):
            room = device.room_to_move(
                partial(_of_device, centre, at), centre.inputs.initial_state[at], self._profiles, by_side
            )
            break_evens += room.break_even_prices
            bounds |= {device_key(at, name): ends for name, ends in room.bounds.items()}
            guide_prices += [(device_key(at, name), price) for name, price in room.guide_prices]
        self._inputs = replace(self._inputs, guide_prices=guide_prices)
        return np.reshape(break_evens, (-1, len(self._energy_price))), bounds

    def _real_time_move(self, day_ahead_price: Array) -> Array:
        """How far the real-time price is expected to move, if the day-ahead price clears here and not at its forecast.

        It moves as far, unless a speculator has a published forecast of it.
        """
        if not self._trades_the_gap:
            return day_ahead_price - self._energy_price
        info, prices = self._context.info, (self._energy_price, day_ahead_price)
        before, after = (info.real_time_given(info.day.by_step(price)) for price in prices)
        return self._market.real_time_price.scale * info.day.by_period(after - before)

    def _schedule(self, prices: Mapping[Value, Array], bounds: Bounds) -> Schedule:
        """Re-schedule the day at these prices, within these bounds."""
        market, rows, numbers = self._market, self._profiles.rows, self._profiles.numbers.copy()
        for value, price in prices.items():  # whatever else is priced on the same series moves with it
            for other, row in rows.items():
                if other.series == value.series and value.series and value.scale:
                    moved = self._context.info.day.block_mean(price * other.scale / value.scale, other.block_hours)
                    moved = other.curve(moved) if other.curve else moved
                    numbers[row] = moved.max() if other.at_daily_peak else moved
        if market.energy_prices.real_time_series:
            numbers[rows[market.real_time_price]] += self._real_time_move(numbers[rows[market.day_ahead_price]])
        profiles = replace(self._inputs.profiles, numbers=numbers)
        scheduler, inputs = self._context.scheduler, replace(self._inputs, profiles=profiles)
        if self._demand_moves and self._products:  # price response may cut a load below what it was to hold
            least_mw, most_mw = bounds["award_mw"]
            least_mw = np.maximum(least_mw, np.greater(least_mw, 0) * [[p.min_mw] for p in self._products.values()])
            rewarded = replace(inputs, guide_prices=[*inputs.guide_prices, ("award_mw", _HOLDING_REWARD)])
            wanted_mw = least_mw + by_product(self._context.site, self._context.awards, self._scale)
            holdable = scheduler.solve(replace(rewarded, bounds={**bounds, "award_mw": (0.0, wanted_mw)}))
            bounds = {**bounds, "award_mw": (np.maximum(holdable.solution["award_mw"] - _TOLERANCE_MW, 0), most_mw)}
        schedule = scheduler.solve(replace(inputs, bounds=bounds))
        self._inputs = replace(self._inputs, likely_commitments=schedule.commitments())
        return schedule

    def _bounds(self, least: Awards, most: Awards) -> Bounds:
        """Bounds that keep the bid between `least` and `most`. Whatever one of them lacks is free on that side."""

        def table(limits: Awards, otherwise: float) -> Array:
            rows = [limits.get(name, np.full_like(self._scale, otherwise)) for name in self._products]
            return np.reshape(rows, (-1, len(self._scale)))

        return {
            "energy_mw": (least.get(ENERGY, -np.inf), most.get(ENERGY, np.inf)),
            "award_mw": (np.maximum(table(least, 0) - _TOLERANCE_MW, 0), table(most, np.inf)),
        }


def _of_device(schedule: Schedule, position: int, name: str) -> Array:
    return np.array(schedule.inputs.horizon.hours) if name == INTERVAL_H else schedule.of_device(position, name)


def _price_levels(distances: Array) -> Array:
    """Each period's distinct distances in rising order. A period that has fewer than the others repeats its last."""
    periods = [np.unique(column) for column in distances.T]
    count = max(map(len, periods))
    return np.array([np.pad(period, (0, count - len(period)), "edge") for period in periods]).T
