"""Give a bid price-quantity steps, by sweeping each price away from its forecast, rung by rung.

At each rung the day is planned again, and may only add to what the rung before it did. So the quantities are
monotone, and the last plan shows that all the steps of a sweep can be served together.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from microbid.agents.microgrid_model import device_key
from microbid.agents.scheduling.inputs import Recourse
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.strategies.curve_steps import CurveStep, curve_bid
from microbid.agents.strategies.point_forecast import bid_inputs
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.load import Load
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.bids import Awards, Bid
from microbid.market.imbalance import SIDES
from microbid.market.products import ENERGY
from microbid.scenarios.generation.past_errors import PastErrors
from microbid.solver.problem import Bounds

# How far each rung is from the forecast, in multiples of the forecast's size.
_ENERGY_RUNGS = {1: (0.15, 0.4, 1, 3, 20), -1: (0.15, 0.4, 1, 3)}
_PRODUCT_RUNGS = {1: (0.5, 2, 6, 20, 100), -1: (0.5, 1)}
_LEAST_PRODUCT_SIZE = 0.03
"""A share of the energy price's size, so that a product forecast at zero still gets rungs."""
_LINK_DAYS, _USUAL_LINK = 60, 0.5
_NUDGE = 0.005
"""$/MWh. A rung is planned just past its price, so that a device that breaks even there moves."""
_EAGER_PRICE = 1e5
_GIVE_MW = 1e-6
"""Each plan is exact only to the solver's tolerance, so holding all its awards exactly could be infeasible."""


def with_curves(bid: Bid, context: BidContext, profiles: TimeSeries, speculate: bool) -> Bid:
    """`bid` holds quantities, and was made for `profiles`. At that outlook's prices, the curves clear to it."""
    base = {name: offer.award_mw(0.0) for name, offer in bid.items()}
    sweep = _Sweep(context, profiles, base, speculate)
    steps = [*sweep.energy(1), *sweep.energy(-1)]
    steps += [*sweep.products(1, steps), *sweep.products(-1, steps)]
    return curve_bid(base, steps, context.site.products, context.site.tie_limit_mw(profiles))


