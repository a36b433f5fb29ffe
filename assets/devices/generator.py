"""A fuelled generator, with commitment, ramps and minimum times."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Binary, Constraint, UnitInterval, Var

from microbid.assets.devices.device import (
    NON_SPIN,
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    OfferRange,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import clip, held_at, held_within, swing_mw
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor, Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, Value
from microbid.solver.variables import input_var

_TOLERANCE = 1e-6


class GeneratorSettings(Settings):
    """The keys that a microgrid's generator and a pool's unit have in common."""

    min_mw: NonNegativeFloat = 0.0
    """The least that it gives while it runs."""
    cost: Value
    """Of fuel."""
    ramp_mw_per_h: PositiveFloat | None = None
    """Up and down. Without it, there is no limit."""
    start_cost: Value = ZERO
    """$ each time."""
    stop_cost: Value = ZERO
    """$ each time."""
    min_up_h: NonNegativeFloat = 0.0
    """Its shortest run, which is rounded up to whole intervals."""
    min_down_h: NonNegativeFloat = 0.0
    """Its shortest rest, likewise."""
    initial_mw: NonNegativeFloat = 0.0
    """Its output before the first day. 0 is off."""
    initial_h: NonNegativeFloat | None = None
    """How long it has been on, or off, by then. Without it, long enough."""


class Generator(GeneratorSettings, Device):
    """Its state: `on`; `locked_h`, the minimum time still to run; and the last output, high and low, for its ramp."""

    type: Literal["generator"] = "generator"
    max_mw: NonNegativeFloat
    """Its capacity."""
    power_factor: PowerFactor = 1.0
    """The lowest at which it can run, leading or lagging."""

    role = "dispatchable"
    first_stage = ("held_mw", "on", "start", "stop")
    tie_breaks = ("output_mwh", "start")

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_mw > self.max_mw:
            raise SettingError(
                f"is {self.min_mw:g}, above max_mw ({self.max_mw:g}). Lower it, or raise max_mw.", "min_mw"
            )
        if self.initial_mw and not self.min_mw <= self.initial_mw <= self.max_mw:
            limits = f"min_mw ({self.min_mw:g}) and max_mw ({self.max_mw:g})"
            raise SettingError(f"is {self.initial_mw:g}. Set it to 0 for off, or between {limits}.", "initial_mw")
        return self

    @property
    def _needs_commitment(self) -> bool:
        """Without any of these, running at zero is the same as being off, and the unit needs no binaries."""
        return any((self.min_mw, self.min_up_h, self.min_down_h, self.start_cost != ZERO, self.stop_cost != ZERO))

    def _ramp_mw(self, hours: float) -> float:
        return min(self.max_mw, (self.ramp_mw_per_h or math.inf) * hours)

    def _start_stop_mw(self, hours: float) -> float:
        """The most that it can give in its first or last interval."""
        return max(self.min_mw, self._ramp_mw(hours))

    def most_mw_before_stop(self, hours_left: float, step_h: float) -> float:
        """The most that it can give in a step that begins `hours_left` before it must be off."""
        if self.ramp_mw_per_h is None:
            return self.max_mw
        return self._start_stop_mw(step_h) + self.ramp_mw_per_h * max(hours_left - step_h, 0)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        b.output_mw = Var(b.intervals, bounds=(0, self.max_mw))
        b.held_mw.setub(self.max_mw)
        if self._needs_commitment:
            self._commit(b, context)
        else:
            b.on, b.start, b.stop = (Var(b.intervals, bounds=(fixed, fixed)) for fixed in (1, 0, 0))

        @b.Expression(b.intervals)
        def output_mwh(b: Block, t: int) -> Any:
            return b.output_mw[t] * context.horizon.hours[t]

        def standby_mw(t: int) -> Any:
            return 0 if b.component("standby_mw") is None else b.standby_mw[t]

        def swing(t: int) -> tuple[Any, Any]:
            held_mw = {
                name: mw - (standby_mw(t) if name == NON_SPIN else 0) for name, mw in held_at(b, context, t).items()
            }
            return swing_mw(held_mw, context.products, context.deployment(t))

        @b.Expression(b.intervals)
        def running_mw(b: Block, t: int) -> Any:
            """A unit that is off delivers the called share of its non-spin without counting as committed."""
            return b.output_mw[t] - context.deployment(t).get(NON_SPIN, 0) * standby_mw(t)

        @b.Expression(b.intervals)
        def high_mw(b: Block, t: int) -> Any:
            return b.running_mw[t] + swing(t)[0]

        @b.Expression(b.intervals)
        def low_mw(b: Block, t: int) -> Any:
            return b.running_mw[t] - swing(t)[1]

        @b.Expression(b.intervals)
        def spare_mw(b: Block, t: int) -> Any:
            return self.max_mw * b.on[t] - b.high_mw[t]

        @b.Constraint(b.intervals)
        def high_is_within_capacity(b: Block, t: int) -> Any:
            return b.spare_mw[t] >= 0

        @b.Constraint(b.intervals)
        def low_is_stable(b: Block, t: int) -> Any:
            return b.low_mw[t] >= self.min_mw * b.on[t]

        self._limit_ramps(b, context)

    def _commit(self, b: Block, context: FormulationContext) -> None:
        """Rajan and Takriti's turn-on and turn-off inequalities, whose LP is tight. `on` alone need be binary."""
        b.on = Var(b.intervals, domain=Binary)
        b.start = Var(b.intervals, domain=UnitInterval)
        b.stop = Var(b.intervals, domain=UnitInterval)
        b.must_run, b.must_rest = input_var(b.intervals), input_var(b.intervals)
        was_on, within = carried(b, context, "on"), context.horizon.within

        @b.Constraint(b.intervals)
        def starts_and_stops_are_counted(b: Block, t: int) -> Any:
            return b.start[t] - b.stop[t] == b.on[t] - was_on(t)

        @b.Constraint(b.intervals)
        def runs_its_minimum_time(b: Block, t: int) -> Any:
            """It looks back, not ahead, so a run may begin in the day's last hour."""
            return b.must_run[t] + sum(b.start[s] for s in within(self.min_up_h, t)) <= b.on[t]

        def resting(t: int) -> Any:
            return b.must_rest[t] + sum(b.stop[s] for s in within(self.min_down_h, t))

        @b.Constraint(b.intervals)
        def rests_its_minimum_time(b: Block, t: int) -> Any:
            return resting(t) <= 1 - b.on[t]

        if NON_SPIN not in context.products:
            return
        b.standby_mw = Var(b.intervals, bounds=(0, self.max_mw))

        @b.Constraint(b.intervals)
        def standby_is_part_of_non_spin(b: Block, t: int) -> Any:
            return b.standby_mw[t] <= b.held_mw[NON_SPIN, t]

        @b.Constraint(b.intervals)
        def standby_is_off_and_free_to_start(b: Block, t: int) -> Any:
            free = 1 - b.on[t] - (resting(t) if self.min_down_h else 0)
            return b.standby_mw[t] <= self._start_stop_mw(1) * free

    def _limit_ramps(self, b: Block, context: FormulationContext) -> None:
        """high(t) − low(t−1) and high(t−1) − low(t) are at most an hour's ramp.

        Awards are sold against that hour's ramp, so shorter steps hold them against it too, from the last output.
        The output itself has only the step's own ramp.
        """
        if self.ramp_mw_per_h is None:
            return
        hours = context.horizon.hours
        output_before = carried(b, context, "running_mw")

        def ramp(way: str, t: int, span_h: float, rise_mw: Any, fall_mw: Any) -> Any:
            if self._ramp_mw(span_h) == self.max_mw:
                return Constraint.Skip
            change_mw, switch, opposite = (rise_mw, b.start, b.stop) if way == "up" else (fall_mw, b.stop, b.start)
            while_on_mw = self._ramp_mw(span_h) * (b.on[t] - b.start[t])
            return change_mw <= while_on_mw + self._start_stop_mw(span_h) * switch[t] - self.min_mw * opposite[t]

        @b.Constraint(["up", "down"], [t for t in b.intervals if hours[t] < 1])
        def output_can_ramp(b: Block, way: str, t: int) -> Any:
            return ramp(way, t, hours[t], b.running_mw[t] - output_before(t), output_before(t) - b.running_mw[t])

        if self._ramp_mw(1) < self.max_mw:
            high_before, low_before = carried(b, context, "high_mw"), carried(b, context, "low_mw")

            @b.Constraint(["up", "down"], b.intervals)
            def awards_can_ramp(b: Block, way: str, t: int) -> Any:
                high, low = (high_before, low_before) if hours[t] == 1 else (output_before, output_before)
                return ramp(way, t, 1, b.high_mw[t] - low(t), high(t) - b.low_mw[t])

        if self._needs_commitment and (unreached_mw := self.max_mw - self._start_stop_mw(1)):

            @b.Constraint(["start"] if self.min_up_h > 1 else ["start", "stop"], b.intervals)
            def ends_of_a_run_leave_capacity_spare(b: Block, end: str, t: int) -> Any:
                """It follows from the ramps, but not in their LP. A run of two hours has its two ends apart."""
                stop = b.stop[t + 1] if hours[t : t + 2] == (1, 1) else 0
                ends = stop if end == "stop" else b.start[t] + (stop if self.min_up_h > 1 else 0)
                return b.spare_mw[t] >= unreached_mw * ends

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Mapping[str, Array]:
        locked = (horizon.ahead_h(first) < state["locked_h"] - _TOLERANCE).astype(np.float64)
        return {"must_run": locked * state["on"], "must_rest": locked * (1 - state["on"])}

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(widest_angle=math.acos(self.power_factor), rating_mva=self.max_mw / self.power_factor)

    def accounts(self) -> tuple[Account, ...]:
        return (
            Account("fuel", "output_mwh", self.cost),
            Account("start_stop", "start", self.start_cost),
            Account("start_stop", "stop", self.stop_cost),
        )

    def room_to_move(
        self, schedule: Callable[[str], Array], initial_state: State, profiles: TimeSeries, prices: Mapping[str, Array]
    ) -> OfferRange:
        cost, on = profiles[self.cost], schedule("on") > 0.5
        bounds: dict[str, tuple[Array, Array | float]]
        bounds = {"output_mw": self._ramp_room_mw(schedule)} if self._ramp_mw(1) < self.max_mw else {}
        if not self._needs_commitment or not self.max_mw:
            return OfferRange([cost], bounds)
        # An hour that is switched alone pays for a start and a stop, and the imbalance of its minimum time.
        neighbours = np.array([initial_state["on"], *on, on[-1]]) > 0.5
        is_alone = (neighbours[:-2] == on) & (neighbours[2:] == on)
        more_up_h, more_down_h = (max(math.ceil(hours) - 1, 0) for hours in (self.min_up_h, self.min_down_h))
        unsold = more_up_h * self.min_mw * np.maximum(cost - prices["long"], 0)
        undelivered = more_down_h * self.max_mw * np.maximum(prices["short"] - cost, 0)
        start_cost, stop_cost = profiles[self.start_cost], profiles[self.stop_cost]
        alone = is_alone * (start_cost + stop_cost + np.where(on, undelivered, unsold))
        switch_price = np.where(on, cost - alone / (self.min_mw or self.max_mw), cost + alone / self._start_stop_mw(1))
        # Each hour bears that cost in place of the real starts and stops, or they would be counted twice.
        guide_prices = [("on", np.where(on, alone, -alone)), ("start", start_cost), ("stop", stop_cost)]
        return OfferRange([cost, switch_price], bounds, guide_prices)

    def _ramp_room_mw(self, schedule: Callable[[str], Array]) -> tuple[Array, Array]:
        """Outputs between which any mix of hours keeps to the ramp. Two neighbours share the slack between them."""
        mw, high_mw, low_mw = schedule("output_mw"), schedule("high_mw"), schedule("low_mw")
        ramp_mw = np.where(high_mw[1:] + high_mw[:-1] > _TOLERANCE, self._ramp_mw(1), self._start_stop_mw(1))
        up_mw, down_mw = np.full((2, len(mw)), self.max_mw)
        for rising, falling in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
            slack_mw = np.maximum(ramp_mw - (high_mw[rising] - low_mw[falling]), 0)
            fall_mw = np.minimum(slack_mw / 2, mw[falling])
            up_mw[rising] = np.minimum(up_mw[rising], slack_mw - fall_mw)
            down_mw[falling] = np.minimum(down_mw[falling], fall_mw)
        return mw - down_mw, mw + up_mw

    def initial_state(self) -> State:
        on = self.initial_mw > 0 or not self._needs_commitment
        locked_h = 0.0 if self.initial_h is None else self._minimum_h(on) - self.initial_h
        return self._state(on, locked_h, self.initial_mw, self.initial_mw, self.initial_mw)

    def planned_state(self, schedule: Callable[[str], Array], hours: Array, initial_state: State) -> State:
        on = schedule("on")
        if len(unlike := (on != on[-1]).nonzero()[0]) or on[-1] != initial_state["on"]:
            locked_h = self._minimum_h(bool(on[-1])) - hours[unlike[-1] + 1 if len(unlike) else 0 :].sum()
        else:
            locked_h = initial_state["locked_h"] - hours.sum()
        return self._state(
            bool(on[-1]), float(locked_h), *(schedule(name)[-1] for name in ("running_mw", "high_mw", "low_mw"))
        )

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        was_on = bool(state["on"])
        before_mw, high_before, low_before = (state.get(name, 0.0) for name in ("running_mw", "high_mw", "low_mw"))
        if now.hours < 1:
            high_before = low_before = before_mw
        on = was_on if state["locked_h"] > _TOLERANCE or not self._needs_commitment else order.on
        if high_before > self._start_stop_mw(now.hours) + _TOLERANCE:
            on = True  # it must ramp down first
        locked_h = (state["locked_h"] if on == was_on else self._minimum_h(on)) - now.hours

        if on:
            least, most = self._reach(was_on, now.hours, before_mw, before_mw)
            least_low, most_high = self._reach(was_on, 1, high_before, low_before)
            mw = clip(clip(order.mw or 0.0, least_low, most_high), least, most)
            held_mw = held_within(order.held_mw, now, mw, least_low, most_high)
            up_mw, down_mw = swing_mw(held_mw, now.products, now.deployment)
            after, spare_mw = self._state(on, locked_h, mw, mw + up_mw, mw - down_mw), self.max_mw - mw - up_mw
        else:
            is_free = locked_h + now.hours <= _TOLERANCE
            standby_mw = min(order.held_mw.get(NON_SPIN, 0.0), self._start_stop_mw(1)) if is_free else 0.0
            mw, held_mw = now.deployment.get(NON_SPIN, 0.0) * standby_mw, {NON_SPIN: standby_mw} if standby_mw else {}
            after, spare_mw = self._state(on, locked_h, 0.0, 0.0, 0.0), 0.0

        usage = {"output_mwh": mw * now.hours, "start": float(on > was_on), "stop": float(on < was_on)}
        is_running = on if self._needs_commitment else mw + sum(held_mw.values()) > _TOLERANCE
        return Response(mw, held_mw, usage, after, is_running, spare_mw)

    def parked(self) -> Self:
        return self.model_validate({"max_mw": 0, "cost": 0, "bus": self.bus})

    def _reach(self, was_on: bool, hours: float, high_before: float, low_before: float) -> tuple[float, float]:
        """The range that it can cover in `hours`."""
        if not was_on:
            return self.min_mw, self._start_stop_mw(hours)
        ramp_mw = self._ramp_mw(hours)
        return max(self.min_mw, high_before - ramp_mw), min(self.max_mw, low_before + ramp_mw)

    def _minimum_h(self, on: bool) -> float:
        return self.min_up_h if on else self.min_down_h

    def _state(self, on: bool, locked_h: float, running_mw: float, high_mw: float, low_mw: float) -> State:
        """Only what can bind, so that two states are equal whenever they allow the same plans."""
        state = {"on": float(on), "locked_h": max(locked_h, 0.0)}
        if self.ramp_mw_per_h is not None:
            state["running_mw"] = float(running_mw)
        if self._ramp_mw(1) < self.max_mw:
            state |= {"high_mw": float(high_mw), "low_mw": float(low_mw)}
        return state
