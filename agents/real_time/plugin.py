"""A user's own real-time controller, and the checks on what it returns. A built-in one does what it leaves open."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np

from microbid.agents.real_time.controller import Controller, DayAheadPosition, Deadline, Interval, RealTimeOffer
from microbid.agents.real_time.now import Now
from microbid.agents.real_time.offering import Offering
from microbid.agents.real_time.reoptimising import Reoptimising
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.plugin import Step
from microbid.assets.devices.capabilities import Heat
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.errors import suggest
from microbid.core.plugin import Instance, PluginFailed
from microbid.market.real_time_offers import Curve

_LARGEST_MW = 1e9
"""More than any tie carries, and little enough for the solver."""


class PluginController(Controller):
    reads_prices = True

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition, instance: Instance, seed: Sequence[int]) -> None:
        super().__init__(scheduler, today)
        self.sends_offers = instance.has("offer") and self.site.market.real_time_offers is not None
        self._built_in = Offering(scheduler, today, []) if self.sends_offers else Reoptimising(scheduler, today)
        self._instance, self._positions, self.fallbacks = instance, [today], self._built_in.fallbacks
        self._failed: set[str] = set()
        self._kept_to_plan, self._seed = False, seed

    def expect(self, tomorrow: DayAheadPosition) -> None:
        self._positions.append(tomorrow)
        self._built_in.expect(tomorrow)

    def offer(self, due: Deadline) -> RealTimeOffer | None:
        try:
            steps = self._instance.call("offer", Now(self.site, self._positions, self._seed, due), due.period)
            return None if steps is None else RealTimeOffer(self._curve(steps))
        except PluginFailed as failure:
            self._note("offer", f"No offer was sent for {self.day.clock(due.period.start % self.day.steps)}", failure)
            return None

    def preview(self, now: Interval) -> Now:
        """What the plug-in will be handed in a step, with no plan."""
        return Now(self.site, self._positions, self._seed, now)

    def orders(self, now: Interval) -> Orders:
        told = now._replace(followed_set_points=now.followed_set_points and self._kept_to_plan)
        plan = cache(partial(self._built_in.orders, told))
        try:
            own = self._checked(self._instance.call("control", Now(self.site, self._positions, self._seed, now, plan)))
        except PluginFailed as failure:
            self._note("control", f"The built-in controller ran the step at {self.day.clock(now.step)}", failure)
            own = {}
        self._kept_to_plan, names = not own, list(self.site.devices)
        is_awarded = any(self._positions[0].awards[name][now.step] for name in self.site.products)
        needs_plan = len(own) < len(names) or is_awarded or self.site.wiring
        planned = plan() if needs_plan else Orders([SetPoint()] * len(names))
        each = zip(self.site.devices.items(), planned.set_points, self.site.device_states(now.states), strict=True)
        points = [
            device._within_its_task(_merged(own[name], point, device.as_heat()), state, self.day.step_h)
            if name in own
            else point
            for (name, device), point, state in each
        ]
        return replace(planned, set_points=points)

    def projected_midnight(self, step: int, states: States) -> States:
        """The plug-in's later steps cannot be known, so the built-in controller's stand for them."""
        return self._built_in.project(step, states)

    def _note(self, method: str, what: str, failure: PluginFailed) -> None:
        if method not in self._failed:
            self._failed.add(method)
            self.fallbacks.append(f"{what}, and likewise wherever the plug-in failed again that day. {failure}")

    def _checked(self, given: Any) -> Mapping[str, float | SetPoint]:
        def bad(flaw: str) -> PluginFailed:
            return self._instance.flaw("control", f"gave bad set points: {flaw}")

        if not isinstance(given, Mapping):
            raise bad(f'it returned {type(given).__name__}, and not a dict such as {{"pack": mw}}')
        for name, order in given.items():
            if (device := self.site.devices.get(name)) is None:
                raise bad(f'there is no device "{name}". {suggest(str(name), self.site.devices)}')
            point = order if isinstance(order, SetPoint) else SetPoint(order)
            held = point.held_mw if isinstance(point.held_mw, Mapping) else {"": None}
            powers = (mw for mw in (point.mw, point.heat_mw) if mw is not None)
            if not all(map(_is_number, [*powers, point.support_mvar, *held.values()])):
                raise bad(f"that of {name} is not made of finite numbers")
            heat = device.as_heat()
            if isinstance(order, SetPoint) and order.mw and heat and not heat.is_electric:
                raise bad(f"{name} has no electrical output, so give it a plain number or heat_mw, and not mw")
            for product, mw in held.items():
                if (
                    mw < 0
                    or product not in self.site.products
                    or not device.sells(product, self.site.products[product])
                ):
                    raise bad(f'{name} cannot hold {mw:g} MW of "{product}"')
        return given

    def _curve(self, given: Any) -> Curve:
        """The curve of a self-schedule or of steps, which add up as those of a day-ahead bid do."""
        rule, steps = self.site.market.real_time_offers, given if isinstance(given, list | tuple) else [given]
        steps = [step if isinstance(step, Step) else Step(step) for step in steps]
        pairs: list[tuple[Any, Any]] = [(step.price, step.mw) for step in steps]
        assert rule
        if not all(_is_number(mw) and (price is None or _is_number(price)) for price, mw in pairs):
            raise self._instance.flaw(
                "offer", "gave a bad offer: each step needs one finite number as its MW and price"
            )
        # A purchase at its price or below is a self-schedule, and a step that undoes it just above that price.
        priced = sorted(
            (p if mw > 0 else math.nextafter(p, math.inf), abs(mw)) for p, mw in pairs if p is not None and mw
        )
        if len(priced) > rule.max_steps:
            raise self._instance.flaw(
                "offer", f"gave {len(priced)} priced steps, and the market takes {rule.max_steps}"
            )
        price, mw = np.array(priced, float).reshape(-1, 2).T
        return Curve(float(sum(mw for price, mw in pairs if price is None or mw < 0)), price, mw)


def _is_number(given: Any) -> bool:
    return isinstance(given, Real) and abs(float(given)) < _LARGEST_MW


def _merged(order: float | SetPoint | None, planned: SetPoint, heat: Heat | None) -> SetPoint:
    """A set point. Bare MW keep the capacity that the plan holds, as far as the device then has room for it.

    They are MW of heat for a device that uses no electricity.
    """
    if isinstance(order, SetPoint):
        return order
    if heat and not heat.is_electric:
        return SetPoint(heat_mw=None if order is None else float(order))
    is_on = (order or 0) > 0 or (planned.on and bool(planned.held_mw))
    return replace(planned, mw=None if order is None else float(order), on=bool(is_on), heat_mw=None)
