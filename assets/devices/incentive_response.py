"""Incentive-based demand response: a contract to curtail part of a load for a payment (Dong et al., eqs. 15–16).

In the equations, cut(t) is the curtailment under the contract, and cuttable(t) is `max_share` times the load's demand
after price response.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat, PrivateAttr
from pyomo.core import NonNegativeReals, Var

from microbid.assets.devices.device import (
    INTERVAL_H,
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Numbers,
    OfferRange,
    Priority,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
    carried,
)
from microbid.assets.devices.headroom import clip, held_within, swing_at
from microbid.assets.devices.load import Load, named_load, shed_weight
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import Share
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import Value
from microbid.solver.variables import input_var, slack_var

_TOLERANCE_MW = 1e-7


class IncentiveResponse(Device):
    """Incentive-based demand response, whose output is the demand that is curtailed.

    In an emergency, curtailment beyond the ramp limit counts as load shedding, at the load's `shed_cost`.
    """

    type: Literal["incentive_response"] = "incentive_response"
    load: str
    """Name of the load that the contract curtails."""
    max_share: Share
    """Maximum curtailment, as a fraction of the load's demand."""
    cost: Value
    """Incentive paid for the energy curtailed, in $/MWh."""
    ramp_mw_per_h: PositiveFloat | None = None
    """Ramp limit of the curtailment, both up and down, in MW per hour. If left out, there is no limit."""
    still_billed: bool = False
    """Whether customers still pay the retail price on the energy that is curtailed."""
    products: tuple[str, ...] | None = ()

    role = "load"
    tie_breaks = ("cut_mwh",)
    _load: Load = PrivateAttr()

    def modified(self, name: str, devices: Mapping[str, Device], day_ahead_price: Value) -> Mapping[str, Device]:
        """The load, which no longer sheds what is under contract, and the contract, at the load's bus."""
        load = named_load(self.load, self.bus, devices)
        share = sum(d.max_share for d in devices.values() if isinstance(d, IncentiveResponse) and d.load == self.load)
        if share > 1 + 1e-9:
            complaint = f'and the other contracts on "{self.load}" add up to {share:g}.'
            raise SettingError(f"{complaint} Keep the sum at 1 or less.", "max_share")
        contract = self.model_copy(update={"bus": load.bus})
        contract._load = load.with_response(contract_share=min(share, 1.0))
        return {name: contract, self.load: contract._load}

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.cuttable_mw, b.unserved_mw_weight = input_var(b.intervals), input_var(b.intervals)
        b.cut_mw = Var(b.intervals, domain=NonNegativeReals)
        b.unserved_mw = slack_var(b.intervals if self.ramp_mw_per_h else [], priority=Priority.SERVE_LOAD)

        def unserved_mw(t: int) -> Any:
            return b.unserved_mw[t] if self.ramp_mw_per_h else 0

        @b.Expression(b.intervals)
        def output_mw(b: Block, t: int) -> Any:
            return b.cut_mw[t] + unserved_mw(t)

        @b.Expression(b.intervals)
        def cut_mwh(b: Block, t: int) -> Any:
            return b.cut_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def shed_mwh(b: Block, t: int) -> Any:
            return unserved_mw(t) * hours[t]

        @b.Constraint(b.intervals)
        def high_is_within_the_contract(b: Block, t: int) -> Any:
            """Contract limit: cut(t) + unserved(t) + headroom(t) ≤ cuttable(t) (Dong et al., eq. 15)."""
            return b.output_mw[t] + swing_at(b, context, t)[0] <= b.cuttable_mw[t]

        @b.Constraint(b.intervals if context.products else [])
        def low_is_not_negative(b: Block, t: int) -> Any:
            """Down awards can only undo curtailment: cut(t) − footroom(t) ≥ 0."""
            return b.cut_mw[t] - swing_at(b, context, t)[1] >= 0

        @b.Constraint(b.products, b.intervals)
        def held_is_bounded(b: Block, name: str, t: int) -> Any:
            """Upper bound on the capacity held for each product: held(p, t) ≤ cuttable(t)."""
            return b.held_mw[name, t] <= b.cuttable_mw[t]

        if (ramp := self.ramp_mw_per_h) is None:
            return
        # The demand can fall faster than the ramp limit, and force the curtailment down with it.
        b.forced_fall_mw = slack_var(b.intervals, priority=Priority.FINISH_RUNS)
        cut_before = carried(b, context, "cut_mw")

        @b.Constraint(["up", "down"], b.intervals)
        def cut_can_ramp(b: Block, way: str, t: int) -> Any:
            """Ramp limit, where forced_fall is a slack variable (Dong et al., eq. 16).

            cut(t) − cut(t−1) ≤ ramp_mw_per_h × h(t)
            cut(t−1) − cut(t) − forced_fall(t) ≤ ramp_mw_per_h × h(t)
            """
            rise_mw = b.cut_mw[t] - cut_before(t)
            return (rise_mw if way == "up" else -rise_mw - b.forced_fall_mw[t]) <= ramp * hours[t]

        @b.Constraint(["up", "down"] if context.products else [], b.intervals)
        def awards_can_ramp(b: Block, way: str, t: int) -> Any:
            """Every award can be deployed within an hour's ramp of the previous curtailment.

            cut(t) + headroom(t) − cut(t−1) ≤ ramp_mw_per_h × 1 h
            cut(t−1) − cut(t) + footroom(t) − forced_fall(t) ≤ ramp_mw_per_h × 1 h
            """
            rise_mw, (up_mw, down_mw) = b.cut_mw[t] - cut_before(t), swing_at(b, context, t)
            return (rise_mw + up_mw if way == "up" else down_mw - rise_mw - b.forced_fall_mw[t]) <= ramp

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        weight = shed_weight(profiles[self._load.shed_cost])
        return {"cuttable_mw": self._cuttable_mw(profiles), "unserved_mw_weight": weight}

    def reactive(self) -> ReactiveCapability:
        return self._load.reactive()

    def accounts(self) -> tuple[Account, ...]:
        """The incentive, the cost of shedding, and lost retail income, since the load bills all of its demand."""
        unbilled = ["shed_mwh"] if self.still_billed else ["shed_mwh", "cut_mwh"]
        return (
            Account("demand_response", "cut_mwh", self.cost),
            Account("shed", "shed_mwh", self._load.shed_cost),
            *(Account("retail", quantity, self._load.retail_price) for quantity in unbilled),
        )

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        price = profiles[self.cost] + (0 if self.still_billed else profiles[self._load.retail_price])
        if self.ramp_mw_per_h is None:
            return OfferRange([price])
        cut_mw = schedule("cut_mw")
        change_mw = np.diff(cut_mw, prepend=initial_state["cut_mw"], append=cut_mw[-1])
        slack_mw = np.maximum(self.ramp_mw_per_h * schedule(INTERVAL_H)[0] - np.abs(change_mw), 0)
        room_mw = np.minimum(slack_mw[:-1], slack_mw[1:]) / 2  # neighbouring periods share the unused ramp
        least_mw = np.minimum(cut_mw - room_mw, self._load.lasting_share * self._cuttable_mw(profiles))
        return OfferRange([price], {"cut_mw": (least_mw, cut_mw + room_mw)})

    def initial_state(self) -> State:
        return {"cut_mw": 0.0} if self.ramp_mw_per_h else {}

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        most_mw, before_mw = float(self._cuttable_mw(now.actual)), state.get("cut_mw", 0.0)
        ramp = self.ramp_mw_per_h or math.inf
        mw = clip(order.mw or 0.0, max(before_mw - ramp * now.hours, 0.0), most_mw)
        cut_mw = mw if mw < before_mw + ramp * now.hours + _TOLERANCE_MW else before_mw + ramp * now.hours
        highest_mw = min(most_mw - (mw - cut_mw), before_mw + ramp)  # what has been shed cannot be cut again
        held_mw = held_within(order.held_mw, now, cut_mw, max(before_mw - ramp, 0.0), highest_mw)
        usage = {"cut_mwh": cut_mw * now.hours, "shed_mwh": (mw - cut_mw) * now.hours}
        return Response(mw, held_mw, usage, dict.fromkeys(state, cut_mw))

    def parked(self) -> Self:
        return self.model_copy(update={"max_share": 0.0, "ramp_mw_per_h": None})

    def _cuttable_mw(self, numbers: Numbers) -> Any:
        return self.max_share * np.maximum(self._load.demand_mw(numbers), 0)
