"""A load, which is shed only when it cannot be served."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from microbid.agents.devices.device import Block, Device, Frame, Moment, Priority, Response, SetPoint, State
from microbid.agents.devices.holding import clip, held_within, high_and_low
from microbid.market.products import Product
from microbid.market.settlement import Account
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import ZERO, Array, PowerValue, Value
from microbid.solver.variables import input_var, last_resort_var


class Load(Device):
    type: Literal["load"] = "load"
    mw: PowerValue
    retail_price: Value = ZERO
    shed_cost: Value = Value(10_000.0)
    products: tuple[str, ...] | None = ()

    role = "load"

    def formulate(self, b: Block, frame: Frame) -> None:
        hours = frame.horizon.hours
        b.demand_mw = input_var(b.intervals)
        b.sheddable_mw = input_var(b.intervals)
        b.unserved_mw = last_resort_var(b.intervals, rank=Priority.SERVE_LOAD)
        b.unserved_mw_gravity = input_var(b.intervals)

        @b.Expression(b.intervals)
        def shed_mwh(b: Block, t: int) -> Any:
            """A load that sells reserve is also cut when the reserve is called."""
            called_mw = sum(frame.deployment(t)[name] * b.held_mw[name, t] for name in frame.products)
            return (b.unserved_mw[t] + called_mw) * hours[t]

        @b.Expression(b.intervals)
        def served_mwh(b: Block, t: int) -> Any:
            return b.demand_mw[t] * hours[t] - b.shed_mwh[t]

        @b.Expression(b.intervals)
        def output_mw(b: Block, t: int) -> Any:
            return -b.served_mwh[t] / hours[t]

        @b.Constraint(b.intervals)
        def unserved_is_bounded(b: Block, t: int) -> Any:
            return b.unserved_mw[t] <= b.sheddable_mw[t]

        @b.Constraint(b.products, b.intervals)
        def held_is_bounded(b: Block, name: str, t: int) -> Any:
            return b.held_mw[name, t] <= b.sheddable_mw[t]

        @b.Constraint(b.intervals)
        def only_its_own_demand_can_be_cut(b: Block, t: int) -> Any:
            return high_and_low(b, frame, t)[0] + b.demand_mw[t] <= b.sheddable_mw[t]

    def inputs(self, outlook: Outlook, state: State, ahead_h: Array) -> Mapping[str, Array]:
        return {
            "demand_mw": outlook[self.mw],
            "sheddable_mw": np.maximum(outlook[self.mw], 0),
            # Cheap load goes first. The logarithm keeps that order, and keeps the LP well scaled.
            "unserved_mw_gravity": 1 + np.log10(np.maximum(outlook[self.shed_cost], 1)),
        }

    def accounts(self) -> tuple[Account, ...]:
        return Account("retail", "served_mwh", self.retail_price, is_income=True), Account(
            "shed", "shed_mwh", self.shed_cost
        )

    def respond(self, order: SetPoint, state: State, now: Moment) -> Response:
        least = -now.actual[self.mw]
        most = max(least, 0.0)
        mw = least if order.mw is None else clip(order.mw, least, most)
        usage = {"served_mwh": -mw * now.hours, "shed_mwh": (mw - least) * now.hours}
        return Response(mw, held_within(order.held_mw, now, mw, least, most), usage)

    def sells(self, product: str, terms: Product) -> bool:
        """It cannot draw more than its demand, so it has nothing to offer downward."""
        return terms.is_up and super().sells(product, terms)
