"""Battery energy storage. Power is measured at the terminals, and the state of charge inside the battery.

In the equations, soc(t) is the stored energy at the end of interval t, h(t) is the interval's length, and η_c and η_d
are the charging and discharging efficiencies. kept(t) is what self-discharge leaves of soc(t−1):
soc(t−1) × (1 − self_discharge_per_day)^(h(t) / 24). `headroom.py` defines high and low.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PrivateAttr, field_validator, model_validator
from pyomo.core import Binary, Expression, Var

from microbid.assets.devices.battery_life import ALLOWANCE, CAPACITY, TODAY, YEAR_DAYS, BatteryLife, ByInterval
from microbid.assets.devices.capabilities import OUTSIDE_LIMITS_MWH, PowerRating, Storage
from microbid.assets.devices.charge_window import ChargeWindow, limits_in_force
from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Numbers,
    Priority,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import clip, held_sustainably, held_within, high_and_low, sustained_at, swing_at
from microbid.assets.devices.minimum_run import LEAST_RUNNING_SHARE, MinimumRun, whole_periods_h
from microbid.assets.devices.ratings import PowerLimit, ShareLimit, highest, in_force, lowest, parameter
from microbid.assets.devices.wear import DOLLAR, QuadraticWear
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import Efficiency, Share, as_share
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Value, read_number
from microbid.solver.variables import slack_var

_DAY_END_TOLERANCE = 1e-4
"""A smaller shortfall at midnight, as a fraction of capacity, is the solver's tolerance."""
_FASTEST_C_RATE = 4
"""A feeder needs an inverter's size before any data is read. For a series of MW, it is this many MVA per MWh."""


