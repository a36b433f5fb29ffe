"""A load. Unless it is curtailable, it is shed only when it cannot be served.

In the equations, sheddable(t) is the demand less the part that is under incentive response contracts.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr
from pyomo.core import NonNegativeReals, Var

from microbid.assets.devices.capabilities import PowerRating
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
from microbid.core.errors import SettingError, suggest
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, PowerValue, Value
from microbid.solver.variables import input_var, slack_var


@dataclass(frozen=True)
class DemandResponse:
    """The effect on one load of all the demand response programmes that name it."""

    reshapes: Sequence[Callable[[Any, Numbers], Any]] = ()
    """One function for each price response, which turns a demand into the demand after that response."""
    price_edges: Sequence[float] = ()
    """The day-ahead prices at which the demand jumps."""
    contract_share: float = 0.0
    """The fraction of the demand that incentive responses curtail, and shed if need be."""
    lasting_share: float = 1.0
    """The fraction of the demand at any one price that is sure to remain at every other price."""


class Load(Device):
    """An electrical demand, which earns a retail price when it is served and costs `shed_cost` when it is shed."""

    type: Literal["load"] = "load"
    mw: PowerValue
    """Demand, in MW, as a positive number."""
    retail_price: Value = ZERO
    """Retail price earned on the energy served, in $/MWh."""
    shed_cost: Value = Value(10_000.0)
    """Cost of load shedding (value of lost load), in $/MWh."""
    curtailable: bool = False
    """Whether the load is also shed whenever that pays, and not only when it cannot be served (Kim et al., eq. 18)."""
    power_factor: PowerFactor = 1.0
    """Lagging power factor, from 0 to 1. It stays constant when load is shed (Kim et al., eq. 19)."""
    products: tuple[str, ...] | None = ()

    role = "load"
    _response: DemandResponse = PrivateAttr(DemandResponse())

    @property
    def response(self) -> DemandResponse:
        assert self.__pydantic_private__  # pydantic's own look-up takes as long as all else in `inputs`
        response: DemandResponse = self.__pydantic_private__["_response"]
        return response

    def with_response(self, **changes: Any) -> Self:
        """A copy of the load, with these fields of its `DemandResponse` changed."""
        copy = self.model_copy()
        copy._response = replace(self._response, **changes)
        return copy

    def power_rating(self) -> PowerRating:
        return PowerRating("mw", "demand")

    @property
    def lasting_share(self) -> float:
        return self._response.lasting_share

    def demand_mw(self, numbers: Numbers) -> Any:
        """The demand after price response."""
        mw = numbers[self.mw]
        for reshape in self.response.reshapes:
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
            """Deployed awards are met by shedding load: called(t) = Σ_p deployment(p, t) × held(p, t).

            `called_mw` is a variable of its own so that `output_mw` contains no product of a parameter and a variable.
            """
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
            """Load shedding limit: unserved(t) ≤ sheddable(t) (Kim et al., eq. 18)."""
            return b.unserved_mw[t] <= b.sheddable_mw[t]

        @b.Constraint(b.products, b.intervals)
        def held_is_bounded(b: Block, name: str, t: int) -> Any:
            """Upper bound on the capacity held for each product: held(p, t) ≤ sheddable(t)."""
            return b.held_mw[name, t] <= b.sheddable_mw[t]

        @b.Constraint(b.intervals if context.products else [])
        def only_its_own_demand_can_be_cut(b: Block, t: int) -> Any:
            """Shedding and awards together fit within the demand: unserved(t) + Σ_p held(p, t) ≤ sheddable(t)."""
            return high_and_low(b, context, t)[0] + b.demand_mw[t] <= b.sheddable_mw[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        demand_mw = self.demand_mw(profiles)
        return {
            "demand_mw": demand_mw,
            "sheddable_mw": np.maximum(demand_mw, 0) * (1 - self.response.contract_share),
            "unserved_mw_weight": shed_weight(profiles[self.shed_cost]),
        }

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(per_mw=math.tan(math.acos(self.power_factor)))

    def usual_mw(self, profiles: TimeSeries) -> Any:
        return -self.demand_mw(profiles)

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        edges = [np.full_like(profiles[self.mw], edge) for edge in self._response.price_edges]
        shed_price = profiles[self.shed_cost] + profiles[self.retail_price]
        return OfferRange([*edges, shed_price] if self.curtailable else edges)

    def parked(self) -> Self:
        return self.model_copy(update={"curtailable": False})

    def accounts(self) -> tuple[Account, ...]:
        retail = Account("retail", "served_mwh", self.retail_price, is_income=True)
        return retail, Account("shed", "shed_mwh", self.shed_cost)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        least = -float(self.demand_mw(now.actual))
        most = least + max(-least, 0.0) * (1 - self.response.contract_share)
        mw = least if order.mw is None else clip(order.mw, least, most)
        usage = {"served_mwh": -mw * now.hours, "shed_mwh": (mw - least) * now.hours}
        return Response(mw, held_within(order.held_mw, now, mw, least, most), usage)

    def sells(self, product: str, terms: Product) -> bool:
        """A load sells only up products, because it cannot draw more than its demand."""
        return terms.is_up and super().sells(product, terms)


def named_load(name: str, bus: str | None, devices: Mapping[str, Device]) -> Load:
    """The load that a demand response names, given the response's keys `load` and `bus`."""
    loads = {key: device for key, device in devices.items() if isinstance(device, Load)}
    if name not in loads:
        raise SettingError(f'is "{name}", but no load has that name. {suggest(name, loads)}', "load")
    if bus not in (None, loads[name].bus):
        raise SettingError(f'is not the bus of "{name}". Remove it.', "bus")
    return loads[name]


def shed_weight(shed_cost: Array) -> Array:
    """The weight of unserved load among the slack variables, so that the cheapest load is shed first.

    The logarithm keeps the order of the costs, and keeps the LP well scaled.
    """
    return np.asarray(1 + np.log10(np.maximum(shed_cost, 1)))
