"""Wind and solar: any output up to what the weather makes available."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat
from pyomo.core import Var

from microbid.agents.devices.device import Block, Device, Frame, Moment, Response, Room, SetPoint, State
from microbid.agents.devices.holding import clip, held_within, high_and_low
from microbid.market.settlement import Account
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import ZERO, Array, PowerValue, Value
from microbid.solver.variables import input_var


class Renewable(Device):
    type: Literal["wind", "solar"]
    capacity_mw: NonNegativeFloat
    available_mw: PowerValue
    cost: Value = ZERO
    curtailment_cost: Value = ZERO

    role = "renewables"
    tie_breaks = ("curtailed_mwh",)

    def formulate(self, b: Block, frame: Frame) -> None:
        hours = frame.horizon.hours
        b.available_mw = input_var(b.intervals)
        b.output_mw = Var(b.intervals, bounds=(0, self.capacity_mw))
        b.held_mw.setub(self.capacity_mw)

        @b.Constraint(b.intervals)
        def high_is_available(b: Block, t: int) -> Any:
            return high_and_low(b, frame, t)[0] <= b.available_mw[t]

        @b.Constraint(b.intervals)
        def low_is_not_negative(b: Block, t: int) -> Any:
            return high_and_low(b, frame, t)[1] >= 0

        @b.Expression(b.intervals)
        def output_mwh(b: Block, t: int) -> Any:
            return b.output_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def curtailed_mwh(b: Block, t: int) -> Any:
            return (b.available_mw[t] - b.output_mw[t]) * hours[t]

    def inputs(self, outlook: Outlook, state: State, ahead_h: Array) -> Mapping[str, Array]:
        return {"available_mw": np.minimum(np.maximum(outlook[self.available_mw], 0), self.capacity_mw)}

    def accounts(self) -> tuple[Account, ...]:
        return Account("renewables", "output_mwh", self.cost), Account(
            "curtailment", "curtailed_mwh", self.curtailment_cost
        )

    def room_to_move(
        self, plan: Callable[[str], Array], opening: State, outlook: Outlook, prices: Mapping[str, Array]
    ) -> Room:
        return Room([outlook[self.cost] - outlook[self.curtailment_cost]])

    def respond(self, order: SetPoint, state: State, now: Moment) -> Response:
        available_mw = clip(now.actual[self.available_mw], 0.0, self.capacity_mw)
        mw = available_mw if order.mw is None else clip(order.mw, 0.0, available_mw)
        usage = {"output_mwh": mw * now.hours, "curtailed_mwh": (available_mw - mw) * now.hours}
        return Response(mw, held_within(order.held_mw, now, mw, 0.0, available_mw), usage)
