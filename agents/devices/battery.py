"""A battery. Power is measured at its terminals, and stored energy inside it."""

from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Binary, Var

from microbid.agents.devices.device import Block, Device, Frame, Moment, Priority, Response, SetPoint, State, carried
from microbid.agents.devices.holding import (
    clip,
    held_at,
    held_within,
    high_and_low,
    scaled_to_fit,
    sustained_mwh,
    swing_mw,
)
from microbid.market.settlement import Account
from microbid.scenarios.errors import Mistake
from microbid.scenarios.settings import Efficiency, Share
from microbid.scenarios.values import ZERO, Value
from microbid.solver.variables import last_resort_var


class Battery(Device):
    type: Literal["battery"] = "battery"
    capacity_mwh: NonNegativeFloat
    charge_mw: NonNegativeFloat
    discharge_mw: NonNegativeFloat
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    soc_min: Share = 0.0
    soc_max: Share = 1.0
    soc_initial: Share = 0.5
    soc_day_end: Share | None = None
    """The least charge at each midnight. None means `soc_initial`."""
    wear_cost: Value = ZERO
    charge_cost: Value = ZERO

    role = "dispatchable"
    tie_breaks = ("delivered_mwh", "charged_mwh")

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.soc_min > self.soc_max:
            raise Mistake(
                f"is {self.soc_min:g}, above soc_max ({self.soc_max:g}). Lower it, or raise soc_max.", "soc_min"
            )
        for key, share in (("soc_initial", self.soc_initial), ("soc_day_end", self.soc_day_end)):
            if share is not None and not self.soc_min <= share <= self.soc_max:
                limits = f"soc_min ({self.soc_min:g}) and soc_max ({self.soc_max:g})"
                raise Mistake(f"is {share:g}. Set it between {limits}.", key)
        return self

    @property
    def min_mwh(self) -> float:
        return self.soc_min * self.capacity_mwh

    @property
    def max_mwh(self) -> float:
        return self.soc_max * self.capacity_mwh

    def formulate(self, b: Block, frame: Frame) -> None:
        hours = frame.horizon.hours
        b.charge_mw = Var(b.intervals, bounds=(0, self.charge_mw))
        b.discharge_mw = Var(b.intervals, bounds=(0, self.discharge_mw))
        b.held_mw.setub(self.charge_mw + self.discharge_mw)
        b.is_charging = Var(b.intervals, domain=Binary)
        b.soc_mwh = Var(b.intervals, bounds=(self.min_mwh, self.max_mwh))
        b.day_end_shortfall_mwh = last_resort_var(frame.horizon.day_ends, rank=Priority.DAY_END_CHARGE)
        b.day_end_shortfall_mwh.setub(self.capacity_mwh)
        soc_before = carried(b, "soc_mwh")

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

        @b.Constraint(frame.horizon.day_ends)
        def charge_is_left_for_tomorrow(b: Block, t: int) -> Any:
            share = self.soc_initial if self.soc_day_end is None else self.soc_day_end
            return b.soc_mwh[t] + b.day_end_shortfall_mwh[t] >= share * self.capacity_mwh

        @b.Constraint(["high", "low"] if frame.products else [], b.intervals)
        def awards_fit_the_inverter(b: Block, end: str, t: int) -> Any:
            """Both ends matter with any product: one that is partly called moves the base point the other way."""
            high, low = high_and_low(b, frame, t)
            return high <= self.discharge_mw if end == "high" else low >= -self.charge_mw

        @b.Constraint(["charge", "discharge"] if frame.products and frame.awarded_swing_mw else [], b.intervals)
        def each_way_leaves_room_for_awards(b: Block, way: str, t: int) -> Any:
            """It follows from the two above, but not in their LP, which would burn energy to keep its awards."""
            assert frame.awarded_swing_mw
            up, down = swing_mw(held_at(b, frame, t), frame.products, frame.deployment(t))
            (most_up, most_down), is_charging = frame.awarded_swing_mw(t), b.is_charging[t]
            if way == "charge":
                return b.charge_mw[t] + down <= self.charge_mw * is_charging + most_down * (1 - is_charging)
            return b.discharge_mw[t] + up <= self.discharge_mw * (1 - is_charging) + most_up * is_charging

        @b.Constraint(["up", "down"], b.intervals)
        def awards_can_be_sustained(b: Block, direction: str, t: int) -> Any:
            """Stored energy covers every award, fully called, for its sustain time (Wang et al., eq. 27).

            Each row takes the worse end of the interval. That equals a row for each end, and its LP is tighter.
            """
            up_mwh, down_mwh = sustained_mwh(held_at(b, frame, t), frame.products)
            if direction == "up":
                return b.delivered_mwh[t] + up_mwh <= self._deliverable_mwh(soc_before(t))
            return b.charged_mwh[t] + down_mwh <= self._absorbable_mwh(soc_before(t))

    def accounts(self) -> tuple[Account, ...]:
        return Account("wear", "delivered_mwh", self.wear_cost), Account("wear", "charged_mwh", self.charge_cost)

    def initial_state(self) -> State:
        return {"soc_mwh": self.soc_initial * self.capacity_mwh}

    def respond(self, order: SetPoint, state: State, now: Moment) -> Response:
        before_mwh = state["soc_mwh"]
        mw = clip(
            order.mw or 0.0,
            -min(self.charge_mw, self._absorbable_mwh(before_mwh) / now.hours),
            min(self.discharge_mw, self._deliverable_mwh(before_mwh) / now.hours),
        )
        charged_mwh, delivered_mwh = max(-mw, 0.0) * now.hours, max(mw, 0.0) * now.hours
        after_mwh = clip(before_mwh + self._stored_mwh(charged_mwh, delivered_mwh), self.min_mwh, self.max_mwh)

        held_mw = held_within(order.held_mw, now, mw, -self.charge_mw, self.discharge_mw)
        up_mwh, down_mwh = sustained_mwh(held_mw, now.products)
        held_mw = scaled_to_fit(
            held_mw,
            (up_mwh, self._deliverable_mwh(min(before_mwh, after_mwh))),
            (down_mwh, self._absorbable_mwh(max(before_mwh, after_mwh))),
        )
        return Response(
            mw, held_mw, {"charged_mwh": charged_mwh, "delivered_mwh": delivered_mwh}, {"soc_mwh": after_mwh}
        )

    def parked(self) -> Self:
        return self.model_copy(update={"charge_mw": 0.0, "discharge_mw": 0.0, "soc_day_end": None})

    def _stored_mwh(self, charged_mwh: Any, delivered_mwh: Any) -> Any:
        return self.charge_efficiency * charged_mwh - delivered_mwh / self.discharge_efficiency

    def _deliverable_mwh(self, soc_mwh: Any) -> Any:
        return (soc_mwh - self.min_mwh) * self.discharge_efficiency

    def _absorbable_mwh(self, soc_mwh: Any) -> Any:
        return (self.max_mwh - soc_mwh) / self.charge_efficiency
