"""A heat pump, which draws electricity for heat."""

from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat, field_validator
from pyomo.core import Var

from microbid.assets.devices.capabilities import Heat, PowerRating
from microbid.assets.devices.device import (
    Account,
    Block,
    FormulationContext,
    IntervalActuals,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip
from microbid.assets.devices.heat_device import HeatDevice
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.time_series import Arrays, TimeSeries
from microbid.core.values import Value
from microbid.solver.variables import input_var


class HeatPump(HeatDevice):
    """An electric heat pump."""

    type: Literal["heat_pump"] = "heat_pump"
    max_mw: NonNegativeFloat
    """Maximum electrical draw, in MW. The most heat is this times `cop`."""
    cop: Value
    """Coefficient of performance: MW of heat for each MW drawn. Where a series is 0 or less, the pump is off."""

    role = "load"
    tie_breaks = ("drawn_mwh",)

    @field_validator("cop")
    @classmethod
    def _makes_heat(cls, cop: Value) -> Value:
        if cop.scale <= 0:
            raise SettingError("must be above 0. Write the MW of heat for each MW drawn, such as 3.")
        return cop

    def as_heat(self) -> Heat:
        return Heat("source")

    def power_rating(self) -> PowerRating:
        return PowerRating("max_mw")

    def formulate(self, b: Block, context: FormulationContext) -> None:
        b.output_mw = Var(b.intervals, bounds=(-self.max_mw, 0))
        b.cop, b.available_mw = input_var(b.intervals), input_var(b.intervals)

        @b.Expression(b.intervals)
        def heat_mw(b: Block, t: int) -> Any:
            return -b.cop[t] * b.output_mw[t]

        @b.Expression(b.intervals)
        def drawn_mwh(b: Block, t: int) -> Any:
            return -b.output_mw[t] * context.horizon.hours[t]

        @b.Constraint(b.intervals)
        def draws_only_to_make_heat(b: Block, t: int) -> Any:
            """−output(t) ≤ max_mw where cop(t) > 0, and otherwise 0. heat(t) = −cop(t) × output(t)."""
            return -b.output_mw[t] <= b.available_mw[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        return {"cop": profiles[self.cop], "available_mw": np.where(profiles[self.cop] > 0, self.max_mw, 0.0)}

    def accounts(self) -> tuple[Account, ...]:
        return ()

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        if (cop := now.actual[self.cop]) <= 0:
            return Response(0.0, {}, {})
        drawn_mw = clip((order.heat_mw or 0.0) / cop if order.mw is None else -order.mw, 0.0, self.max_mw)
        return Response(-drawn_mw, {}, {}, heat_mw=cop * drawn_mw)
