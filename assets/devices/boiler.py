"""A boiler, which burns fuel for heat."""

from typing import Any, Literal

from pydantic import NonNegativeFloat
from pyomo.core import Var

from microbid.assets.devices.capabilities import Heat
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
from microbid.assets.devices.heat_device import HeatDevice, no_electricity
from microbid.core.values import Value


class Boiler(HeatDevice):
    """A fuel-fired boiler. An electric boiler is a `heat_pump` with a `cop` of about 1."""

    type: Literal["boiler"] = "boiler"
    max_mw: NonNegativeFloat
    """Maximum output, in MW of heat."""
    cost: Value
    """Fuel cost, in $ per MWh of heat: the fuel's price divided by the boiler's efficiency."""

    tie_breaks = ("heat_mwh",)

    def as_heat(self) -> Heat:
        return Heat("source", is_electric=False)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        no_electricity(b)
        b.heat_mw = Var(b.intervals, bounds=(0, self.max_mw))

        @b.Expression(b.intervals)
        def heat_mwh(b: Block, t: int) -> Any:
            return b.heat_mw[t] * context.horizon.hours[t]

    def accounts(self) -> tuple[Account, ...]:
        return (Account("fuel", "heat_mwh", self.cost),)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        heat_mw = clip(order.heat_mw or 0.0, 0.0, self.max_mw)
        return Response(0.0, {}, {"heat_mwh": heat_mw * now.hours}, heat_mw=heat_mw)
