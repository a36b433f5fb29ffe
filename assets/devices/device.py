"""What every device provides: its constraints for the optimiser, and its plain arithmetic for the plant."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from microbid.core.horizon import Horizon
from microbid.core.settings import Settings, values_in
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, Value
from microbid.solver.problem import Bounds, PriceList
from microbid.solver.variables import input_var

Block = Any
"""A Pyomo block. It comes with `intervals`, and with `held_mw[product, t]` for the products that the device sells."""

State = Mapping[str, float]
"""What a device carries from one interval to the next."""

Numbers = TimeSeries | Mapping[Value, float]
"""The numbers behind the values: for each of a plan's intervals, or for one moment."""


HELD_MWH = "held_mwh"
"""A quantity that every device has: all that it holds, times the hours."""


NON_SPIN = "non_spin"
"""The one product that a generator can hold while it is off."""


class Product(Protocol):
    """What a device needs to know of a capacity product, such as reserve or regulation."""

    @property
    def is_up(self) -> bool: ...
    @property
    def sign(self) -> int: ...
    @property
    def sustain_h(self) -> float: ...


@dataclass(frozen=True)
class Account:
    """A device's running cost or income: one of its metered quantities, at a price."""

    line: str
    quantity: str
    price: Value
    is_income: bool = False

    def signed_price(self, profiles: TimeSeries) -> Array:
        return profiles[self.price] if self.is_income else -profiles[self.price]


class Priority(IntEnum):
    """What an operator puts before profit, the gravest first."""

    KEEP_TO_THE_LIMITS = 1
    SERVE_LOAD = 2
    FINISH_RUNS = 3
    HOLD_AWARDS = 4
    DAY_END_CHARGE = 5
    TIE_POWER_FACTOR = 6
    HOLD_BACK = 7
    BALANCE_THE_FORECAST = 8


@dataclass(frozen=True)
class FormulationContext:
    """What a device's constraints are written against."""

    horizon: Horizon
    products: Mapping[str, Product]
    deployment: Callable[[int], Mapping[str, Any]]
    """The share of each product that is called in an interval."""
    awarded_swing_mw: Callable[[int], tuple[Any, Any]] | None = None
    """Once awards are given: the room above and below the output that they take in an interval, on all devices."""
    looks_ahead: bool = False
    """Another day is planned after this horizon, which gives stored energy its value."""
    before: Callable[[str], Any] | None = None
    """In that further day: any of the device's quantities, as the day before leaves it."""


@dataclass(frozen=True)
class IntervalActuals:
    """One interval, as the plant meets it."""

    hours: float
    actual: Mapping[Value, float]
    products: Mapping[str, Product]
    deployment: Mapping[str, float]
    is_day_end: bool = False


@dataclass(frozen=True)
class SetPoint:
    """With no `mw`, a device does what it would do unmanaged: loads draw, renewables produce, and the rest idle."""

    mw: float | None = None
    held_mw: Mapping[str, float] = field(default_factory=dict)
    on: bool = False
    support_mvar: float = 0.0


@dataclass(frozen=True)
class Orders:
    """A set point for each device, and how much of their output is meant to be dumped."""

    set_points: Sequence[SetPoint]
    spill_mw: float = 0.0


@dataclass(frozen=True)
class Response:
    mw: float
    held_mw: Mapping[str, float]
    usage: Mapping[str, float]
    """The quantities that the device's accounts name."""
    state: State = field(default_factory=dict)
    on: bool | None = None
    spare_mw: float = 0.0
    """Capacity that is running, and is neither used nor sold."""


@dataclass(frozen=True)
class OfferRange:
    """What a device lets a curve's steps do. Each hour clears alone, so a step cannot count on its neighbours."""

    break_even_prices: Sequence[Array] = ()
    """Energy prices at which its best output jumps."""
    bounds: Bounds = field(default_factory=dict)
    guide_prices: PriceList = ()


class ReactiveCapability(NamedTuple):
    """On a feeder, a device supplies `per_mw` × its output, and any support that it is asked for within limits."""

    per_mw: float = 0.0
    widest_angle: float = 0.0
    """Of its output and its support together, in radians. A right angle means any support at any output."""
    rating_mva: float = 0.0

    def support_within_reach(self, mvar: float, mw: float) -> float:
        most = math.sqrt(max(self.rating_mva**2 - mw**2, 0.0))
        if self.widest_angle < math.pi / 2:
            most = min(most, max(mw, 0.0) * math.tan(self.widest_angle))
        return min(max(mvar, -most), most)


class Device(Settings):
    bus: str | None = None
    """Where it stands on the feeder. Without it, at the tie."""
    products: tuple[str, ...] | None = None
    """What it may sell. Without it, every product, but none for a load or a response."""
    reserve_cost: Value = ZERO
    """$ for each MW of any product that it holds for an hour."""

    role: ClassVar[Literal["dispatchable", "renewables", "load"]]
    first_stage: ClassVar[tuple[str, ...]] = ("held_mw",)
    """The variables that a two-stage bid settles before it knows the scenario."""
    tie_breaks: ClassVar[tuple[str, ...]] = ()
    """Quantities to keep small when that costs nothing, so that it does nothing without a reason."""

    @abstractmethod
    def formulate(self, b: Block, context: FormulationContext) -> None:
        """Add the constraints, `output_mw[t]`, and each quantity that `accounts` names.

        A feeder multiplies `output_mw` by an input, so it must not itself multiply an input and a decision.
        Bound every variable, `held_mw` included. Without bounds, HiGHS can fail to prove that an LP is infeasible.
        """

    @abstractmethod
    def accounts(self) -> tuple[Account, ...]:
        """Its costs and income. Plans and the ledger both price them from here."""

    def all_accounts(self) -> tuple[Account, ...]:
        if self.reserve_cost == ZERO:
            return self.accounts()
        return (*self.accounts(), Account("reserve_cost", HELD_MWH, self.reserve_cost))

    @abstractmethod
    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        """Follow a set point as far as the limits allow."""

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Mapping[str, Array]:
        """The numbers for the block's inputs. `state` holds at the start of interval `first`."""
        return {}

    def values(self) -> Iterable[Value]:
        """Whatever it looks up in an outlook or a moment."""
        return (value for _, value in values_in(self))

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability()

    def usual_mw(self, profiles: TimeSeries) -> Array | float:
        """Its likely output, around which a feeder's losses are made linear."""
        return 0.0

    def room_to_move(
        self, schedule: Callable[[str], Array], initial_state: State, profiles: TimeSeries, prices: Mapping[str, Array]
    ) -> OfferRange:
        """How a bid curve may move it from an hourly `schedule`. `prices` are those of a "long" or "short" MWh."""
        return OfferRange()

    def initial_state(self) -> State:
        return {}

    def planned_state(self, schedule: Callable[[str], Array], hours: Array, initial_state: State) -> State:
        """The state after following `schedule` from `initial`, through intervals of these lengths."""
        return {name: float(schedule(name)[-1]) for name in initial_state}

    def parked(self) -> Self:
        """The device as a passive operator has it."""
        return self

    def sells(self, product: str, terms: Product) -> bool:
        return self.products is None or product in self.products


def carried(b: Block, context: FormulationContext, name: str) -> Callable[[int], Any]:
    """`b.<name>` in the interval before t. For a plan's first interval, that is the state's field of the same name."""
    if before := context.before:
        return lambda t: b.component(name)[t - 1] if t else before(name)
    initial = input_var(b.intervals)
    b.add_component(f"initial_{name}", initial)
    return lambda t: initial[t] + (b.component(name)[t - 1] if t else 0)
