"""A contract to cut part of a load, for a payment (Dong et al., eqs. 15 and 16)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat, PrivateAttr
from pyomo.core import NonNegativeReals, Var

from microbid.assets.devices.device import (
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
from microbid.assets.devices.headroom import clip, held_at, held_within, swing_mw
from microbid.assets.devices.load import Load, shed_weight
from microbid.core.horizon import Horizon
from microbid.core.settings import Share
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.solver.variables import input_var, slack_var

_TOLERANCE_MW = 1e-7


class IncentiveResponse(Device):
    """Its output is load that is not drawn. What its ramp cannot reach in an emergency is shed, at the load's cost."""

    type: Literal["incentive_response"] = "incentive_response"
    load: str
    """The name of the load that it cuts."""
    max_share: Share
    """Up to this much of the load may be cut."""
    cost: Value
    """Paid on what is cut."""
    ramp_mw_per_h: PositiveFloat | None = None
    """How fast the cut may change."""
    still_billed: bool = False
    """Whether users pay the retail price on what is cut too."""
    products: tuple[str, ...] | None = ()

    role = "load"
    tie_breaks = ("cut_mwh",)
    _load: Load = PrivateAttr()

    def on(self, load: Load) -> Self:
        bound = self.model_copy(update={"bus": load.bus})
        bound._load = load
        return bound

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.cuttable_mw, b.unserved_mw_weight = input_var(b.intervals), input_var(b.intervals)
        b.cut_mw = Var(b.intervals, domain=NonNegativeReals)
        b.unserved_mw = slack_var(b.intervals if self.ramp_mw_per_h else [], priority=Priority.SERVE_LOAD)

        def unserved_mw(t: int) -> Any:
            return b.unserved_mw[t] if self.ramp_mw_per_h else 0

        def swing(t: int) -> tuple[Any, Any]:
            return swing_mw(held_at(b, context, t), context.products, context.deployment(t))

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
            return b.output_mw[t] + swing(t)[0] <= b.cuttable_mw[t]

        @b.Constraint(b.intervals if context.products else [])
        def low_is_not_negative(b: Block, t: int) -> Any:
            return b.cut_mw[t] - swing(t)[1] >= 0

        @b.Constraint(b.products, b.intervals)
        def held_is_bounded(b: Block, name: str, t: int) -> Any:
            return b.held_mw[name, t] <= b.cuttable_mw[t]

        if (ramp := self.ramp_mw_per_h) is None:
            return
        # The load itself can fall faster than the ramp, and takes the cut down with it.
        b.forced_fall_mw = slack_var(b.intervals, priority=Priority.FINISH_RUNS)
        cut_before = carried(b, context, "cut_mw")

        @b.Constraint(["up", "down"], b.intervals)
        def cut_can_ramp(b: Block, way: str, t: int) -> Any:
            rise_mw = b.cut_mw[t] - cut_before(t)
            return (rise_mw if way == "up" else -rise_mw - b.forced_fall_mw[t]) <= ramp * hours[t]

        @b.Constraint(["up", "down"] if context.products else [], b.intervals)
        def awards_can_ramp(b: Block, way: str, t: int) -> Any:
            rise_mw, (up_mw, down_mw) = b.cut_mw[t] - cut_before(t), swing(t)
            return (rise_mw + up_mw if way == "up" else down_mw - rise_mw - b.forced_fall_mw[t]) <= ramp

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Mapping[str, Array]:
        return {
            "cuttable_mw": self._cuttable_mw(profiles),
            "unserved_mw_weight": shed_weight(profiles[self._load.shed_cost]),
        }

    def reactive(self) -> ReactiveCapability:
        return self._load.reactive()

    def accounts(self) -> tuple[Account, ...]:
        """Its load books the retail price on all that it would have drawn, so what is not drawn is taken back."""
        unbilled = ["shed_mwh"] if self.still_billed else ["shed_mwh", "cut_mwh"]
        return (
            Account("demand_response", "cut_mwh", self.cost),
            Account("shed", "shed_mwh", self._load.shed_cost),
            *(Account("retail", quantity, self._load.retail_price) for quantity in unbilled),
        )

    def room_to_move(
        self, schedule: Callable[[str], Array], initial_state: State, profiles: TimeSeries, prices: Mapping[str, Array]
    ) -> OfferRange:
        price = profiles[self.cost] + (0 if self.still_billed else profiles[self._load.retail_price])
        if self.ramp_mw_per_h is None:
            return OfferRange([price])
        cut_mw = schedule("cut_mw")
        slack_mw = np.maximum(
            self.ramp_mw_per_h - np.abs(np.diff(cut_mw, prepend=initial_state["cut_mw"], append=cut_mw[-1])), 0
        )
        room_mw = np.minimum(slack_mw[:-1], slack_mw[1:]) / 2  # two neighbours share the slack between them
        least_mw = np.minimum(cut_mw - room_mw, self._load.lasting_share * self._cuttable_mw(profiles))
        return OfferRange([price], {"cut_mw": (least_mw, cut_mw + room_mw)})

    def initial_state(self) -> State:
        return {"cut_mw": 0.0} if self.ramp_mw_per_h else {}

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        most_mw, before_mw = float(self._cuttable_mw(now.actual)), state.get("cut_mw", 0.0)
        ramp = self.ramp_mw_per_h or math.inf
        mw = clip(order.mw or 0.0, max(before_mw - ramp * now.hours, 0.0), most_mw)
        cut_mw = mw if mw < before_mw + ramp * now.hours + _TOLERANCE_MW else before_mw + ramp * now.hours
        held_mw = held_within(order.held_mw, now, cut_mw, max(before_mw - ramp, 0.0), min(most_mw, before_mw + ramp))
        usage = {"cut_mwh": cut_mw * now.hours, "shed_mwh": (mw - cut_mw) * now.hours}
        return Response(mw, held_mw, usage, dict.fromkeys(state, cut_mw))

    def parked(self) -> Self:
        return self.model_copy(update={"max_share": 0.0, "ramp_mw_per_h": None})

    def _cuttable_mw(self, numbers: Numbers) -> Any:
        return self.max_share * np.maximum(self._load.demand_mw(numbers), 0)