class _Sweep:
    def __init__(self, context: BidContext, profiles: TimeSeries, base: Awards, speculate: bool) -> None:
        site = context.site
        self._context, self._market, self._profiles, self._products = context, site.market, profiles, site.products
        self._held = {name: base[name] for name in site.products}
        self._energy_price = profiles[site.market.day_ahead_price]
        self._size = np.maximum(np.abs(self._energy_price), max(np.abs(self._energy_price).mean() / 2, 1))
        # A speculator trades against a real-time forecast of its own. Anyone else's follows the day-ahead price.
        self._real_time_stays = speculate and site.market.energy_prices.real_time_series in context.info.published
        self._links = {name: self._link(p.price) for name, p in site.products.items() if p.price.series}
        self._demand_moves = any(isinstance(d, Load) and d.lasting_share < 1 for d in site.devices.values())
        recourse = Recourse(speculate, base[ENERGY], may_exceed_tie=True)
        self._inputs = replace(bid_inputs(context, profiles), recourse=recourse)

        # Steps are measured from this plan, so a bid that hedges its energy keeps the same hedge at every price.
        centre = self._schedule({}, self._bounds(self._held, self._held))
        self._centre_mw = centre.solution["energy_mw"]
        self._break_evens, self._device_bounds = self._make_room(centre)

    def energy(self, sign: int) -> Iterator[CurveStep]:
        """Products stay as they are. Every device's break-even price is a rung too."""
        if self._market.day_ahead_price.series is None:
            return
        fixed = np.outer(_ENERGY_RUNGS[sign], self._size)
        distances = sign * (self._break_evens - self._energy_price)
        distances = np.where(distances >= 0, np.maximum(distances, 1e-6), fixed[-1])
        mw = self._centre_mw
        for remoteness, distance in enumerate(_ladder(np.vstack([fixed, distances]))):
            price, reached = self._energy_price + sign * distance, self._held | {ENERGY: mw}
            bounds = {**self._bounds(*(reached, self._held)[::sign]), **self._device_bounds}
            schedule = self._schedule({self._market.day_ahead_price: price + sign * _NUDGE}, bounds)
            mw, before = schedule.solution["energy_mw"], mw
            yield CurveStep(ENERGY, price, mw - before, remoteness)

    def products(self, sign: int, energy_steps: list[CurveStep]) -> Iterator[CurveStep]:
        """One product at a time, on top of the others' steps so far. The energy bid does not make way for it.

        Where a step needs power that is already sold, its price has to pay for the imbalance.
        """
        energy, held = self._market.day_ahead_price, self._held
        for remoteness, multiple in enumerate(_PRODUCT_RUNGS[sign]):
            for name, link in self._links.items():
                value = self._products[name].price
                forecast = self._profiles[value]
                least_size = _LEAST_PRODUCT_SIZE * self._size if sign > 0 else 1e-6
                move = sign * multiple * np.maximum(np.abs(forecast), least_size)
                energy_price = self._energy_price + link * move
                # Upward room may be offered as energy too, so such a step must pay even if all of that is sold.
                cleared_at = np.inf if sign > 0 and self._products[name].is_up else energy_price
                sold_mw = self._centre_mw + sum(step.traded_mw(cleared_at) for step in energy_steps)
                reached = held | {ENERGY: sold_mw}
                others = {key: mw for key, mw in reached.items() if key != name}
                schedule = self._schedule(
                    {energy: energy_price, value: forecast + move + sign * _NUDGE},
                    self._bounds(*(reached, others)[::sign]),
                )
                mw = schedule.solution["award_mw"][list(held).index(name)]
                mw = np.maximum(mw, held[name]) if sign > 0 else mw
                yield CurveStep(name, forecast + move, mw - held[name], remoteness)
                held = held | {name: mw}

    def _link(self, price: Value) -> float:
        """How far energy's price has moved with each $ of surprise in this one. Scarcity lifts them together."""
        energy = self._market.day_ahead_price
        if price.series is None or energy.series is None:
            return 0.0
        own, energys = (PastErrors.of(self._context.info, name, _LINK_DAYS) for name in (price.series, energy.series))
        x, y = price.scale * (own.actuals - own.forecasts), energy.scale * (energys.actuals - energys.forecasts)
        spread = np.sum(x[~np.isnan(x + y)] ** 2)
        return max(float(np.nansum(x * y) / spread), 0.0) if own.are_enough and spread > 1e-9 else _USUAL_LINK

    def _make_room(self, centre: Schedule) -> tuple[Array, Bounds]:
        """Ask each device how it may be moved. Gives their break-even prices, and their bounds."""
        prices = self._market.prices(self._profiles)
        rule = self._market.imbalance
        by_side: dict[str, Array] = {
            side: self._energy_price - sign * rule.penalties(side, prices).max(axis=0) for side, sign in SIDES.items()
        }
        break_evens = [self._profiles[self._market.real_time_price]] * self._real_time_stays
        bounds: dict[str, tuple[Array | float, Array | float]] = {}
        guide_prices = []
        for at, device in enumerate(centre.site.devices.values()):
            room = device.room_to_move(partial(centre.of_device, at), centre.initial_state[at], self._profiles, by_side)
            break_evens += room.break_even_prices
            bounds |= {device_key(at, name): ends for name, ends in room.bounds.items()}
            guide_prices += [(device_key(at, name), price) for name, price in room.guide_prices]
        self._inputs = replace(self._inputs, guide_prices=guide_prices)
        return np.reshape(break_evens, (-1, len(self._energy_price))), bounds

    def _schedule(self, prices: Mapping[Value, Array], bounds: Bounds) -> Schedule:
        market, rows, numbers = self._market, self._profiles.rows, self._profiles.numbers.copy()
        for value, price in prices.items():  # whatever else is priced on the same series moves with it
            for other, row in rows.items():
                if other.series == value.series and value.series and value.scale:
                    moved = price * other.scale / value.scale
                    numbers[row] = moved.max() if other.at_daily_peak else moved
        if market.energy_prices.real_time_series and not self._real_time_stays:
            numbers[rows[market.real_time_price]] += numbers[rows[market.day_ahead_price]] - self._energy_price
        scheduler, inputs = self._context.scheduler, replace(self._inputs, profiles=TimeSeries(rows, numbers))
        if self._demand_moves and self._products:  # a lower gear may leave a load less than it was to hold
            least_mw, most_mw = bounds["award_mw"]
            eager = replace(inputs, guide_prices=[*inputs.guide_prices, ("award_mw", _EAGER_PRICE)])
            kept_mw = scheduler.solve(replace(eager, bounds={**bounds, "award_mw": (0.0, least_mw)})).solution[
                "award_mw"
            ]
            bounds = {**bounds, "award_mw": (np.maximum(kept_mw - _GIVE_MW, 0), most_mw)}
        schedule = scheduler.solve(replace(inputs, bounds=bounds))
        self._inputs = replace(self._inputs, likely_commitments=schedule.commitments())
        return schedule

    def _bounds(self, least: Awards, most: Awards) -> Bounds:
        def table(limits: Awards, otherwise: float) -> Array:
            rows = [limits.get(name, np.full_like(self._size, otherwise)) for name in self._products]
            return np.reshape(rows, (-1, len(self._size)))

        return {
            "energy_mw": (least.get(ENERGY, -np.inf), most.get(ENERGY, np.inf)),
            "award_mw": (np.maximum(table(least, 0) - _GIVE_MW, 0), table(most, np.inf)),
        }


def _ladder(distances: Array) -> Array:
    """Each hour's distinct distances in rising order. An hour that has fewer than the others repeats its last."""
    hours = [np.unique(column) for column in distances.T]
    rungs = max(map(len, hours))
    return np.array([np.pad(hour, (0, rungs - len(hour)), "edge") for hour in hours]).T
