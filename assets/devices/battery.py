"""A battery. Power is measured at its terminals, and stored energy inside it."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, field_validator, model_validator
from pyomo.core import Binary, Var

from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Priority,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import (
    clip,
    held_at,
    held_within,
    high_and_low,
    scaled_to_fit,
    sustained_mwh,
    swing_mw,
)
from microbid.assets.devices.minimum_run import LEAST_RUNNING_SHARE, MinimumRun
from microbid.assets.devices.wear import DOLLAR, QuadraticWear
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import Efficiency, Share, as_share
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, Value, read_number
from microbid.solver.variables import slack_var


class Battery(Device):
    type: Literal["battery"] = "battery"
    capacity_mwh: NonNegativeFloat
    """All that it can store."""
    charge_mw: NonNegativeFloat
    """The most that it draws, at its terminals."""
    discharge_mw: NonNegativeFloat
    """The most that it delivers, at its terminals."""
    charge_efficiency: Efficiency = 0.95
    """The share of what it draws that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of what it takes from store that is delivered."""
    soc_min: Share = 0.0
    """The least charge, as a share of its capacity."""
    soc_max: Share = 1.0
    """The most charge."""
    soc_initial: Share = 0.5
    """Its charge before the first day."""
    soc_day_end: Share | Literal["free"] | None = None
    """The least charge at each midnight. Without it, `soc_initial`. With `free`, the day after decides it."""
    wear_cost: Value = ZERO
    """Paid on what it delivers."""
    charge_cost: Value = ZERO
    """Paid on what it draws."""
    quadratic_wear: QuadraticWear | None = None
    """A number alone is its `alpha`."""
    min_mw: NonNegativeFloat = 0.0
    """The least power, once it charges or discharges."""
    min_charge_h: NonNegativeFloat = 0.0
    """Its shortest charge."""
    min_discharge_h: NonNegativeFloat = 0.0
    """Its shortest discharge."""

    role = "dispatchable"
    tie_breaks = ("delivered_mwh", "charged_mwh")

    @field_validator("soc_day_end", mode="plain")
    @classmethod
    def _share_or_free(cls, given: Any) -> Any:
        if isinstance(number := read_number(given), int | float):
            return as_share(float(number))
        if given is not None and str(given).strip().lower() != "free":
            raise SettingError(f'is "{given}". Write a share between 0 and 1, or "free".')
        return given and "free"

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.soc_min > self.soc_max:
            raise SettingError(
                f"is {self.soc_min:g}, above soc_max ({self.soc_max:g}). Lower it, or raise soc_max.", "soc_min"
            )
        for key, share in (("soc_initial", self.soc_initial), ("soc_day_end", self.soc_day_end)):
            if isinstance(share, float) and not self.soc_min <= share <= self.soc_max:
                limits = f"soc_min ({self.soc_min:g}) and soc_max ({self.soc_max:g})"
                raise SettingError(f"is {share:g}. Set it between {limits}.", key)
        for key, rating_mw in (("charge_mw", self.charge_mw), ("discharge_mw", self.discharge_mw)):
            if self.min_mw > rating_mw > 0:
                raise SettingError(
                    f"is {self.min_mw:g}, above {key} ({rating_mw:g}). Lower it, or raise {key}.", "min_mw"
                )
        for way, run in self._runs.items():
            moved_mwh = self._moved_mwh(way, self.min_mw * max(math.ceil(run.min_h), 1))
            if moved_mwh > self.max_mwh - self.min_mwh + 1e-9:
                usable = f"only {self.max_mwh - self.min_mwh:g} MWh are usable"
                fix = f"Lower min_mw or min_{way}_h."
                raise SettingError(
                    f"is so high that the shortest {way} moves {moved_mwh:g} MWh, but {usable}. {fix}", "min_mw"
                )
        return self

    @property
    def _runs(self) -> dict[str, MinimumRun]:
        """With a minimum power or time, it is charging, discharging or idle."""
        if not (self.min_mw or self.min_charge_h or self.min_discharge_h):
            return {}
        return {
            "charge": MinimumRun("is_charging", self.min_charge_h),
            "discharge": MinimumRun("is_discharging", self.min_discharge_h),
        }

    @property
    def _rating_mw(self) -> float:
        return max(self.charge_mw, self.discharge_mw)

    @property
    def _least_mw(self) -> float:
        return max(self.min_mw, LEAST_RUNNING_SHARE * self._rating_mw)

    @property
    def min_mwh(self) -> float:
        return self.soc_min * self.capacity_mwh

    @property
    def max_mwh(self) -> float:
        return self.soc_max * self.capacity_mwh

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.charge_mw = Var(b.intervals, bounds=(0, self.charge_mw))
        b.discharge_mw = Var(b.intervals, bounds=(0, self.discharge_mw))
        b.held_mw.setub(self.charge_mw + self.discharge_mw)
        b.is_charging = Var(b.intervals, domain=Binary)
        b.soc_mwh = Var(b.intervals, bounds=(self.min_mwh, self.max_mwh))
        day_ends = () if self.soc_day_end == "free" and context.looks_ahead else context.horizon.day_ends
        b.day_end_shortfall_mwh = slack_var(day_ends, priority=Priority.DAY_END_CHARGE)
        b.day_end_shortfall_mwh.setub(self.capacity_mwh)
        soc_before = carried(b, context, "soc_mwh")

        @b.Expression(b.intervals)
        def output_mw(b: Block, t: int) -> Any:
            return b.discharge_mw[t] - b.charge_mw[t]

        @b.Expression(b.intervals)
        def delivered_mwh(b: Block, t: int) -> Any:
            return b.discharge_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def charged_mwh(b: Block, t: int) -> Any:
            return b.charge_mw[t] * hours[t]

        @b.Constraint(["charge", "discharge"], b.intervals)
        def one_way_at_a_time(b: Block, way: str, t: int) -> Any:
            """Otherwise it would burn energy in its own losses at a negative price."""
            if way == "charge":
                return b.charge_mw[t] <= self.charge_mw * b.is_charging[t]
            return b.discharge_mw[t] <= self.discharge_mw * (1 - b.is_charging[t])

        @b.Constraint(b.intervals)
        def energy_is_conserved(b: Block, t: int) -> Any:
            return b.soc_mwh[t] == soc_before(t) + self._stored_mwh(b.charged_mwh[t], b.delivered_mwh[t])

        @b.Constraint(day_ends)
        def charge_is_left_for_tomorrow(b: Block, t: int) -> Any:
            share = self.soc_day_end if isinstance(self.soc_day_end, float) else self.soc_initial
            return b.soc_mwh[t] + b.day_end_shortfall_mwh[t] >= share * self.capacity_mwh

        @b.Constraint(["high", "low"] if context.products else [], b.intervals)
        def awards_fit_the_inverter(b: Block, end: str, t: int) -> Any:
            """Both ends matter with any product: one that is partly called moves the base point the other way."""
            high, low = high_and_low(b, context, t)
            return high <= self.discharge_mw if end == "high" else low >= -self.charge_mw

        @b.Constraint(["charge", "discharge"] if context.products and context.awarded_swing_mw else [], b.intervals)
        def each_way_leaves_room_for_awards(b: Block, way: str, t: int) -> Any:
            """It follows from the two above, but not in their LP, which would burn energy to keep its awards."""
            assert context.awarded_swing_mw
            up, down = swing_mw(held_at(b, context, t), context.products, context.deployment(t))
            (most_up, most_down), is_charging = context.awarded_swing_mw(t), b.is_charging[t]
            if way == "charge":
                return b.charge_mw[t] + down <= self.charge_mw * is_charging + most_down * (1 - is_charging)
            return b.discharge_mw[t] + up <= self.discharge_mw * (1 - is_charging) + most_up * is_charging

        @b.Constraint(["up", "down"], b.intervals)
        def awards_can_be_sustained(b: Block, direction: str, t: int) -> Any:
            """Stored energy covers every award, fully called, for its sustain time (Wang et al., eq. 27).

            Each row takes the worse end of the interval. That equals a row for each end, and its LP is tighter.
            """
            up_mwh, down_mwh = sustained_mwh(held_at(b, context, t), context.products)
            if direction == "up":
                return b.delivered_mwh[t] + up_mwh <= self._deliverable_mwh(soc_before(t))
            return b.charged_mwh[t] + down_mwh <= self._absorbable_mwh(soc_before(t))

        if self._runs:
            self._keep_to_minimums(b, context)
        if self.quadratic_wear:
            self.quadratic_wear.formulate(b, context, self._rating_mw)

    def _keep_to_minimums(self, b: Block, context: FormulationContext) -> None:
        """Majzoobi et al., eqs. 12–14 and 18–21."""
        b.is_discharging = Var(b.intervals, domain=Binary)
        runs, last = self._runs, b.intervals.last()
        owed_h = {way: run.formulate(b, context) for way, run in runs.items()}

        @b.Constraint(b.intervals)
        def has_one_mode(b: Block, t: int) -> Any:
            return b.is_charging[t] + b.is_discharging[t] <= 1

        @b.Constraint(b.intervals)
        def discharges_only_in_that_mode(b: Block, t: int) -> Any:
            return b.discharge_mw[t] <= self.discharge_mw * b.is_discharging[t]

        @b.Constraint(list(runs), b.intervals)
        def runs_at_its_minimum_or_more(b: Block, way: str, t: int) -> Any:
            return b.component(f"{way}_mw")[t] >= self._least_mw * b.component(runs[way].name)[t]

        @b.Constraint(list(runs), [last])
        def last_run_can_be_finished(b: Block, way: str, t: int) -> Any:
            left_mwh = self.max_mwh - b.soc_mwh[t] if way == "charge" else b.soc_mwh[t] - self.min_mwh
            return self._moved_mwh(way, self._least_mw * owed_h[way]) <= left_mwh

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Mapping[str, Array]:
        return {name: mask for run in self._runs.values() for name, mask in run.inputs(state, horizon, first).items()}

    def values(self) -> Iterable[Value]:
        return [*super().values(), DOLLAR]

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(widest_angle=math.pi / 2, rating_mva=self._rating_mw)

    def accounts(self) -> tuple[Account, ...]:
        linear = Account("wear", "delivered_mwh", self.wear_cost), Account("wear", "charged_mwh", self.charge_cost)
        return (*linear, Account("wear", "quadratic_wear", DOLLAR)) if self.quadratic_wear else linear

    def initial_state(self) -> State:
        state = {"soc_mwh": self.soc_initial * self.capacity_mwh} | ({"output_mw": 0.0} if self.quadratic_wear else {})
        for run in self._runs.values():
            state |= run.idle()
        return state

    def planned_state(self, schedule: Callable[[str], Array], hours: Array, initial_state: State) -> State:
        state = {name: float(schedule(name)[-1]) for name in ("soc_mwh", "output_mw") if name in initial_state}
        for run in self._runs.values():
            state |= run.after(initial_state, schedule(run.name), hours)
        return state

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        before_mwh = state["soc_mwh"]
        mw = clip(
            order.mw or 0.0,
            -min(self.charge_mw, self._absorbable_mwh(before_mwh) / now.hours),
            min(self.discharge_mw, self._deliverable_mwh(before_mwh) / now.hours),
        )
        if self._runs and abs(mw) < 0.99 * self._least_mw:
            mw = 0.0
        charged_mwh, delivered_mwh = max(-mw, 0.0) * now.hours, max(mw, 0.0) * now.hours
        after_mwh = clip(before_mwh + self._stored_mwh(charged_mwh, delivered_mwh), self.min_mwh, self.max_mwh)

        held_mw = held_within(order.held_mw, now, mw, -self.charge_mw, self.discharge_mw)
        up_mwh, down_mwh = sustained_mwh(held_mw, now.products)
        held_mw = scaled_to_fit(
            held_mw,
            (up_mwh, self._deliverable_mwh(min(before_mwh, after_mwh))),
            (down_mwh, self._absorbable_mwh(max(before_mwh, after_mwh))),
        )
        usage, after = {"charged_mwh": charged_mwh, "delivered_mwh": delivered_mwh}, {"soc_mwh": after_mwh}
        for way, run in self._runs.items():
            after |= run.after(state, [mw < 0 if way == "charge" else mw > 0], [now.hours])
        if self.quadratic_wear:
            usage["quadratic_wear"] = self.quadratic_wear.cost(state["output_mw"], mw, now.hours)
            after["output_mw"] = mw
        return Response(mw, held_mw, usage, after)

    def parked(self) -> Self:
        unused = dict.fromkeys(("charge_mw", "discharge_mw", "min_mw", "min_charge_h", "min_discharge_h"), 0.0)
        return self.model_copy(update={**unused, "soc_day_end": None, "quadratic_wear": None})

    def _moved_mwh(self, way: str, at_terminals_mwh: Any) -> Any:
        return at_terminals_mwh * (self.charge_efficiency if way == "charge" else 1 / self.discharge_efficiency)

    def _stored_mwh(self, charged_mwh: Any, delivered_mwh: Any) -> Any:
        return self.charge_efficiency * charged_mwh - delivered_mwh / self.discharge_efficiency

    def _deliverable_mwh(self, soc_mwh: Any) -> Any:
        return (soc_mwh - self.min_mwh) * self.discharge_efficiency

    def _absorbable_mwh(self, soc_mwh: Any) -> Any:
        return (self.max_mwh - soc_mwh) / self.charge_efficiency
