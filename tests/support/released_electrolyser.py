"""An electrolyser: it draws power when its hydrogen is worth more, and can hold reserve."""

from typing import Any, Literal

from pydantic import NonNegativeFloat
from pyomo.core import Var

from microbid.agents.devices.device import Block, Device, Frame, Moment, Response, SetPoint, State
from microbid.agents.devices.holding import clip, held_within, high_and_low
from microbid.market.settlement import Account
from microbid.scenarios.values import Value


class Electrolyser(Device):
    type: Literal["electrolyser"] = "electrolyser"
    max_mw: NonNegativeFloat
    """The most that it draws."""
    hydrogen_value: Value
    """$ for each MWh that it draws."""

    role = "dispatchable"

    def formulate(self, b: Block, frame: Frame) -> None:
        b.output_mw = Var(b.intervals, bounds=(-self.max_mw, 0))
        b.held_mw.setub(self.max_mw)

        @b.Expression(b.intervals)
        def drawn_mwh(b: Block, t: int) -> Any:
            return -b.output_mw[t] * frame.horizon.hours[t]

        @b.Constraint(["high", "low"], b.intervals)
        def awards_fit_its_range(b: Block, end: str, t: int) -> Any:
            high, low = high_and_low(b, frame, t)
            return high <= 0 if end == "high" else low >= -self.max_mw

    def accounts(self) -> tuple[Account, ...]:
        return (Account("retail", "drawn_mwh", self.hydrogen_value, is_income=True),)

    def respond(self, order: SetPoint, state: State, now: Moment) -> Response:
        mw = clip(order.mw or 0.0, -self.max_mw, 0.0)
        return Response(mw, held_within(order.held_mw, now, mw, -self.max_mw, 0.0), {"drawn_mwh": -mw * now.hours})

    def parked(self) -> "Electrolyser":
        return self.model_copy(update={"max_mw": 0.0})
