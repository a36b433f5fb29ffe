"""The controller `offers`, which sends a curve for each period, and then follows its instruction.

Its schedules trade freely at the expected real-time price, since any later change can be offered too. Each battery's
closing charge has a learned value, which stands for all that the battery will earn after the period.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.controller import DayAheadPosition, Deadline, Interval, RealTimeOffer
from microbid.agents.real_time.emulator import interval_actuals
from microbid.agents.real_time.following import following, overriding_price
from microbid.agents.real_time.price_sweep import Line, swept_curve
from microbid.agents.real_time.reoptimising import Reoptimising
from microbid.agents.real_time.rolling_horizon import RollingHorizon
from microbid.agents.real_time.storage_value import StorageShape, StorageValue, battery_steps, expected_soc
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.capabilities import Storage
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.values import Array, Value
from microbid.market.products import ENERGY
from microbid.market.real_time_offers import Curve, RealTimeOffers
from microbid.scenarios.forecasting.persistence import decayed, persisting_weather
from microbid.scenarios.information.price_feed import KnownPrices
from microbid.solver.problem import SolveFailed


class Offering(Reoptimising):
    sends_offers = True

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition, learners: Sequence[StorageValue]) -> None:
        """`learners` has one for each of the site's batteries, and lasts from day to day."""
        super().__init__(scheduler, today)
        assert self.site.market.real_time_offers
        self._rule, self._learners, self._at_gate = self.site.market.real_time_offers, learners, today.profiles
        self._batteries = [battery._rated_for(today.profiles) for battery in self.site.batteries.values()]
        if any(battery.derated_mw for battery in self._batteries):  # their ratings are known only day by day
            self._learners = storage_learners(self.site, self._rule, today.day.steps_per_hour, self._batteries)
        self._sweeper = scheduler.fresh_copy()  # a sweep's extreme prices would spoil the warm starts of the rest
        self._weather_rows = [today.profiles.rows[value] for value in self.site.weather_values]

    def expect(self, tomorrow: DayAheadPosition) -> None:
        self._horizon.extend(tomorrow)
        self._at_gate = self._at_gate.followed_by(tomorrow.profiles)

    def offer(self, due: Deadline) -> RealTimeOffer | None:
        step, period = max(due.step, 0), due.period
        self._update_forecasts(step, due.prices)
        stored_values = self._stored_values(period.start, due.prices)
        try:
            states = self._states_at_start(step, period, stored_values, due.states)
            inputs = trading(self._horizon, period.start, period[-1], stored_values, states)
            inputs = _at_cleared_prices(replace(inputs, error_mw=self._horizon.error_mw(period.start)))
            curve = swept_curve(
                partial(self._best_at, inputs), overriding_price(self.site, inputs), self._rule.max_steps
            )
        except SolveFailed as failure:
            clock = self.day.clock(period.start % self.day.steps)
            self._note_failure(f"The offer for {clock} failed, so none was sent.", failure)
            return None
        return RealTimeOffer(curve, self._horizon.profiles.numbers[:, period][self._weather_rows], stored_values)

    def orders(self, now: Interval) -> Orders:
        horizon = self._horizon
        horizon.profiles.numbers[:, now.step], horizon.awards[ENERGY][now.step] = now.observed, now.base_mw
        inputs = dispatched(horizon, now.step, now.offer, now.states)
        is_later = np.arange(len(inputs.horizon.hours)) > inputs.first
        try:
            return horizon.solve(now.step, replace(inputs, waived_calls=is_later)).orders(inputs.first)
        except SolveFailed as failure:
            return self._fall_back(now.step, failure)

    def projected_midnight(self, step: int, states: States) -> States:
        """The batteries' learned values say nothing of their later charge, so the expected prices decide it."""
        return self.project(step, states)

    def _inputs(self, step: int, states: States) -> ScheduleInputs:
        return replace(self._horizon.inputs(step, states), trades_freely=True, waived_calls=True)

    def _stored_values(self, start: int, prices: KnownPrices) -> Array | None:
        """The learned values, or None if they would waste saved cycles, or awards leave no room to earn them."""
        if any(battery.saves_cycles for battery in self._batteries):
            return None
        swing_mw = sum(battery.charge_mw + battery.discharge_mw for battery in self._batteries)
        awards, products = self._horizon.awards, self.site.products
        if sum(awards[name][start:].mean() * len(product.ways) for name, product in products.items()) > swing_mw / 2:
            return None
        return np.array([learner.marginal(prices) for learner in self._learners], ndmin=2)

    def _update_forecasts(self, step: int, prices: KnownPrices) -> None:
        """From `step` on, expect the latest errors of the weather and of the real-time price to persist, and fade."""
        numbers, at_gate, rows = self._horizon.profiles.numbers, self._at_gate.numbers, self._weather_rows
        ahead_h = np.arange(1, numbers.shape[1] - step + 1) * self.day.step_h
        if step:
            numbers[rows, step:] = persisting_weather(at_gate[rows, step - 1 :], numbers[rows, step - 1], ahead_h)
        now, price = len(prices.real_time), self._at_gate.rows[self.site.market.real_time_price]
        last_hour = slice(max(now - self.day.steps_per_hour, 0), now)
        gaps = prices.real_time[last_hour] - prices.reference[last_hour]
        numbers[price, step:] = at_gate[price, step:] + decayed(np.append(0, gaps[~np.isnan(gaps)])[-1], ahead_h)

    def _states_at_start(self, step: int, period: range, stored_values: Array | None, states: States) -> States:
        """The devices' states at the start of `period`, if prices and weather are as expected from `step` on."""
        if step == period.start or not any(states):
            return states
        horizon = self._horizon
        schedule = horizon.solve(step, trading(horizon, step, period[-1], stored_values, states))
        states = self.site.device_states(states)
        charges = schedule.charge_states(horizon.intervals(step).at(period.start))
        for later in range(step, period.start):
            now = interval_actuals(self.site, horizon.profiles.at(later), self.day.step_h, later + 1 == self.day.steps)
            set_points = schedule.orders(horizon.intervals(step).at(later)).set_points
            states = self.site.with_arrivals(states, horizon.profiles, later * self.day.step_h, self.day.step_h)
            each = zip(self.site.devices.values(), set_points, states, strict=True)
            states = [device.respond(set_point, state, now).state for device, set_point, state in each]
        return [*states, *charges]

    def _best_at(self, inputs: ScheduleInputs, price: float) -> Line:
        """The best schedule if the real-time price is `price` throughout the period."""
        intervals = np.arange(len(inputs.horizon.hours))
        hours = np.where((intervals >= inputs.first) & (intervals <= inputs.closing), inputs.horizon.hours, 0.0)
        change = (price - inputs.profiles[self.site.market.real_time_price]) * hours
        solution = self._sweeper.solve(replace(inputs, guide_prices=[("base_mw", change)])).solution
        mw = float(solution["base_mw"] @ hours / hours.sum())
        return Line(mw, solution.objective / hours.sum() - price * mw)


