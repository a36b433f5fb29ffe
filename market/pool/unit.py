"""A generating unit of the pool's fleet. It has a microgrid generator's constraints."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator
from pyomo.core import NonNegativeReals, Set, Var

from microbid.assets.devices.device import NON_SPIN, Block, FormulationContext, State
from microbid.assets.devices.generator import Generator, GeneratorSettings
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import Fraction, Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, PowerValue, Value
from microbid.market.products import Product
from microbid.solver.variables import input_var

_UNLIMITED_MW = 1e6


class UnitOffer(Settings):
    """A generating unit's offer of one capacity product."""

    mw: PowerValue
    """Maximum capacity offered, in MW."""
    price: Value = ZERO
    """Cost of holding the capacity, in $ per MW per hour. It is the offer price, but for the unit's `markups`."""


class Unit(GeneratorSettings):
    """A generating unit of the pool's fleet, which the ISO commits and dispatches at its offered costs."""

    max_mw: PowerValue
    """Maximum output, in MW. A series makes the unit a variable one, such as a wind or solar farm."""
    bus: str | None = None
    """Name of the bus at which the unit is connected. It may be left out only in a pool with no lines."""
    offers: dict[str, UnitOffer] = Field(default_factory=dict)
    """Offers of capacity products, by product name. If left out, the unit offers only energy, which it always
    offers."""
    markups: tuple[Fraction, ...] = ()
    """Mark-ups among which a strategic unit learns the most profitable, as fractions of cost, such as [0, 0.25, 0.5].
    Each day it adds one to its offer prices of energy and capacity. If left out, it offers at cost."""

    _generator: Generator = PrivateAttr()

    @model_validator(mode="after")
    def _is_a_valid_generator(self) -> Self:
        keys = {key: getattr(self, key) for key in GeneratorSettings.model_fields}
        if not self.is_committed:
            keys |= {"min_up_h": 0.0, "min_down_h": 0.0, "stop_cost": ZERO}
        self._generator = Generator(**keys, max_mw=_UNLIMITED_MW if self.varies else self.max_mw.scale)
        return self

    @model_validator(mode="after")
    def _has_a_cost_to_mark_up(self) -> Self:
        if any(self.markups) and {self.cost, *(offer.price for offer in self.offers.values())} == {ZERO}:
            fix = "Give the unit a cost, or remove them."
            raise SettingError(f"are fractions of cost, and all of this unit's costs are 0. {fix}", "markups")
        return self

    @property
    def varies(self) -> bool:
        """Whether the available capacity changes with time."""
        return self.max_mw.series is not None or self.max_mw.by_hour is not None

    @property
    def is_committed(self) -> bool:
        """Whether the unit needs unit commitment. With no minimum stable output or start-up cost, it is always on."""
        return bool(self.min_mw) or self.start_cost != ZERO

    @property
    def generator(self) -> Generator:
        return self._generator

    def formulate(self, b: Block, horizon: Horizon, products: Mapping[str, Product]) -> None:
        """Add the generator's constraints to the block, and the unit's injection, `delivered_mw`."""
        sold = {name: products[name] for name in sorted(self.offers)}
        b.intervals, b.products = Set(initialize=horizon.intervals), Set(initialize=list(sold))
        b.held_mw = Var(b.products, b.intervals, domain=NonNegativeReals)
        self.generator.formulate(b, FormulationContext(horizon, sold, lambda t: dict.fromkeys(sold, 0)))
        can_stand_by = b.component("standby_mw") is not None
        b.called_mw = Var(b.intervals, bounds=(0, _UNLIMITED_MW if can_stand_by else 0))
        b.callable_mw, b.available_mw = input_var(b.intervals), input_var(b.intervals)
        # Availability can fall faster than the ramp limit, or below the minimum stable output. This slack covers both.
        b.lost_mw = Var(b.intervals, bounds=(0, None if self.varies and (self.min_mw or self.ramp_mw_per_h) else 0))

        @b.Expression(b.intervals)
        def delivered_mw(b: Block, t: int) -> Any:
            """delivered[t] = output[t] + called[t] − lost[t], where `called` is non-spin deployed while off."""
            return b.output_mw[t] + b.called_mw[t] - b.lost_mw[t]

        @b.Constraint(b.intervals if self.varies else [])
        def high_is_available(b: Block, t: int) -> Any:
            """high[t] − lost[t] <= available[t] × on[t]

            The output with all up awards deployed is within a variable unit's available capacity.
            """
            return b.high_mw[t] - b.lost_mw[t] <= b.available_mw[t] * b.on[t]

        @b.Constraint(b.intervals if self.varies else [])
        def only_output_can_be_lost(b: Block, t: int) -> Any:
            """lost[t] <= low[t]

            No more can be lost than the output with all down awards deployed, so lost output cannot back an award.
            """
            return b.lost_mw[t] <= b.low_mw[t]

        @b.Constraint(b.intervals if can_stand_by else [])
        def standby_is_held_or_called(b: Block, t: int) -> Any:
            """held[non_spin, t] + called[t] <= callable[t]

            Non-spinning reserve that is deployed is no longer held. `callable` is the lesser of the unit's available
            capacity and its offer (day-ahead) or its award (in real time).
            """
            return b.held_mw[NON_SPIN, t] + b.called_mw[t] <= b.callable_mw[t]

    def available_mw(self, profiles: TimeSeries) -> Array:
        return np.maximum(profiles[self.max_mw], 0)

    def inputs(
        self, profiles: TimeSeries, state: State, horizon: Horizon, first: int, held_mw: Array
    ) -> dict[str, Array]:
        """Return the unit's parameters of the MILP. `held_mw` is the most that it may hold, by product and interval."""
        available_mw = self.available_mw(profiles)
        non_spin_mw = dict(zip(sorted(self.offers), held_mw, strict=True)).get(NON_SPIN, 0.0)
        return {
            **self.generator.inputs(profiles, state, horizon, first),
            **{f"initial_{name}": number * (horizon.ahead_h(first) == 0) for name, number in state.items()},
            "available_mw": available_mw,
            "callable_mw": np.minimum(non_spin_mw, available_mw),
        }
