"""A demand for heat. It goes unserved only as a last resort."""

from typing import Any, Literal

import numpy as np

from microbid.assets.devices.capabilities import Heat
from microbid.assets.devices.device import (
    UNSERVED_HEAT,
    Account,
    Block,
    FormulationContext,
    IntervalActuals,
    Priority,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip
from microbid.assets.devices.heat_device import HeatDevice, no_electricity
from microbid.assets.devices.load import shed_weight
from microbid.core.horizon import Horizon
from microbid.core.time_series import Arrays, TimeSeries
from microbid.core.values import PowerValue, Value
from microbid.solver.variables import input_var, slack_var

_BESIDE_ELECTRICITY = 0.01
"""The weight of unserved heat beside shed load: so low that no load is shed to run a heat pump."""


class HeatLoad(HeatDevice):
    """A demand for heat, such as space heating, hot water or process steam."""

    type: Literal["heat_load"] = "heat_load"
    mw: PowerValue
    """Heat demand, in MW of heat, as a positive number."""
    shed_cost: Value = Value(1_000.0)
    """Cost of heat that cannot be served, in $ per MWh of heat."""

    role = "load"

    def as_heat(self) -> Heat:
        return Heat("demand", is_electric=False)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        no_electricity(b)
        b.demand_mw, b.unserved_mw_weight = input_var(b.intervals), input_var(b.intervals)
        b.unserved_mw = slack_var(b.intervals, priority=Priority.SERVE_LOAD)

        @b.Expression(b.intervals)
        def heat_mw(b: Block, t: int) -> Any:
            return b.unserved_mw[t] - b.demand_mw[t]

        @b.Expression(b.intervals)
        def unserved_mwh(b: Block, t: int) -> Any:
            return b.unserved_mw[t] * context.horizon.hours[t]

        @b.Constraint(b.intervals)
        def unserved_heat_is_bounded(b: Block, t: int) -> Any:
            """unserved(t) ≤ demand(t), where `unserved` is a slack, and heat(t) = unserved(t) − demand(t)."""
            return b.unserved_mw[t] <= b.demand_mw[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        weight = _BESIDE_ELECTRICITY * shed_weight(profiles[self.shed_cost])
        return {"demand_mw": np.maximum(profiles[self.mw], 0), "unserved_mw_weight": weight}

    def accounts(self) -> tuple[Account, ...]:
        return (Account(UNSERVED_HEAT, "unserved_mwh", self.shed_cost, counterparty="customers"),)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        demand_mw = max(now.actual[self.mw], 0.0)
        served_mw = demand_mw if order.heat_mw is None else clip(-order.heat_mw, 0.0, demand_mw)
        return Response(0.0, {}, {"unserved_mwh": (demand_mw - served_mw) * now.hours}, heat_mw=-served_mw)
