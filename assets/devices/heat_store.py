"""A store of heat, such as a hot water tank. In the equations, stored(t) is its heat at the end of interval t."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat
from pyomo.core import Var

from microbid.assets.devices.capabilities import Heat
from microbid.assets.devices.device import (
    STORED_HEAT,
    Account,
    Block,
    FormulationContext,
    IntervalActuals,
    Priority,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import clip
from microbid.assets.devices.heat_device import HeatDevice, no_electricity
from microbid.core.settings import Share
from microbid.solver.variables import slack_var

_DAY_END_TOLERANCE = 1e-4
"""A smaller shortfall at midnight, as a fraction of capacity, is the solver's tolerance."""


class HeatStore(HeatDevice):
    """Thermal energy storage, such as a hot water tank."""

    type: Literal["heat_store"] = "heat_store"
    capacity_mwh: NonNegativeFloat
    """Capacity, in MWh of heat."""
    charge_mw: NonNegativeFloat
    """Maximum charging rate, in MW of heat."""
    discharge_mw: NonNegativeFloat
    """Maximum discharging rate, in MW of heat."""
    loss_per_hour: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Standing loss: the fraction of the stored heat that leaks away in an hour."""
    soc_initial: Share = 0.5
    """Stored heat before the first day, as a fraction of capacity."""
    soc_day_end: Share | None = None
    """Minimum stored heat at each midnight, as a fraction of capacity. If left out, `soc_initial`."""

    tie_breaks = ("moved_mwh",)

    @property
    def _day_end_mwh(self) -> float:
        return (self.soc_initial if self.soc_day_end is None else self.soc_day_end) * self.capacity_mwh

    def _leak(self, hours: float) -> tuple[float, float]:
        """The share of its heat that the store keeps over `hours`, and the MWh that a steady MW then moves it by.

        The leak is integrated exactly, so that four quarter-hours end where one hour does.
        """
        rate = -math.log1p(-self.loss_per_hour)
        return math.exp(-rate * hours), -math.expm1(-rate * hours) / rate if rate else hours

    def as_heat(self) -> Heat:
        return Heat("store", is_electric=False)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        no_electricity(b)
        hours, day_ends = context.horizon.hours, context.horizon.day_ends
        b.charge_mw = Var(b.intervals, bounds=(0, self.charge_mw))
        b.discharge_mw = Var(b.intervals, bounds=(0, self.discharge_mw))
        b.stored_heat_mwh = Var(b.intervals, bounds=(0, self.capacity_mwh))
        b.day_end_shortfall_mwh = slack_var(day_ends, priority=Priority.DAY_END_CHARGE)
        b.day_end_shortfall_mwh.setub(self.capacity_mwh)
        stored_before = carried(b, context, STORED_HEAT)

        @b.Expression(b.intervals)
        def heat_mw(b: Block, t: int) -> Any:
            return b.discharge_mw[t] - b.charge_mw[t]

        @b.Expression(b.intervals)
        def moved_mwh(b: Block, t: int) -> Any:
            return (b.discharge_mw[t] + b.charge_mw[t]) * hours[t]

        @b.Constraint(b.intervals)
        def heat_is_conserved(b: Block, t: int) -> Any:
            """stored(t) = k × stored(t−1) − heat(t) × (1 − k) / r

            r is −ln(1 − loss_per_hour), and k is e^(−r h(t)). With no loss, it is stored(t−1) − heat(t) × h(t).
            """
            kept, mwh_per_mw = self._leak(hours[t])
            return b.stored_heat_mwh[t] == kept * stored_before(t) - mwh_per_mw * b.heat_mw[t]

        @b.Constraint(day_ends)
        def heat_is_left_for_tomorrow(b: Block, t: int) -> Any:
            """stored(t) + shortfall(t) ≥ soc_day_end × capacity_mwh at each midnight. The shortfall is a slack."""
            return b.stored_heat_mwh[t] + b.day_end_shortfall_mwh[t] >= self._day_end_mwh

    def accounts(self) -> tuple[Account, ...]:
        return ()

    def initial_state(self) -> State:
        return {STORED_HEAT: self.soc_initial * self.capacity_mwh}

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        kept, mwh_per_mw = self._leak(now.hours)
        left_mwh = kept * state[STORED_HEAT]
        least_mw = -min(self.charge_mw, (self.capacity_mwh - left_mwh) / mwh_per_mw)
        heat_mw = clip(order.heat_mw or 0.0, least_mw, min(self.discharge_mw, left_mwh / mwh_per_mw))
        after_mwh = clip(left_mwh - mwh_per_mw * heat_mw, 0.0, self.capacity_mwh)
        return Response(0.0, {}, {}, {STORED_HEAT: after_mwh}, heat_mw=heat_mw)

    def day_end_shortfall_mwh(self, state: State) -> float:
        shortfall_mwh = self._day_end_mwh - state[STORED_HEAT]
        return shortfall_mwh if shortfall_mwh > _DAY_END_TOLERANCE * self.capacity_mwh else 0.0

    def parked(self) -> Self:
        return self.model_copy(update={"charge_mw": 0.0, "discharge_mw": 0.0, "soc_day_end": 0.0})