class Battery(Device):
    """A battery energy storage system."""

    type: Literal["battery"] = "battery"
    capacity_mwh: NonNegativeFloat
    """Energy capacity when new, in MWh."""
    charge_mw: PowerLimit
    """Maximum charging power at the terminals, in MW. A series or a daily profile gives outages and derates."""
    discharge_mw: PowerLimit
    """Maximum discharging power at the terminals, in MW. A series or a daily profile gives outages and derates."""
    charge_efficiency: Efficiency = 0.95
    """Charging efficiency: the energy stored, as a fraction of the energy drawn."""
    discharge_efficiency: Efficiency = 0.95
    """Discharging efficiency: the energy delivered, as a fraction of the energy taken from storage."""
    soc_min: ShareLimit = 0.0
    """Minimum state of charge, as a fraction of capacity. It may be a series or a daily profile."""
    soc_max: ShareLimit = 1.0
    """Maximum state of charge, as a fraction of capacity. It may be a series or a daily profile."""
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
    max_cycles_per_day: NonNegativeFloat | None = None
    """Maximum energy taken out of storage in a day, deployed energy included, in multiples of `capacity_mwh`. If left
    out, there is no limit.
    """
    max_cycles_per_year: NonNegativeFloat | None = None
    """Maximum energy taken out of storage in a warranty year of 365 days, in multiples of `capacity_mwh`. Each day
    releases 1/365 of it, and what is unused is saved until the year ends. If left out, there is no limit.
    """
    initial_cycles: NonNegativeFloat = 0.0
    """Cycles of `max_cycles_per_year` that were used before the first day, in the same warranty year."""
    initial_days: Annotated[int, Field(ge=0, lt=YEAR_DAYS)] = 0
    """Days of the warranty year of `max_cycles_per_year` that had passed before the first day."""
    self_discharge_per_day: Share = 0.0
    """Self-discharge: the fraction of the stored energy that is lost in 24 hours."""
    fade_per_year: Share = 0.0
    """Calendar ageing: the capacity that is lost in 365 days, as a fraction of `capacity_mwh`."""
    fade_per_cycle: Share = 0.0
    """Cycle ageing: the capacity that is lost with each equivalent full cycle, as a fraction of `capacity_mwh`."""
    soh_initial: Share = 1.0
    """State of health of a battery that fades: its capacity before the first day, as a fraction of `capacity_mwh`."""

    role = "dispatchable"
    tie_breaks = ("delivered_mwh", "charged_mwh")
    _cost_only_states = ("output_mw",)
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
        least, most = lowest(self.soc_min), highest(self.soc_max)
        if least > most:
            raise SettingError(f"is {least:g}, above soc_max ({most:g}). Lower it, or raise soc_max.", "soc_min")
        for key, share in (("soc_initial", self.soc_initial), ("soc_day_end", self.soc_day_end)):
            if isinstance(share, float) and not least <= share <= most:
                raise SettingError(f"is {share:g}. Set it between soc_min ({least:g}) and soc_max ({most:g}).", key)
        for key in ("charge_mw", "discharge_mw"):
            if 0 < (mw := highest(getattr(self, key))) < self.min_mw:
                raise SettingError(f"is {self.min_mw:g}, above {key} ({mw:g}). Lower it, or raise {key}.", "min_mw")
        return self

    @model_validator(mode="after")
    def _initial_keys_have_a_use(self) -> Self:
        for key in ("initial_cycles", "initial_days"):
            if getattr(self, key) and self.max_cycles_per_year is None:
                raise SettingError("counts towards max_cycles_per_year, which is not set. Set it, or remove this.", key)
        if self.soh_initial < 1 and not self._fades:
            fix = "Set fade_per_year or fade_per_cycle, or lower capacity_mwh instead."
            raise SettingError(f"is only for a battery that fades. {fix}", "soh_initial")
        return self

    def for_period(self, period_h: float) -> Self:
        for way, run in self._runs.items():
            moved_mwh = self._soc_change_mwh(way, self.min_mw * whole_periods_h(run.min_h, period_h))
            if moved_mwh > (usable_mwh := self.max_mwh - lowest(self.soc_min) * self.capacity_mwh) + 1e-9:
                moves, usable = f"the shortest {way} moves {moved_mwh:g} MWh", f"only {usable_mwh:g} MWh are usable"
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
    def _fades(self) -> bool:
        return bool(self.fade_per_year or self.fade_per_cycle)

    @property
    def _life(self) -> BatteryLife | None:
        """What counts the cycles, if anything depends on them."""
        limits = self.max_cycles_per_day, self.max_cycles_per_year
        if limits == (None, None) and not self._fades:
            return None
        return BatteryLife(self.capacity_mwh, *limits, self.fade_per_year, self.fade_per_cycle)

    @property
    def _window(self) -> ChargeWindow:
        return ChargeWindow(self.soc_min, self.soc_max, bool(self.self_discharge_per_day), self._fades)

    @property
    def _derates(self) -> list[Value]:
        """The limits that change with time."""
        limits = self.charge_mw, self.discharge_mw, self.soc_min, self.soc_max
        return [limit for limit in limits if isinstance(limit, Value)]

    @property
    def _most_mw(self) -> float:
        return max(highest(self.charge_mw), highest(self.discharge_mw))

    @property
    def _rating_mw(self) -> float:
        """The scale of its power. A series does not show that, so a one-hour battery's stands in."""
        return self.capacity_mwh if math.isinf(most_mw := self._most_mw) else most_mw

    @property
    def _min_running_mw(self) -> float:
        return max(self.min_mw, LEAST_RUNNING_SHARE * self._rating_mw)

    @property
    def min_mwh(self) -> float:
        return self._window.least_share * self.capacity_mwh

    @property
    def max_mwh(self) -> float:
        return highest(self.soc_max) * self.capacity_mwh

    @property
    def day_end_mwh(self) -> float:
        return self._day_end_share * self.capacity_mwh * self.soh_initial

    @property
    def _day_end_share(self) -> float:
        return self.soc_day_end if isinstance(self.soc_day_end, float) else self.soc_initial

    def as_storage(self) -> Storage:
        has_constant_costs = self.wear_cost.is_constant and self.charge_cost.is_constant
        has_more = self._runs or self.quadratic_wear or self._life or self._derates or self.self_discharge_per_day
        counted = life.states if (life := self._life) else ()
        return Storage(
            capacity_mwh=self.capacity_mwh,
            min_mwh=self.min_mwh,
            max_mwh=self.max_mwh,
            charge_mw=highest(self.charge_mw),
            discharge_mw=highest(self.discharge_mw),
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            day_end_mwh=None if self.soc_day_end == "free" else self.day_end_mwh,
            charge_cost=self.charge_cost,
            wear_cost=self.wear_cost,
            one_way_binary=None if self._runs else "is_charging",  # minimum powers and times need their binaries
            is_plain=has_constant_costs and not has_more,
            daily_states=tuple(name for name in counted if name == TODAY),
            lasting_states=tuple(name for name in counted if name != TODAY),
            saves_cycles=self.max_cycles_per_year is not None,
            derated_mw=self._power_limits_mw if math.isinf(self._most_mw) else None,
        )

    def power_rating(self) -> PowerRating:
        return PowerRating("discharge_mw")

    def approximations(self) -> Mapping[str, str]:
        return {"quadratic_wear": "its quadratic wear is piecewise linear"} if self.quadratic_wear else {}

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.charge_mw = Var(b.intervals, bounds=(0, highest(self.charge_mw)))
        b.discharge_mw = Var(b.intervals, bounds=(0, highest(self.discharge_mw)))
        b.held_mw.setub(highest(self.charge_mw) + highest(self.discharge_mw))
        most_in = parameter(b, "charge_limit_mw", self.charge_mw)
        most_out = parameter(b, "discharge_limit_mw", self.discharge_mw)
        b.is_charging = Var(b.intervals, domain=Binary)
        b.soc_mwh = Var(b.intervals, bounds=(self.min_mwh, self.max_mwh))
        day_ends = () if self.soc_day_end == "free" and context.looks_ahead else context.horizon.day_ends
        b.day_end_shortfall_mwh = slack_var(day_ends, priority=Priority.DAY_END_CHARGE)
        b.day_end_shortfall_mwh.setub(self.capacity_mwh)
        soc_before = carried(b, context, "soc_mwh")

        def kept_mwh(t: int) -> Any:
            return self._kept_share(hours[t]) * soc_before(t)

        @b.Expression(b.intervals)
        def output_mw(b: Block, t: int) -> Any:
            return b.discharge_mw[t] - b.charge_mw[t]

        @b.Expression(b.intervals)
        def delivered_mwh(b: Block, t: int) -> Any:
            return b.discharge_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def charged_mwh(b: Block, t: int) -> Any:
            return b.charge_mw[t] * hours[t]

        floor_mwh, ceiling_mwh = self._limit_energy(b, context)

        @b.Constraint(["charge", "discharge"], b.intervals)
        def one_way_at_a_time(b: Block, way: str, t: int) -> Any:
            """No simultaneous charging and discharging (Wang et al., eqs. 21–23).

                charge(t) ≤ charge_mw × is_charging(t)
                discharge(t) ≤ discharge_mw × (1 − is_charging(t))

            Otherwise the battery would burn energy in its own losses at a negative price.
            """
            if way == "charge":
                return b.charge_mw[t] <= most_in(t) * b.is_charging[t]
            return b.discharge_mw[t] <= most_out(t) * (1 - b.is_charging[t])

        @b.Constraint(b.intervals)
        def energy_is_conserved(b: Block, t: int) -> Any:
            """State of charge balance (Wang et al., eq. 29, but with deployed energy counted).

            soc(t) = kept(t) + (η_c × charge(t) − discharge(t) / η_d) × h(t)
            """
            return b.soc_mwh[t] == kept_mwh(t) + self._stored_mwh(b.charged_mwh[t], b.delivered_mwh[t])

        def target_mwh(t: int) -> Any:
            return self._day_end_share * (b.capacity_left_mwh[t] if self._fades else self.capacity_mwh)

        if self._fades:
            b.day_end_target_mwh = Expression(day_ends, rule=lambda b, t: target_mwh(t))

        @b.Constraint(day_ends)
        def charge_is_left_for_tomorrow(b: Block, t: int) -> Any:
            """Terminal state of charge: soc(t) + shortfall(t) ≥ soc_day_end × capacity, at each midnight.

            The shortfall is a slack variable. Without a number for `soc_day_end`, the target is `soc_initial`.
            """
            return b.soc_mwh[t] + b.day_end_shortfall_mwh[t] >= target_mwh(t)

        @b.Constraint(["high", "low"] if context.products else [], b.intervals)
        def awards_fit_the_inverter(b: Block, end: str, t: int) -> Any:
            """Power limits with awards deployed: −charge_mw ≤ low(t), high(t) ≤ discharge_mw (Wang et al., eqs. 25–26).

            Any product needs both limits, because a partly deployed award moves the base point the other way.
            """
            high, low = high_and_low(b, context, t)
            return high <= most_out(t) if end == "high" else low >= -most_in(t)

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
                return b.charge_mw[t] + down <= most_in(t) * is_charging + awarded_down * (1 - is_charging)
            return b.discharge_mw[t] + up <= most_out(t) * (1 - is_charging) + awarded_up * is_charging

        @b.Constraint(["up", "down"], b.intervals)
        def awards_can_be_sustained(b: Block, direction: str, t: int) -> Any:
            """Stored energy covers every award, fully deployed, for its sustain time (Wang et al., eqs. 27–28).

                discharge(t) × h(t) + Σ_up sustain_h × held(t) ≤ (kept(t) − min_mwh) × η_d
                charge(t) × h(t) + Σ_down sustain_h × held(t) ≤ (max_mwh − kept(t)) / η_c

            Each row takes the worse end of the interval. That is equivalent to a row for each end, and has a tighter LP
            relaxation.
            """
            up_mwh, down_mwh = sustained_at(b, context, t)
            if direction == "up":
                return b.delivered_mwh[t] + up_mwh <= (kept_mwh(t) - floor_mwh(t)) * self.discharge_efficiency
            return b.charged_mwh[t] + down_mwh <= (ceiling_mwh(t) - kept_mwh(t)) / self.charge_efficiency

        if self._runs:
            self._keep_to_minimums(b, context, most_out, floor_mwh, ceiling_mwh)
        if self.quadratic_wear:
            self.quadratic_wear.formulate(b, context, self._rating_mw, may_exceed=math.isinf(self._most_mw))

    def _limit_energy(self, b: Block, context: FormulationContext) -> tuple[ByInterval, ByInterval]:
        """Add the cycle limits and the fade. Return the floor and the ceiling of stored energy, by interval."""

        def out_mwh(t: int) -> Any:
            return b.delivered_mwh[t] / self.discharge_efficiency

        def held_mwh(t: int) -> Any:
            return sustained_at(b, context, t)[0] / self.discharge_efficiency

        used_mwh: dict[str, ByInterval] = {
            "below": lambda t: out_mwh(t) + held_mwh(t),
            "above": lambda t: (b.charged_mwh[t] + sustained_at(b, context, t)[1]) * self.charge_efficiency,
        }
        life = self._life
        capacity_mwh = life.formulate(b, context, out_mwh, held_mwh) if life else lambda t: self.capacity_mwh
        return self._window.formulate(b, capacity_mwh, used_mwh, self.capacity_mwh)

    def _keep_to_minimums(
        self, b: Block, context: FormulationContext, most_out: ByInterval, floor: ByInterval, ceiling: ByInterval
    ) -> None:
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
            return b.discharge_mw[t] <= most_out(t) * b.is_discharging[t]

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
            left_mwh = ceiling(t) - b.soc_mwh[t] if way == "charge" else b.soc_mwh[t] - floor(t)
            return self._soc_change_mwh(way, self._min_running_mw * owed_h[way]) <= left_mwh

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        inputs = {name: on for run in self._runs.values() for name, on in run.inputs(state, horizon, first).items()}
        if self._derates:
            limits_mw = zip(("charge_limit_mw", "discharge_limit_mw"), self._power_limits_mw(profiles), strict=True)
            inputs |= {name: mw for name, mw in limits_mw if np.ndim(mw)} | dict(self._window.inputs(profiles))
        return inputs | dict(life.inputs(state, horizon, first)) if (life := self._life) else inputs

    def values(self) -> Iterable[Value]:
        return [*super().values(), DOLLAR]

    def reactive(self) -> ReactiveCapability:
        rating_mva = _FASTEST_C_RATE * self.capacity_mwh if math.isinf(self._most_mw) else self._most_mw

        def derated_mva(numbers: Numbers) -> Any:
            return np.minimum(np.maximum(*self._power_limits_mw(numbers)), rating_mva)

        varies = isinstance(self.charge_mw, Value) or isinstance(self.discharge_mw, Value)
        return ReactiveCapability(0.0, math.pi / 2, rating_mva, derated_mva if varies else None)

    def accounts(self) -> tuple[Account, ...]:
        linear = Account("wear", "delivered_mwh", self.wear_cost), Account("wear", "charged_mwh", self.charge_cost)
        return (*linear, Account("wear", "quadratic_wear", DOLLAR)) if self.quadratic_wear else linear

    def initial_state(self) -> State:
        state = {"soc_mwh": self.soc_initial * self.capacity_mwh * self.soh_initial}
        state |= {"output_mw": 0.0} if self.quadratic_wear else {}
        if life := self._life:
            state |= life.initial_state(self.soh_initial, self.initial_cycles, self.initial_days)
        for run in self._runs.values():
            state |= run.idle()
        return state

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        state = {name: float(schedule(name)[-1]) for name in ("soc_mwh", "output_mw") if name in initial_state}
        if life := self._life:
            state |= {name: max(float(schedule(name)[-1]), 0.0) for name in life.states}
        for run in self._runs.values():
            state |= run.after(initial_state, schedule(run.name), hours)
        return state

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        before_mwh, life, runs = state["soc_mwh"] * self._kept_share(now.hours), self._life, self._runs
        (most_in, most_out), (floor_mwh, ceiling_mwh) = self._power_limits_mw(now.actual), self._limits_mwh(state, now)
        cycles_mwh = life.left_mwh(state) if life else math.inf
        deliverable_mwh = clip(before_mwh - floor_mwh, 0.0, cycles_mwh) * self.discharge_efficiency
        absorbable_mwh = max(ceiling_mwh - before_mwh, 0.0) / self.charge_efficiency
        least_mw = -min(most_in, absorbable_mwh / now.hours)
        mw = float(clip(order.mw or 0.0, least_mw, min(most_out, deliverable_mwh / now.hours)))
        if runs and abs(mw) < 0.99 * self._min_running_mw:
            mw = 0.0
        charged_mwh, delivered_mwh = max(-mw, 0.0) * now.hours, max(mw, 0.0) * now.hours
        after_mwh = before_mwh + self._stored_mwh(charged_mwh, delivered_mwh)
        after_mwh = clip(after_mwh, min(floor_mwh, before_mwh), max(ceiling_mwh, before_mwh))
        out_mwh = delivered_mwh / self.discharge_efficiency

        if held_mw := held_within(order.held_mw, now, mw, -most_in, most_out):
            up_mwh = min(min(before_mwh, after_mwh) - floor_mwh, cycles_mwh - out_mwh) * self.discharge_efficiency
            down_mwh = (ceiling_mwh - max(before_mwh, after_mwh)) / self.charge_efficiency
            held_mw = held_sustainably(held_mw, now, up_mwh, down_mwh)
        usage, after = {"charged_mwh": charged_mwh, "delivered_mwh": delivered_mwh}, {"soc_mwh": after_mwh}
        if life:
            after |= life.after(state, out_mwh, now.is_day_end)
        if self._window.varies:
            usage[OUTSIDE_LIMITS_MWH] = max(floor_mwh - after_mwh, after_mwh - ceiling_mwh, 0.0)
        for way, run in runs.items():
            after |= run.after(state, [mw < 0 if way == "charge" else mw > 0], [now.hours])
        if self.quadratic_wear:
            usage["quadratic_wear"] = self.quadratic_wear.cost(state["output_mw"], mw, now.hours)
            after["output_mw"] = mw
        return Response(mw, held_mw, usage, after)

    def _power_limits_mw(self, numbers: Numbers) -> tuple[Any, Any]:
        return in_force(self.charge_mw, numbers), in_force(self.discharge_mw, numbers)

    def _limits_mwh(self, state: State, now: IntervalActuals) -> tuple[float, float]:
        """The floor and the ceiling of stored energy in this interval."""
        least, most = limits_in_force(self.soc_min, self.soc_max, now.actual)
        capacity_mwh = state.get(CAPACITY, self.capacity_mwh)
        return float(least * capacity_mwh), float(most * capacity_mwh)

    def _kept_share(self, hours: float) -> float:
        """The fraction of the stored energy that self-discharge leaves after this long."""
        return float((1 - self.self_discharge_per_day) ** (hours / 24))

    def _day_figures(self, responses: Sequence[Response]) -> Mapping[str, float]:
        if not (self._life and self.capacity_mwh):
            return {}
        out_mwh = sum(done.usage["delivered_mwh"] for done in responses) / self.discharge_efficiency
        state = responses[-1].state
        figures = {"cycles": out_mwh / self.capacity_mwh}
        if ALLOWANCE in state:
            figures["cycles_available"] = state[ALLOWANCE] / self.capacity_mwh
        return figures | ({CAPACITY: state[CAPACITY]} if self._fades else {})

    def day_end_shortfall_mwh(self, state: State) -> float:
        target_mwh = self._day_end_share * state.get(CAPACITY, self.capacity_mwh)
        shortfall_mwh = 0.0 if self.soc_day_end == "free" else target_mwh - state["soc_mwh"]
        return shortfall_mwh if shortfall_mwh > _DAY_END_TOLERANCE * self.capacity_mwh else 0.0

    def parked(self) -> Self:
        unused = dict.fromkeys(("charge_mw", "discharge_mw", "min_mw", "min_charge_h", "min_discharge_h"), 0.0)
        idle: dict[str, Any] = {**unused, "soc_day_end": None, "quadratic_wear": None}
        if self.self_discharge_per_day or self._fades or self._window.varies:  # it could do nothing to keep to these
            idle |= {"soc_min": 0.0, "soc_max": 1.0, "soc_day_end": 0.0}
        return self.model_copy(update=idle)

    def _open_ended(self) -> Self:
        """A target that never binds. Leaving its rows out would be as good, but would pick another of equal optima."""
        return self.model_copy(update={"soc_day_end": self._window.least_share}) if self.soc_day_end == "free" else self

    def _soc_change_mwh(self, way: str, at_terminals_mwh: Any) -> Any:
        """How far the state of charge moves when this much energy is charged or discharged at the terminals."""
        return at_terminals_mwh * (self.charge_efficiency if way == "charge" else 1 / self.discharge_efficiency)

    def _stored_mwh(self, charged_mwh: Any, delivered_mwh: Any) -> Any:
        return self.charge_efficiency * charged_mwh - delivered_mwh / self.discharge_efficiency