class LoneBattery(Offering):
    """The same controller for a site that is one plain battery. Its curve follows from its value, with no solve."""

    def offer(self, due: Deadline) -> RealTimeOffer:
        battery, (learner,), steps = self.site.lone_battery, self._learners, len(due.period)
        assert battery
        storage, usable_mwh = learner.storage, battery.usable_mwh
        soc = (due.states[0]["soc_mwh"] - battery.min_mwh) / usable_mwh
        standing = [due.sent.get(step - step % steps) for step in range(due.step, due.period.start)]
        if len(curves := [offer.curve for offer in standing if offer]) == len(standing):
            soc = expected_soc(storage, due.prices, soc, [(curve.price, curve.mw / usable_mwh) for curve in curves])
        values, step_h = learner.marginal_by_side(due.prices), self.day.step_h
        price, mw = battery_steps(storage, values, soc, steps * step_h, len(standing) * step_h, self._rule.max_steps)
        return RealTimeOffer(Curve(-storage.charge_per_h * usable_mwh, price, mw * usable_mwh))

    def orders(self, now: Interval) -> Orders:
        return Orders([SetPoint(now.base_mw)])


def trading(
    horizon: RollingHorizon, step: int, last: int, stored_values: Array | None, states: States
) -> ScheduleInputs:
    """The inputs for trading freely from `step` on, with `stored_values` on the charge after the step `last`.

    Later unit commitment is relaxed, since it is only a look-ahead.
    """
    closing = horizon.intervals(step).at(last)
    inputs = replace(horizon.inputs(step, states), trades_freely=True, waived_calls=True)
    return replace(inputs, stored_values=stored_values, closing=closing, relaxed_from=closing + 1)


def _at_cleared_prices(inputs: ScheduleInputs) -> ScheduleInputs:
    """The inputs for a price maker's curve, whose prices are those after its own effect.

    It then asks its marginal cost plus slope × its trade, which is the optimum under half the slope.
    """
    if (effect := inputs.own_effect) is None:
        return inputs
    is_offered = np.arange(len(inputs.horizon.hours)) <= inputs.closing
    return replace(inputs, own_effect=replace(effect, slope=np.where(is_offered, effect.slope / 2, effect.slope)))


def dispatched(horizon: RollingHorizon, step: int, offer: RealTimeOffer | None, states: States) -> ScheduleInputs:
    """The inputs for following the instruction in `step`, and trading freely after it."""
    inputs = trading(horizon, step, step, offer.stored_values if offer else None, states)
    site, base_mw = horizon.scheduler.site, horizon.awards[ENERGY][step]
    sold_at = offer.curve.price_of(base_mw) if offer else horizon.profiles[site.market.day_ahead_price][step]
    return following(site, inputs, 0.0, sold_at)


def storage_learners(
    site: MicrogridModel, rule: RealTimeOffers, steps_per_hour: int, rated: Sequence[Storage] = ()
) -> list[StorageValue]:
    """A learner for each of the site's batteries, or for these `rated` ones. Those of one shape share theirs."""
    shapes = [
        _shape(battery, site.tie_mw if site.lone_battery else None) for battery in rated or site.batteries.values()
    ]
    steps = rule.lead_steps(steps_per_hour), rule.period_steps(steps_per_hour)
    learners = {shape: StorageValue(shape, *steps) for shape in shapes}
    return [learners[shape] for shape in shapes]


def _shape(battery: Storage, tie_mw: Value | None) -> StorageShape:
    """The battery for each MWh of its usable energy. A cost that is a series is left out of what is learned."""

    def typical(cost: Value) -> float:
        return 0.0 if cost.series else cost.scale * float(np.mean(cost.by_hour or 1))

    most_mw, usable_mwh = tie_mw.scale if tie_mw else np.inf, battery.usable_mwh
    return StorageShape(
        min(battery.charge_mw, most_mw) / usable_mwh,
        min(battery.discharge_mw, most_mw) / usable_mwh,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        typical(battery.charge_cost),
        typical(battery.wear_cost),
        None if battery.day_end_mwh is None else (battery.day_end_mwh - battery.min_mwh) / usable_mwh,
    )
