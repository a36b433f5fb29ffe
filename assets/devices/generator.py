"""A thermal generator with unit commitment: minimum stable output, ramp limits, and minimum up and down times.

In the equations, on, start and stop are the commitment, start-up and shutdown variables. `headroom.py` defines high and
low, which here leave out the non-spinning reserve that an offline unit provides (`standby_mw`).
"""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Binary, Constraint, Expression, UnitInterval, Var

from microbid.assets.devices.capabilities import Heat, PowerRating
from microbid.assets.devices.device import (
    INTERVAL_H,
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
from microbid.assets.devices.minimum_run import whole_periods_h
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor, Settings, check_at_most
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Value
from microbid.solver.variables import input_var

_TOLERANCE = 1e-6


class GeneratorSettings(Settings):
    """The keys that a microgrid's generator and a pool's generating unit have in common."""

    min_mw: NonNegativeFloat = 0.0
    """Minimum stable output while the generator is on, in MW."""
    cost: Value
    """Marginal (fuel) cost of generation, in $/MWh."""
    ramp_mw_per_h: PositiveFloat | None = None
    """Ramp limit, both up and down, in MW per hour. If left out, there is no limit."""
    start_cost: Value = ZERO
    """Start-up cost, in $ per start."""
    stop_cost: Value = ZERO
    """Shutdown cost, in $ per stop."""
    min_up_h: NonNegativeFloat = 0.0
    """Minimum up time, in hours. It is rounded up to whole intervals."""
    min_down_h: NonNegativeFloat = 0.0
    """Minimum down time, in hours. It is rounded up to whole intervals."""
    initial_mw: NonNegativeFloat = 0.0
    """Output before the first day, in MW. 0 means that the generator is off."""
    initial_h: NonNegativeFloat | None = None
    """Time for which the generator has been on, or off, before the first day, in hours. If left out, long enough that
    no minimum up or down time binds.
    """


class Generator(GeneratorSettings, Device):
    """A dispatchable thermal generator, such as a gas engine or a microturbine."""

    type: Literal["generator"] = "generator"
    max_mw: NonNegativeFloat
    """Maximum output, in MW."""
    power_factor: PowerFactor = 1.0
    """Minimum power factor, leading or lagging, from 0 to 1. Below 1, the generator can give reactive support."""
    heat_per_mw: NonNegativeFloat = 0.0
    """Heat recovered for each MW of electrical output, in MW: the heat-to-power ratio of combined heat and power."""

    role = "dispatchable"
    first_stage = ("held_mw", "on", "start", "stop")
    tie_breaks = ("output_mwh", "start")

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        check_at_most(self, "min_mw", "max_mw")
        if self.initial_mw and not self.min_mw <= self.initial_mw <= self.max_mw:
            limits = f"min_mw ({self.min_mw:g}) and max_mw ({self.max_mw:g})"
            raise SettingError(f"is {self.initial_mw:g}. Set it to 0 for off, or between {limits}.", "initial_mw")
        return self

    @property
    def _needs_commitment(self) -> bool:
        """Whether the unit needs binaries. With no minimums or switching costs, running at zero equals being off."""
        return any((self.min_mw, self.min_up_h, self.min_down_h, self.start_cost != ZERO, self.stop_cost != ZERO))

    def _ramp_mw(self, hours: float) -> float:
        return min(self.max_mw, (self.ramp_mw_per_h or math.inf) * hours)

    def _start_stop_mw(self, hours: float) -> float:
        """The start-up and shutdown ramp limit: the maximum output in the first or last interval of a run."""
        return max(self.min_mw, self._ramp_mw(hours))

    def most_mw_before_stop(self, hours_left: float, step_h: float) -> float:
        """The maximum output in a step that starts `hours_left` before the unit must be off."""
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

        if self.heat_per_mw:
            b.heat_mw = Expression(b.intervals, rule=lambda b, t: self.heat_per_mw * b.output_mw[t])

        def standby_mw(t: int) -> Any:
            return 0 if b.component("standby_mw") is None else b.standby_mw[t]

        def swing(t: int) -> tuple[Any, Any]:
            held_mw = held_at(b, context, t)
            online_mw = {name: mw - (standby_mw(t) if name == NON_SPIN else 0) for name, mw in held_mw.items()}
            return swing_mw(online_mw, context.products, context.deployment(t))

        @b.Expression(b.intervals)
        def running_mw(b: Block, t: int) -> Any:
            """Output while committed. An offline unit delivers deployed non-spinning reserve without a start-up."""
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
            """Maximum output: high(t) ≤ max_mw × on(t) (Wang et al., eq. 17; Majzoobi et al., eq. 3)."""
            return b.spare_mw[t] >= 0

        @b.Constraint(b.intervals)
        def low_is_stable(b: Block, t: int) -> Any:
            """Minimum stable output: low(t) ≥ min_mw × on(t) (Wang et al., eq. 18; Majzoobi et al., eq. 3)."""
            return b.low_mw[t] >= self.min_mw * b.on[t]

        self._limit_ramps(b, context)

    def _commit(self, b: Block, context: FormulationContext) -> None:
        """Add unit commitment, with Rajan and Takriti's turn-on and turn-off inequalities.

        Their LP relaxation is tight, and only `on` needs to be binary.
        """
        b.on = Var(b.intervals, domain=Binary)
        b.start = Var(b.intervals, domain=UnitInterval)
        b.stop = Var(b.intervals, domain=UnitInterval)
        b.must_run, b.must_rest = input_var(b.intervals), input_var(b.intervals)
        was_on, within = carried(b, context, "on"), context.horizon.within

        @b.Constraint(b.intervals)
        def starts_and_stops_are_counted(b: Block, t: int) -> Any:
            """Commitment logic: start(t) − stop(t) = on(t) − on(t−1)."""
            return b.start[t] - b.stop[t] == b.on[t] - was_on(t)

        @b.Constraint(b.intervals)
        def runs_its_minimum_time(b: Block, t: int) -> Any:
            """Minimum up time: must_run(t) + Σ start(s) ≤ on(t), over s less than min_up_h before t.

            `must_run` is 1 while a start-up from before the horizon binds. The sum looks back, not ahead, so a run may
            begin in the day's last hour.
            """
            return b.must_run[t] + sum(b.start[s] for s in within(self.min_up_h, t)) <= b.on[t]

        def in_down_time(t: int) -> Any:
            return b.must_rest[t] + sum(b.stop[s] for s in within(self.min_down_h, t))

        @b.Constraint(b.intervals)
        def rests_its_minimum_time(b: Block, t: int) -> Any:
            """Minimum down time: must_rest(t) + Σ stop(s) ≤ 1 − on(t), over s less than min_down_h before t.

            `must_rest` is 1 while a shutdown from before the horizon binds.
            """
            return in_down_time(t) <= 1 - b.on[t]

        if NON_SPIN not in context.products:
            return
        b.standby_mw = Var(b.intervals, bounds=(0, self.max_mw))

        @b.Constraint(b.intervals)
        def standby_is_part_of_non_spin(b: Block, t: int) -> Any:
            """Offline reserve is part of the unit's non-spinning reserve: standby(t) ≤ held(non_spin, t)."""
            return b.standby_mw[t] <= b.held_mw[NON_SPIN, t]

        @b.Constraint(b.intervals)
        def standby_is_off_and_free_to_start(b: Block, t: int) -> Any:
            """Offline reserve needs a unit that is off and past its minimum down time.

                standby(t) ≤ S × (1 − on(t) − must_rest(t) − Σ stop(s))

            S is the start-up ramp limit for one hour. The last two terms are those of `rests_its_minimum_time`, and are
            left out if there is no minimum down time.
            """
            free = 1 - b.on[t] - (in_down_time(t) if self.min_down_h else 0)
            return b.standby_mw[t] <= self._start_stop_mw(1) * free

    def _limit_ramps(self, b: Block, context: FormulationContext) -> None:
        """Add the ramp limits, on the output and on the awards.

        Awards are sold against an hour's ramp, so sub-hourly steps hold them against an hour's ramp too, from the
        previous output. The output itself is limited to the step's own ramp.
        """
        if self.ramp_mw_per_h is None:
            return
        hours = context.horizon.hours
        output_before = carried(b, context, "running_mw")

        def ramp(way: str, t: int, span_h: float, rise_mw: Any, fall_mw: Any) -> Any:
            """The ramp limit over `span_h`, where R is the ramp in that time and S = max(min_mw, R).

            rise ≤ R × (on(t) − start(t)) + S × start(t) − min_mw × stop(t)
            fall ≤ R × (on(t) − start(t)) + S × stop(t) − min_mw × start(t)
            """
            if self._ramp_mw(span_h) == self.max_mw:
                return Constraint.Skip
            change_mw, switch, opposite = (rise_mw, b.start, b.stop) if way == "up" else (fall_mw, b.stop, b.start)
            while_on_mw = self._ramp_mw(span_h) * (b.on[t] - b.start[t])
            return change_mw <= while_on_mw + self._start_stop_mw(span_h) * switch[t] - self.min_mw * opposite[t]

        @b.Constraint(["up", "down"], [t for t in b.intervals if hours[t] < 1])
        def output_can_ramp(b: Block, way: str, t: int) -> Any:
            """Ramp limit in a sub-hourly step: |running(t) − running(t−1)| ≤ ramp_mw_per_h × h(t).

            `ramp` adds the terms for a start-up or a shutdown.
            """
            return ramp(way, t, hours[t], b.running_mw[t] - output_before(t), output_before(t) - b.running_mw[t])

        if self._ramp_mw(1) < self.max_mw:
            high_before, low_before = carried(b, context, "high_mw"), carried(b, context, "low_mw")

            @b.Constraint(["up", "down"], b.intervals)
            def awards_can_ramp(b: Block, way: str, t: int) -> Any:
                """Ramp limit with awards deployed (Wang et al., eqs. 19–20).

                    high(t) − low(t−1) ≤ ramp_mw_per_h × 1 h
                    high(t−1) − low(t) ≤ ramp_mw_per_h × 1 h

                In a sub-hourly step, running(t−1) replaces high(t−1) and low(t−1). `ramp` adds the terms for a start-up
                or a shutdown.
                """
                high, low = (high_before, low_before) if hours[t] == 1 else (output_before, output_before)
                return ramp(way, t, 1, b.high_mw[t] - low(t), high(t) - b.low_mw[t])

        if self._needs_commitment and (unreachable_mw := self.max_mw - self._start_stop_mw(1)):

            @b.Constraint(["start"] if self.min_up_h > 1 else ["start", "stop"], b.intervals)
            def ends_of_a_run_leave_capacity_spare(b: Block, end: str, t: int) -> Any:
                """Start-up and shutdown capability, where S is the start-up ramp limit for one hour.

                    high(t) ≤ max_mw × on(t) − (max_mw − S) × (start(t) + stop(t+1))

                The ramp limits imply this in the MILP, but not in its LP relaxation. If a run may last only one hour,
                start(t) and stop(t+1) can both be 1, so each gets a row of its own.
                """
                stop = b.stop[t + 1] if hours[t : t + 2] == (1, 1) else 0
                ends = stop if end == "stop" else b.start[t] + (stop if self.min_up_h > 1 else 0)
                return b.spare_mw[t] >= unreachable_mw * ends

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        locked = (horizon.ahead_h(first) < state["locked_h"] - _TOLERANCE).astype(np.float64)
        return {"must_run": locked * state["on"], "must_rest": locked * (1 - state["on"])}

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(widest_angle=math.acos(self.power_factor), rating_mva=self.max_mw / self.power_factor)

    def power_rating(self) -> PowerRating:
        return PowerRating("max_mw", "supply", self.min_mw)

    def as_heat(self) -> Heat | None:
        return Heat("by_product") if self.heat_per_mw else None

    def accounts(self) -> tuple[Account, ...]:
        return (
            Account("fuel", "output_mwh", self.cost),
            Account("start_stop", "start", self.start_cost),
            Account("start_stop", "stop", self.stop_cost),
        )

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        """Offer at the marginal cost, and at the price that pays for switching the commitment in one period."""
        cost, on = profiles[self.cost], schedule("on") > 0.5
        period_h = float(schedule(INTERVAL_H)[0])
        bounds: dict[str, tuple[Array, Array | float]]
        bounds = (
            {"output_mw": self._offer_bounds_mw(schedule, period_h)} if self._ramp_mw(period_h) < self.max_mw else {}
        )
        if not self._needs_commitment or not self.max_mw:
            return OfferRange([cost], bounds)
        # Switching the commitment in one period alone costs a start, a stop, and imbalance over the minimum time.
        neighbours = np.array([initial_state["on"], *on, on[-1]]) > 0.5
        is_alone = (neighbours[:-2] == on) & (neighbours[2:] == on)
        more_up_h, more_down_h = (whole_periods_h(h, period_h) - period_h for h in (self.min_up_h, self.min_down_h))
        unsold = more_up_h * self.min_mw * np.maximum(cost - prices["long"], 0)
        undelivered = more_down_h * self.max_mw * np.maximum(prices["short"] - cost, 0)
        start_cost, stop_cost = profiles[self.start_cost], profiles[self.stop_cost]
        alone = is_alone * (start_cost + stop_cost + np.where(on, undelivered, unsold))
        stopped_mwh, started_mwh = (self.min_mw or self.max_mw) * period_h, self._start_stop_mw(period_h) * period_h
        switch_price = np.where(on, cost - alone / stopped_mwh, cost + alone / started_mwh)
        # Guide prices charge each period that cost, and refund the real starts and stops, so none counts twice.
        guide_prices = [("on", np.where(on, alone, -alone)), ("start", start_cost), ("stop", stop_cost)]
        return OfferRange([cost, switch_price], bounds, guide_prices)

    def _offer_bounds_mw(self, schedule: Lookup, period_h: float) -> tuple[Array, Array]:
        """Each period's output bounds, within which any mix of cleared steps keeps to the ramp limit.

        Two neighbouring periods share the ramp that the schedule leaves unused between them.
        """
        mw, high_mw, low_mw = schedule("output_mw"), schedule("high_mw"), schedule("low_mw")
        is_running = high_mw[1:] + high_mw[:-1] > _TOLERANCE
        hour_mw, period_mw = (np.where(is_running, self._ramp_mw(h), self._start_stop_mw(h)) for h in (1, period_h))
        up_mw, down_mw = np.full((2, len(mw)), self.max_mw)
        for rising, falling in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
            slack_mw = np.maximum(hour_mw - (high_mw[rising] - low_mw[falling]), 0)
            if period_h < 1:  # awards have an hour's ramp, but the output has only the period's
                slack_mw = np.clip(period_mw - (mw[rising] - mw[falling]), 0, slack_mw)
            fall_mw = np.minimum(slack_mw / 2, mw[falling])
            up_mw[rising] = np.minimum(up_mw[rising], slack_mw - fall_mw)
            down_mw[falling] = np.minimum(down_mw[falling], fall_mw)
        return mw - down_mw, mw + up_mw

    def initial_state(self) -> State:
        on = self.initial_mw > 0 or not self._needs_commitment
        locked_h = 0.0 if self.initial_h is None else self._minimum_h(on) - self.initial_h
        return self._state(on, locked_h, self.initial_mw, self.initial_mw, self.initial_mw)

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        on = schedule("on")
        if len(unlike := (on != on[-1]).nonzero()[0]) or on[-1] != initial_state["on"]:
            locked_h = self._minimum_h(bool(on[-1])) - hours[unlike[-1] + 1 if len(unlike) else 0 :].sum()
        else:
            locked_h = initial_state["locked_h"] - hours.sum()
        last_mw = (schedule(name)[-1] for name in ("running_mw", "high_mw", "low_mw"))
        return self._state(bool(on[-1]), float(locked_h), *last_mw)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        was_on = bool(state["on"])
        before_mw, high_before, low_before = (state.get(name, 0.0) for name in ("running_mw", "high_mw", "low_mw"))
        if now.hours < 1:
            high_before = low_before = before_mw
        on = was_on if state["locked_h"] > _TOLERANCE or not self._needs_commitment else order.on
        if high_before > self._start_stop_mw(now.hours) + _TOLERANCE:
            on = True  # the unit must ramp down before it can shut down
        locked_h = (state["locked_h"] if on == was_on else self._minimum_h(on)) - now.hours

        if on:
            least, most = self._ramp_range(was_on, now.hours, before_mw, before_mw)
            least_low, most_high = self._ramp_range(was_on, 1, high_before, low_before)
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
        return Response(mw, held_mw, usage, after, is_running, spare_mw, self.heat_per_mw * mw)

    def parked(self) -> Self:
        return self.model_validate({"max_mw": 0, "cost": 0, "bus": self.bus})

    def _ramp_range(self, was_on: bool, hours: float, high_before: float, low_before: float) -> tuple[float, float]:
        """The lowest and highest output that the unit can reach in `hours`."""
        if not was_on:
            return self.min_mw, self._start_stop_mw(hours)
        ramp_mw = self._ramp_mw(hours)
        return max(self.min_mw, high_before - ramp_mw), min(self.max_mw, low_before + ramp_mw)

    def _minimum_h(self, on: bool) -> float:
        return self.min_up_h if on else self.min_down_h

    def _state(self, on: bool, locked_h: float, running_mw: float, high_mw: float, low_mw: float) -> State:
        """The state: the commitment `on`, the minimum up or down time still to serve `locked_h`, and the last outputs.

        Outputs are kept only if a ramp limit can bind, so that two states are equal whenever they allow the same
        schedules.
        """
        state = {"on": float(on), "locked_h": max(locked_h, 0.0)}
        if self.ramp_mw_per_h is not None:
            state["running_mw"] = float(running_mw)
        if self._ramp_mw(1) < self.max_mw:
            state |= {"high_mw": float(high_mw), "low_mw": float(low_mw)}
        return state
