"""An example device: an electrolyser, which runs when its hydrogen is worth more than the power, and sells reserve."""

from typing import Any, Literal

from pydantic import NonNegativeFloat
from pyomo.core import Var

from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip, held_within, high_and_low
from microbid.core.values import Value


class Electrolyser(Device):
    """A fully flexible load that earns a given value on each MWh that it consumes."""

    type: Literal["electrolyser"] = "electrolyser"
    max_mw: NonNegativeFloat
    """Rated power consumption, in MW."""
    hydrogen_value: Value
    """Value of the hydrogen produced, in $ per MWh of electricity consumed."""

    role = "dispatchable"

    def formulate(self, b: Block, context: FormulationContext) -> None:
        b.output_mw = Var(b.intervals, bounds=(-self.max_mw, 0))
        b.held_mw.setub(self.max_mw)

        @b.Expression(b.intervals)
        def drawn_mwh(b: Block, t: int) -> Any:
            return -b.output_mw[t] * context.horizon.hours[t]

        @b.Constraint(["high", "low"], b.intervals)
        def awards_fit_its_range(b: Block, end: str, t: int) -> Any:
            """Consumption stays in range with all up, or all down, awards deployed: −max_mw ≤ low(t), high(t) ≤ 0."""
            high, low = high_and_low(b, context, t)
            return high <= 0 if end == "high" else low >= -self.max_mw

    def accounts(self) -> tuple[Account, ...]:
        return (Account("hydrogen", "drawn_mwh", self.hydrogen_value, is_income=True, counterparty="offtaker"),)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        mw = clip(order.mw or 0.0, -self.max_mw, 0.0)
        return Response(mw, held_within(order.held_mw, now, mw, -self.max_mw, 0.0), {"drawn_mwh": -mw * now.hours})

    def parked(self) -> "Electrolyser":
        return self.model_copy(update={"max_mw": 0.0})
