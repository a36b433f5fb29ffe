"""What every device provides: its constraints for the optimiser, and its plain arithmetic for the plant."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Literal, Self

from microbid.agents.horizon import Horizon
from microbid.market.products import Product
from microbid.market.settlement import Account
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.settings import Settings
from microbid.scenarios.values import Array, Value
from microbid.solver.problem import Bounds, PriceList
from microbid.solver.variables import input_var

Block = Any
"""A Pyomo block. It comes with `intervals`, and with `held_mw[product, t]` for the products that the device sells."""

State = Mapping[str, float]
"""What a device carries from one interval to the next."""


class Priority(IntEnum):
    """What an operator puts before profit, the gravest first."""

    KEEP_TO_THE_TIE = 1
    SERVE_LOAD = 2
    HOLD_AWARDS = 3
    DAY_END_CHARGE = 4


@dataclass(frozen=True)
class Frame:
    """What a device's constraints are written against."""

    horizon: Horizon
    products: Mapping[str, Product]
    deployment: Callable[[int], Mapping[str, Any]]
    """The share of each product that is called in an interval."""
    awarded_swing_mw: Callable[[int], tuple[Any, Any]] | None = None
    """Once awards are given: the room above and below the output that they take in an interval, on all devices."""


@dataclass(frozen=True)
class Moment:
    """One interval, as the plant meets it."""

    hours: float
    actual: Mapping[Value, float]
    products: Mapping[str, Product]
    deployment: Mapping[str, float]


@dataclass(frozen=True)
class SetPoint:
    """With no `mw`, a device does what it would do unmanaged: loads draw, renewables produce, and the rest idle."""

    mw: float | None = None
    held_mw: Mapping[str, float] = field(default_factory=dict)
    on: bool = False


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


@dataclass(frozen=True)
class Room:
    """What a device lets a curve's steps do. Each hour clears alone, so a step cannot count on its neighbours."""

    break_even_prices: Sequence[Array] = ()
    """Energy prices at which its best output jumps."""
    bounds: Bounds = field(default_factory=dict)
    steering: PriceList = ()


class Device(Settings):
    products: tuple[str, ...] | None = None
    """What it may sell. None means every product."""

    role: ClassVar[Literal["dispatchable", "renewables", "load"]]
    first_stage: ClassVar[tuple[str, ...]] = ("held_mw",)
    """The variables that a two-stage bid settles before it knows the scenario."""
    tie_breaks: ClassVar[tuple[str, ...]] = ()
    """Quantities to keep small when that costs nothing, so that it does nothing without a reason."""

    @abstractmethod
    def formulate(self, b: Block, frame: Frame) -> None:
        """Add the constraints, `output_mw[t]`, and each quantity that `accounts` names.

        Bound every variable, `held_mw` included. Without bounds, HiGHS can fail to prove that an LP is infeasible.
        """

    @abstractmethod
    def accounts(self) -> tuple[Account, ...]:
        """Its costs and income. Plans and the ledger both price them from here."""

    @abstractmethod
    def respond(self, order: SetPoint, state: State, now: Moment) -> Response:
        """Follow a set point as far as the limits allow."""

    def inputs(self, outlook: Outlook, state: State, ahead_h: Array) -> Mapping[str, Array]:
        """The numbers for the block's inputs. `ahead_h` is how long after `state` each interval begins."""
        return {}

    def room_to_move(
        self, plan: Callable[[str], Array], opening: State, outlook: Outlook, prices: Mapping[str, Array]
    ) -> Room:
        """How a bid curve may move it from an hourly `plan`. `prices` are those of a "long" or "short" MWh."""
        return Room()

    def initial_state(self) -> State:
        return {}

    def planned_state(self, plan: Callable[[str], Array], hours: Array, opening: State) -> State:
        """The state after following `plan` from `opening`, through intervals of these lengths."""
        return {name: float(plan(name)[-1]) for name in opening}

    def parked(self) -> Self:
        """The device as a passive operator has it."""
        return self

    def sells(self, product: str, terms: Product) -> bool:
        return self.products is None or product in self.products


def carried(b: Block, name: str) -> Callable[[int], Any]:
    """`b.<name>` in the interval before t. For a plan's first interval, that is the state's field of the same name."""
    opening = input_var(b.intervals)
    b.add_component(f"opening_{name}", opening)
    return lambda t: opening[t] + (b.component(name)[t - 1] if t else 0)
