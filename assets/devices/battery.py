"""Battery energy storage. Power is measured at the terminals, and the state of charge inside the battery.

In the equations, soc(t) is the stored energy at the end of interval t, h(t) is the interval's length, and η_c and η_d
are the charging and discharging efficiencies. `headroom.py` defines high and low.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, PrivateAttr, field_validator, model_validator
from pyomo.core import Binary, Var

from microbid.assets.devices.capabilities import PowerRating, Storage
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
from microbid.assets.devices.headroom import clip, held_sustainably, held_within, high_and_low, sustained_at, swing_at
from microbid.assets.devices.minimum_run import LEAST_RUNNING_SHARE, MinimumRun, whole_periods_h
from microbid.assets.devices.wear import DOLLAR, QuadraticWear
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import Efficiency, Share, as_share, check_at_most
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Value, read_number
from microbid.solver.variables import slack_var

_DAY_END_TOLERANCE = 1e-4
"""A smaller shortfall at midnight, as a fraction of capacity, is the solver's tolerance."""


class Battery(Device):
    """A battery energy storage system."""

    type: Literal["battery"] = "battery"
    capacity_mwh: NonNegativeFloat
    """Energy capacity, in MWh."""
    charge_mw: NonNegativeFloat
    """Maximum charging power at the terminals, in MW."""
    discharge_mw: NonNegativeFloat
    """Maximum discharging power at the terminals, in MW."""
    charge_efficiency: Efficiency = 0.95
    """Charging efficiency: the energy stored, as a fraction of the energy drawn."""
    discharge_efficiency: Efficiency = 0.95
    """Discharging efficiency: the energy delivered, as a fraction of the energy taken from storage."""
    soc_min: Share = 0.0
    """Minimum state of charge, as a fraction of capacity."""
    soc_max: Share = 1.0
    """Maximum state of charge, as a fraction of capacity."""
    soc_initial: Share = 0.5
    """State of charge before the first day, as a fraction of capacity."""
    soc_day_end: Share | Literal["free"] | None = None
    """Minimum state of charge at each midnight, as a fraction of capacity. If left out, `soc_initial`. With `free`, a
    look-ahead day decides it.
    """
    wear_cost: Value = ZERO
    """Degradation cost of discharging, in $ per MWh delivered."""
    charge_cost: Value = ZERO
    """Degradation cost of charging, in $ per MWh drawn."""
    quadratic_wear: QuadraticWear | None = None
    """Degradation cost that is quadratic in power. A number alone is its `alpha`, in $ per MW² per hour. If left out,
    there is none.
    """
    min_mw: NonNegativeFloat = 0.0
    """Minimum power while charging or discharging, in MW."""
    min_charge_h: NonNegativeFloat = 0.0
    """Minimum charging time, once charging starts, in hours."""
    min_discharge_h: NonNegativeFloat = 0.0
    """Minimum discharging time, once discharging starts, in hours."""

    role = "dispatchable"
    tie_breaks = ("delivered_mwh", "charged_mwh")
    cost_only_states = ("output_mw",)
    _period_h: float = PrivateAttr(1.0)

    @field_validator("soc_day_end", mode="plain")
    @classmethod
    def _share_or_free(cls, given: Any) -> Any:
        if isinstance(number := read_number(given), int | float):
            return as_share(float(number))
        if given is not None and str(given).strip().lower() != "free":
            raise SettingError(f'is "{given}". Write a fraction between 0 and 1, or "free".')
        return given and "free"

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        check_at_most(self, "soc_min", "soc_max")
        for key, share in (("soc_initial", self.soc_initial), ("soc_day_end", self.soc_day_end)):
            if isinstance(share, float) and not self.soc_min <= share <= self.soc_max:
                limits = f"soc_min ({self.soc_min:g}) and soc_max ({self.soc_max:g})"
                raise SettingError(f"is {share:g}. Set it between {limits}.", key)
        for key in ("charge_mw", "discharge_mw"):
            if getattr(self, key) > 0:
                check_at_most(self, "min_mw", key)
        return self

    def for_period(self, period_h: float) -> Self:
        for way, run in self._runs.items():
            moved_mwh = self._soc_change_mwh(way, self.min_mw * whole_periods_h(run.min_h, period_h))
            if moved_mwh > self.max_mwh - self.min_mwh + 1e-9:
                moves = f"the shortest {way} moves {moved_mwh:g} MWh"
                usable = f"only {self.max_mwh - self.min_mwh:g} MWh are usable"
                raise SettingError(f"is so high that {moves}, but {usable}. Lower min_mw or min_{way}_h.", "min_mw")
        battery = self.model_copy()
        battery._period_h = period_h
        return battery

    @property
    def _runs(self) -> dict[str, MinimumRun]:
        """The charging and discharging modes. Only a battery with a minimum power or a minimum time needs them."""
        if not (self.min_mw or self.min_charge_h or self.min_discharge_h):
            return {}
        return {
            "charge": MinimumRun("is_charging", self.min_charge_h, period_h=self._period_h),
            "discharge": MinimumRun("is_discharging", self.min_discharge_h, period_h=self._period_h),
        }

    @property
    def _rating_mw(self) -> float:
        return max(self.charge_mw, self.discharge_mw)

    @property
    def _min_running_mw(self) -> float:
        return max(self.min_mw, LEAST_RUNNING_SHARE * self._rating_mw)

    @property
    def min_mwh(self) -> float:
        return self.soc_min * self.capacity_mwh

    @property
    def max_mwh(self) -> float:
        return self.soc_max * self.capacity_mwh

    @property
    def day_end_mwh(self) -> float:
        return (self.soc_day_end if isinstance(self.soc_day_end, float) else self.soc_initial) * self.capacity_mwh

    def as_storage(self) -> Storage:
        has_constant_costs = self.wear_cost.is_constant and self.charge_cost.is_constant
        return Storage(
            capacity_mwh=self.capacity_mwh,
            min_mwh=self.min_mwh,
            max_mwh=self.max_mwh,
            charge_mw=self.charge_mw,
            discharge_mw=self.discharge_mw,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            day_end_mwh=None if self.soc_day_end == "free" else self.day_end_mwh,
            charge_cost=self.charge_cost,
            wear_cost=self.wear_cost,
            one_way_binary=None if self._runs else "is_charging",  # minimum powers and times need their binaries
            is_plain=has_constant_costs and not (self._runs or self.quadratic_wear),
        )

    def power_rating(self) -> PowerRating:
        return PowerRating("discharge_mw")

    def approximations(self) -> Mapping[str, str]:
        return {"quadratic_wear": "its quadratic wear is piecewise linear"} if self.quadratic_wear else {}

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
            """No simultaneous charging and discharging (Wang et al., eqs. 21–23).

                charge(t) ≤ charge_mw × is_charging(t)
                discharge(t) ≤ discharge_mw × (1 − is_charging(t))

            Otherwise the battery would burn energy in its own losses at a negative price.
            """
            if way == "charge":
                return b.charge_mw[t] <= self.charge_mw * b.is_charging[t]
            return b.discharge_mw[t] <= self.discharge_mw * (1 - b.is_charging[t])

        @b.Constraint(b.intervals)
        def energy_is_conserved(b: Block, t: int) -> Any:
            """State of charge balance (Wang et al., eq. 29, but with deployed energy counted).

            soc(t) = soc(t−1) + (η_c × charge(t) − discharge(t) / η_d) × h(t)
            """
            return b.soc_mwh[t] == soc_before(t) + self._stored_mwh(b.charged_mwh[t], b.delivered_mwh[t])

        @b.Constraint(day_ends)
        def charge_is_left_for_tomorrow(b: Block, t: int) -> Any:
            """Terminal state of charge: soc(t) + shortfall(t) ≥ soc_day_end × capacity_mwh, at each midnight.

            The shortfall is a slack variable. Without a number for `soc_day_end`, the target is `soc_initial`.
            """
            return b.soc_mwh[t] + b.day_end_shortfall_mwh[t] >= self.day_end_mwh

        @b.Constraint(["high", "low"] if context.products else [], b.intervals)
        def awards_fit_the_inverter(b: Block, end: str, t: int) -> Any:
            """Power limits with awards deployed: −charge_mw ≤ low(t), high(t) ≤ discharge_mw (Wang et al., eqs. 25–26).

            Any product needs both limits, because a partly deployed award moves the base point the other way.
            """
            high, low = high_and_low(b, context, t)
            return high <= self.discharge_mw if end == "high" else low >= -self.charge_mw

        @b.Constraint(["charge", "discharge"] if context.products and context.awarded_swing_mw else [], b.intervals)
        def each_way_leaves_room_for_awards(b: Block, way: str, t: int) -> Any:
            """Valid inequalities for real time, when the microgrid's awards are known.

                charge(t) + footroom(t) ≤ charge_mw × is_charging(t) + awarded_down(t) × (1 − is_charging(t))
                discharge(t) + headroom(t) ≤ discharge_mw × (1 − is_charging(t)) + awarded_up(t) × is_charging(t)

            They follow from `one_way_at_a_time` and `awards_fit_the_inverter` in the MILP, but not in its LP
            relaxation, which would burn energy to keep its awards.
            """
            assert context.awarded_swing_mw
            up, down = swing_at(b, context, t)
            (awarded_up, awarded_down), is_charging = context.awarded_swing_mw(t), b.is_charging[t]
            if way == "charge":
                return b.charge_mw[t] + down <= self.charge_mw * is_charging + awarded_down * (1 - is_charging)
            return b.discharge_mw[t] + up <= self.discharge_mw * (1 - is_charging) + awarded_up * is_charging

        @b.Constraint(["up", "down"], b.intervals)
        def awards_can_be_sustained(b: Block, direction: str, t: int) -> Any:
            """Stored energy covers every award, fully deployed, for its sustain time (Wang et al., eqs. 27–28).

                discharge(t) × h(t) + Σ_up sustain_h × held(t) ≤ (soc(t−1) − min_mwh) × η_d
                charge(t) × h(t) + Σ_down sustain_h × held(t) ≤ (max_mwh − soc(t−1)) / η_c

            Each row takes the worse end of the interval. That is equivalent to a row for each end, and has a tighter LP
            relaxation.
            """
            up_mwh, down_mwh = sustained_at(b, context, t)
            if direction == "up":
                return b.delivered_mwh[t] + up_mwh <= self._deliverable_mwh(soc_before(t))
            return b.charged_mwh[t] + down_mwh <= self._absorbable_mwh(soc_before(t))

        if self._runs:
            self._keep_to_minimums(b, context)
        if self.quadratic_wear:
            self.quadratic_wear.formulate(b, context, self._rating_mw)

    def _keep_to_minimums(self, b: Block, context: FormulationContext) -> None:
        """Add the minimum power, and minimum charging and discharging times (Majzoobi et al., eqs. 12–14, 18–21)."""
        b.is_discharging = Var(b.intervals, domain=Binary)
        runs, last = self._runs, b.intervals.last()
        owed_h = {way: run.formulate(b, context) for way, run in runs.items()}

        @b.Constraint(b.intervals)
        def has_one_mode(b: Block, t: int) -> Any:
            """Charging, discharging or idle: is_charging(t) + is_discharging(t) ≤ 1 (Majzoobi et al., eq. 14)."""
            return b.is_charging[t] + b.is_discharging[t] <= 1

        @b.Constraint(b.intervals)
        def discharges_only_in_that_mode(b: Block, t: int) -> Any:
            """No discharging while idle: discharge(t) ≤ discharge_mw × is_discharging(t) (Majzoobi et al., eq. 12)."""
            return b.discharge_mw[t] <= self.discharge_mw * b.is_discharging[t]

        @b.Constraint(list(runs), b.intervals)
        def runs_at_its_minimum_or_more(b: Block, way: str, t: int) -> Any:
            """Minimum power in each mode (Majzoobi et al., eqs. 12–13).

            charge(t) ≥ min_mw × is_charging(t)
            discharge(t) ≥ min_mw × is_discharging(t)
            """
            return b.component(f"{way}_mw")[t] >= self._min_running_mw * b.component(runs[way].name)[t]

        @b.Constraint(list(runs), [last])
        def last_run_can_be_finished(b: Block, way: str, t: int) -> Any:
            """The final state of charge soc(T) lets a run finish the owed_h hours that remain of its minimum time.

            min_mw × owed_h × η_c ≤ max_mwh − soc(T), for charging
            min_mw × owed_h / η_d ≤ soc(T) − min_mwh, for discharging
            """
            left_mwh = self.max_mwh - b.soc_mwh[t] if way == "charge" else b.soc_mwh[t] - self.min_mwh
            return self._soc_change_mwh(way, self._min_running_mw * owed_h[way]) <= left_mwh

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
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

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        state = {name: float(schedule(name)[-1]) for name in ("soc_mwh", "output_mw") if name in initial_state}
        for run in self._runs.values():
            state |= run.after(initial_state, schedule(run.name), hours)
        return state

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        before_mwh = state["soc_mwh"]
        mw = self._within_limits(order.mw or 0.0, before_mwh, now.hours)
        if self._runs and abs(mw) < 0.99 * self._min_running_mw:
            mw = 0.0
        charged_mwh, delivered_mwh = max(-mw, 0.0) * now.hours, max(mw, 0.0) * now.hours
        after_mwh = clip(before_mwh + self._stored_mwh(charged_mwh, delivered_mwh), self.min_mwh, self.max_mwh)

        held_mw = held_within(order.held_mw, now, mw, -self.charge_mw, self.discharge_mw)
        lowest_mwh, highest_mwh = min(before_mwh, after_mwh), max(before_mwh, after_mwh)
        held_mw = held_sustainably(held_mw, now, self._deliverable_mwh(lowest_mwh), self._absorbable_mwh(highest_mwh))
        usage, after = {"charged_mwh": charged_mwh, "delivered_mwh": delivered_mwh}, {"soc_mwh": after_mwh}
        for way, run in self._runs.items():
            after |= run.after(state, [mw < 0 if way == "charge" else mw > 0], [now.hours])
        if self.quadratic_wear:
            usage["quadratic_wear"] = self.quadratic_wear.cost(state["output_mw"], mw, now.hours)
            after["output_mw"] = mw
        return Response(mw, held_mw, usage, after)

    def _within_limits(self, mw: float, soc_mwh: float, hours: float) -> float:
        least_mw = -min(self.charge_mw, self._absorbable_mwh(soc_mwh) / hours)
        return clip(mw, least_mw, min(self.discharge_mw, self._deliverable_mwh(soc_mwh) / hours))

    def day_end_shortfall_mwh(self, state: State) -> float:
        shortfall_mwh = 0.0 if self.soc_day_end == "free" else self.day_end_mwh - state["soc_mwh"]
        return shortfall_mwh if shortfall_mwh > _DAY_END_TOLERANCE * self.capacity_mwh else 0.0

    def parked(self) -> Self:
        unused = dict.fromkeys(("charge_mw", "discharge_mw", "min_mw", "min_charge_h", "min_discharge_h"), 0.0)
        return self.model_copy(update={**unused, "soc_day_end": None, "quadratic_wear": None})

    def _open_ended(self) -> Self:
        """A target that never binds. Leaving its rows out would be as good, but would pick another of equal optima."""
        return self.model_copy(update={"soc_day_end": self.soc_min}) if self.soc_day_end == "free" else self

    def _soc_change_mwh(self, way: str, at_terminals_mwh: Any) -> Any:
        """How far the state of charge moves when this much energy is charged or discharged at the terminals."""
        return at_terminals_mwh * (self.charge_efficiency if way == "charge" else 1 / self.discharge_efficiency)

    def _stored_mwh(self, charged_mwh: Any, delivered_mwh: Any) -> Any:
        return self.charge_efficiency * charged_mwh - delivered_mwh / self.discharge_efficiency

    def _deliverable_mwh(self, soc_mwh: Any) -> Any:
        return (soc_mwh - self.min_mwh) * self.discharge_efficiency

    def _absorbable_mwh(self, soc_mwh: Any) -> Any:
        return (self.max_mwh - soc_mwh) / self.charge_efficiency
