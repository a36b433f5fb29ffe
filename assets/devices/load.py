"""A load. Unless it is curtailable, it is shed only when it cannot be served."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr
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
    Product,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip, held_within, high_and_low
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, PowerValue, Value
from microbid.solver.variables import input_var, slack_var


@dataclass(frozen=True)
class DemandResponse:
    """What demand response does to a load."""

    reshapes: Sequence[Callable[[Any, Numbers], Any]] = ()
    """Each turns a demand into a new one."""
    price_edges: Sequence[float] = ()
    """Day-ahead prices at which the demand jumps."""
    ceded_share: float = 0.0
    """Incentive responses cut this part of it, and shed it if need be."""
    lasting_share: float = 1.0
    """This much of the demand at any one price is left at every other."""


class Load(Device):
    type: Literal["load"] = "load"
    mw: PowerValue
    """Demand, as a positive number."""
    retail_price: Value = ZERO
    """Earned on what is served."""
    shed_cost: Value = Value(10_000.0)
    """Paid on what is not."""
    curtailable: bool = False
    """Whether it is also shed wherever that pays, and not only as a last resort (Kim et al., eq. 18)."""
    power_factor: PowerFactor = 1.0
    """Lagging. It stays the same when load is cut (Kim et al., eq. 19)."""
    products: tuple[str, ...] | None = ()

    role = "load"
    _contracts: DemandResponse = PrivateAttr(DemandResponse())

    def under(self, contracts: DemandResponse) -> Self:
        bound = self.model_copy()
        bound._contracts = contracts
        return bound

    @property
    def lasting_share(self) -> float:
        return self._contracts.lasting_share

    def demand_mw(self, numbers: Numbers) -> Any:
        mw = numbers[self.mw]
        for reshape in self._contracts.reshapes:
            mw = reshape(mw, numbers)
        return mw

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.demand_mw = input_var(b.intervals)
        b.sheddable_mw = input_var(b.intervals)
        if self.curtailable:
            b.unserved_mw = Var(b.intervals, domain=NonNegativeReals)
        else:
            b.unserved_mw = slack_var(b.intervals, priority=Priority.SERVE_LOAD)
        b.unserved_mw_weight = input_var(b.intervals)

        if context.products:
            b.called_mw = Var(b.intervals, domain=NonNegativeReals)

        @b.Constraint(b.intervals if context.products else [])
        def called_reserve_is_cut(b: Block, t: int) -> Any:
            return b.called_mw[t] == sum(context.deployment(t)[name] * b.held_mw[name, t] for name in context.products)

        @b.Expression(b.intervals)
        def shed_mwh(b: Block, t: int) -> Any:
            return (b.unserved_mw[t] + (b.called_mw[t] if context.products else 0)) * hours[t]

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

        @b.Constraint(b.intervals if context.products else [])
        def only_its_own_demand_can_be_cut(b: Block, t: int) -> Any:
            return high_and_low(b, context, t)[0] + b.demand_mw[t] <= b.sheddable_mw[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Mapping[str, Array]:
        demand_mw = self.demand_mw(profiles)
        return {
            "demand_mw": demand_mw,
            "sheddable_mw": np.maximum(demand_mw, 0) * (1 - self._contracts.ceded_share),
            "unserved_mw_weight": shed_weight(profiles[self.shed_cost]),
        }

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(per_mw=math.tan(math.acos(self.power_factor)))

    def usual_mw(self, profiles: TimeSeries) -> Any:
        return -self.demand_mw(profiles)

    def room_to_move(
        self, schedule: Callable[[str], Array], initial_state: State, profiles: TimeSeries, prices: Mapping[str, Array]
    ) -> OfferRange:
        edges = [np.full_like(profiles[self.mw], edge) for edge in self._contracts.price_edges]
        return OfferRange(
            [*edges, profiles[self.shed_cost] + profiles[self.retail_price]] if self.curtailable else edges
        )

    def parked(self) -> Self:
        return self.model_copy(update={"curtailable": False})

    def accounts(self) -> tuple[Account, ...]:
        return Account("retail", "served_mwh", self.retail_price, is_income=True), Account(
            "shed", "shed_mwh", self.shed_cost
        )

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        least = -float(self.demand_mw(now.actual))
        most = least + max(-least, 0.0) * (1 - self._contracts.ceded_share)
        mw = least if order.mw is None else clip(order.mw, least, most)
        usage = {"served_mwh": -mw * now.hours, "shed_mwh": (mw - least) * now.hours}
        return Response(mw, held_within(order.held_mw, now, mw, least, most), usage)

    def sells(self, product: str, terms: Product) -> bool:
        """It cannot draw more than its demand, so it has nothing to offer downward."""
        return terms.is_up and super().sells(product, terms)


def shed_weight(shed_cost: Array) -> Array:
    """Cheap load goes first. The logarithm keeps that order, and keeps the LP well scaled."""
    return np.asarray(1 + np.log10(np.maximum(shed_cost, 1)))
