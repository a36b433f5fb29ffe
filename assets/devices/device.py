"""The interface of a device: its MILP formulation for the scheduler, and its physics for the emulator."""

import datetime as dt
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from microbid.assets.devices.capabilities import Heat, PowerRating, Storage, WeatherDriven
from microbid.core.horizon import Horizon
from microbid.core.sessions import SessionSource, Vehicles
from microbid.core.settings import Settings, values_in
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Indices, Value
from microbid.solver.problem import Bounds, PriceList
from microbid.solver.variables import input_var

Block = Any
"""A Pyomo block. A device's block already has `intervals`, `products` (those it sells) and `held_mw[product, t]`."""

State = Mapping[str, float]
"""The state variables that a device carries from one interval to the next, such as its state of charge."""

Numbers = TimeSeries | Mapping[Value, float]
"""The number that each `Value` takes: a time series over a horizon, or one number for a single interval."""


HELD_MWH = "held_mwh"
"""The name of a quantity that every device has: the capacity held for all its awards, times the interval's length."""

INTERVAL_H = "interval_h"
"""The name under which `room_to_move` looks up the length of each interval in its schedule, in hours."""

STORED_HEAT = "stored_heat_mwh"
"""The name of the state that the results show as a device's stored heat."""

UNSERVED_HEAT = "unserved_heat"
"""The ledger line of heat demand that was not met. Only a site with a heat load has it."""

ROLES = ("renewables", "dispatchable", "load")
"""The roles of devices, in the order in which they relieve an overloaded tie line."""

UNMET_CHARGING = "unmet_charging"
"""The ledger line of energy that vehicles leave without."""

LANE_ORDER = "lane_order"
"""Among a fleet's `_lane_inputs`: each lane's vehicle, numbered from 1 in order of arrival, or 0 if it has none."""

NON_SPIN = "non_spin"
"""Non-spinning reserve, the only capacity product that a generator can provide while it is offline."""


class Product(Protocol):
    """What a device needs to know of a capacity product, such as reserve or regulation."""

    @property
    def is_up(self) -> bool: ...
    @property
    def sign(self) -> int: ...
    @property
    def ways(self) -> tuple[int, ...]: ...
    @property
    def sustain_h(self) -> float: ...


DEVICE_LINES = {
    **dict.fromkeys(("fuel", "start_stop", "wear", "reserve_cost", "renewables", "curtailment"), "suppliers"),
    **dict.fromkeys(("retail", "demand_response", "shed"), "customers"),
}
"""The ledger lines of the built-in devices, each with its counterparty."""


@dataclass(frozen=True)
class Account:
    """One cost or income of a device: a metered `quantity` times a `price`, booked to a `line` of the ledger."""

    line: str
    """One of `DEVICE_LINES`, or a line of the device's own, which then gets a column in the summary."""
    quantity: str
    price: Value
    is_income: bool = False
    counterparty: str = ""
    """Who pays, or is paid. If left out, the built-in line's, or else customers for income and suppliers for a cost.
    A charge's is then the ISO."""
    detail: str = ""
    """For a charge: what the ledger's `detail` says. If left out, the charge's name."""
    _names_counterparty: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.counterparty == "iso":  # the ISO's accounts hold only what the market's rules pay
            raise ValueError(f'The account "{self.line}" cannot name the ISO. Name another party, or leave it out.')
        object.__setattr__(self, "_names_counterparty", bool(self.counterparty))
        usual = DEVICE_LINES.get(self.line, "customers" if self.is_income else "suppliers")
        object.__setattr__(self, "counterparty", self.counterparty or usual)

    def signed_price(self, profiles: TimeSeries) -> Array:
        """The profit on each unit of the quantity: positive for income, and negative for a cost."""
        return profiles[self.price] if self.is_income else -profiles[self.price]


class Priority(IntEnum):
    """The order in which slack variables are minimised, lexicographically, before profit is maximised."""

    KEEP_TO_THE_LIMITS = 1
    """The physical limits of the tie line and the feeder."""
    SERVE_LOAD = 2
    FINISH_RUNS = 3
    """Minimum run times, and the other intertemporal limits of batteries and flexible loads."""
    HOLD_AWARDS = 4
    """Holding the capacity that was awarded, and delivering the calls on it."""
    DAY_END_CHARGE = 5
    """Each battery's terminal state of charge."""
    TIE_POWER_FACTOR = 6
    HOLD_BACK = 7
    """The microgrid's `held_back_mw`."""
    BALANCE_THE_FORECAST = 8
    """An energy bid that must equal the forecast power balance."""
    THERMOSTAT_ORDER = 9
    """The order in which a passive site runs its sources of heat."""


@dataclass(frozen=True)
class FormulationContext:
    """The horizon and the market data that a device needs in order to write its constraints."""

    horizon: Horizon
    products: Mapping[str, Product]
    deployment: Callable[[int], Mapping[str, Any]]
    """For an interval, the fraction of each product's award that is deployed. A symmetric product's is net, upward."""
    awarded_swing_mw: Callable[[int], tuple[Any, Any]] | None = None
    """In real time only: the headroom and footroom that the whole microgrid's awards need in an interval."""
    looks_ahead: bool = False
    """Whether a look-ahead day follows this horizon, to give stored energy a terminal value."""
    before: Callable[[str], Any] | None = None
    """In the look-ahead day only: any of the device's quantities, by name, at the end of the day before."""

    @property
    def looks_further(self) -> bool:
        """The earlier name of `looks_ahead`, which users' devices may still have."""
        return self.looks_ahead


@dataclass(frozen=True)
class IntervalActuals:
    """The realized data of one interval, as the emulator gives it to a device."""

    hours: float
    actual: Mapping[Value, float]
    products: Mapping[str, Product]
    deployment: Mapping[str, float]
    is_day_end: bool = False


@dataclass(frozen=True)
class SetPoint:
    """One device's set point for one interval. Positive `mw` is an injection.

    With `mw` None the device is unmanaged: a load draws its demand, a renewable gives all that is available, and the
    rest idle.
    """

    mw: float | None = None
    held_mw: Mapping[str, float] = field(default_factory=dict)
    on: bool = False
    support_mvar: float = 0.0
    heat_mw: float | None = None
    """The heat to supply, or if negative to take. A device that is electric too follows `mw`, unless that is None."""
    is_limit: bool = False
    """Whether the site can supply no more than `mw`, so that a device must keep to it even if its task then fails."""
    _vehicles_mw: Sequence[float] = ()
    """For a fleet in hindsight: each vehicle's part of `mw`, in order of arrival."""


@dataclass(frozen=True)
class Orders:
    """A set point for each device, and the surplus generation that is scheduled to be dumped or spilled."""

    set_points: Sequence[SetPoint]
    spill_mw: float = 0.0


@dataclass(frozen=True)
class Response:
    """What a device did in one interval: its output, the capacity that it held for awards, and its next state."""

    mw: float
    held_mw: Mapping[str, float]
    usage: Mapping[str, float]
    """The metered quantities that the device's accounts name."""
    state: State = field(default_factory=dict)
    on: bool | None = None
    spare_mw: float = 0.0
    """Committed capacity that is neither dispatched nor held for an award."""
    heat_mw: float = 0.0
    """The heat that it supplied, or if negative took. It counts only if the device declares `as_heat`."""


@dataclass(frozen=True)
class OfferRange:
    """How far the steps of a price-quantity bid curve may move a device from its schedule.

    Each period clears on its own, so a step cannot rely on what clears in the neighbouring periods.
    """

    break_even_prices: Sequence[Array] = ()
    """The energy prices at which the device's optimal output jumps."""
    bounds: Bounds = field(default_factory=dict)
    """Lower and upper bounds on the device's variables, by name."""
    guide_prices: PriceList = ()
    """Objective terms that are left out of profit."""


class ReactiveCapability(NamedTuple):
    """A device's P-Q capability: it injects `per_mw` Mvar per MW of output, plus reactive support within limits."""

    per_mw: float = 0.0
    widest_angle: float = 0.0
    """The largest power factor angle of output and support, in radians. π/2 allows support at any output."""
    rating_mva: float = 0.0
    derated_mva: Callable[[Numbers], Any] | None = None
    """Gives the apparent power limit from the data, if it varies. It is never above `rating_mva`."""

    def limit_mva(self, numbers: Numbers) -> Any:
        """The apparent power limit, given the data of one interval or of a horizon."""
        return self.rating_mva if self.derated_mva is None else self.derated_mva(numbers)

    def support_within_reach(self, mvar: float, mw: float, actual: Numbers) -> float:
        """Clip reactive support to the apparent power limit and the power factor limit, at an output of `mw`."""
        most = math.sqrt(max(self.limit_mva(actual) ** 2 - mw**2, 0.0))
        if self.widest_angle < math.pi / 2:
            most = min(most, max(mw, 0.0) * math.tan(self.widest_angle))
        return min(max(mvar, -most), most)


class Device(Settings):
    """The base class of all devices. Its fields are the device's keys in a study file."""

    bus: str | None = None
    """Name of the feeder bus that the device is connected to. If left out, the point of common coupling."""
    products: tuple[str, ...] | None = None
    """Capacity products that the device may sell. If left out, all of them, but none for a load or demand response."""
    reserve_cost: Value = ZERO
    """Cost of holding capacity for any product, in $ per MW per hour."""

    role: ClassVar[Literal["dispatchable", "renewables", "load"]] = "dispatchable"
    """The group that the device belongs to when profit is attributed, and when the emulator relieves the tie line."""
    first_stage: ClassVar[tuple[str, ...]] = ("held_mw",)
    """The device's first-stage (non-anticipative) variables in a two-stage bid."""
    tie_breaks: ClassVar[tuple[str, ...]] = ()
    """Quantities that carry a tiny penalty, so that among equally profitable schedules the least active wins."""
    _cost_only_states: ClassVar[tuple[str, ...]] = ()
    """States that only price a cost, and limit nothing, so that an award stays deliverable whatever they are."""

    @abstractmethod
    def formulate(self, b: Block, context: FormulationContext) -> None:
        """Add to block `b` the constraints, the net injection `output_mw[t]`, and each quantity that `accounts` names.

        A feeder multiplies `output_mw` by a parameter (`input_var`), so `output_mw` must not itself contain the product
        of a parameter and a decision variable.
        Bound every variable, `held_mw` included. Without bounds, HiGHS can fail to prove that an LP is infeasible.
        """

    @abstractmethod
    def accounts(self) -> tuple[Account, ...]:
        """The device's costs and income. Both the MILP's objective and the ledger are priced from these."""

    def all_accounts(self) -> tuple[Account, ...]:
        """The device's own accounts, plus its `reserve_cost` if it has one."""
        if self.reserve_cost == ZERO:
            return self.accounts()
        return (*self.accounts(), Account("reserve_cost", HELD_MWH, self.reserve_cost))

    @abstractmethod
    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        """Emulate one interval: follow the set point as far as the device's physical limits allow."""

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        """The values of the block's parameters, by name. `state` holds at the start of interval `first`."""
        return {}

    def values(self) -> Iterable[Value]:
        """Every `Value` that the device looks up in a `TimeSeries` or in `IntervalActuals`."""
        return (value for _, value in values_in(self))

    def reactive(self) -> ReactiveCapability:
        """The reactive power that the device draws or can supply, on a feeder. By default there is none."""
        return ReactiveCapability()

    def usual_mw(self, profiles: TimeSeries) -> Array | float:
        """The device's likely output, around which a feeder's power flow is first linearised."""
        return 0.0

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        """How a bid curve may move the device from its `schedule`, which is by market period.

        `prices` has the imbalance prices of a "long" and a "short" MWh.
        """
        return OfferRange()

    def initial_state(self) -> State:
        """The device's state before the first day."""
        return {}

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        """The state after following `schedule` from `initial_state`, through intervals of lengths `hours`."""
        return {name: float(schedule(name)[-1]) for name in initial_state}

    def day_end_shortfall_mwh(self, state: State) -> float:
        """How far `state` falls short of the energy that the device must have stored at midnight."""
        return 0.0

    def for_period(self, period_h: float) -> Self:
        """The device in a market whose periods are this long. Raise `SettingError` if it could never run in them."""
        return self

    def parked(self) -> Self:
        """The device as a passive operator runs it, with its flexibility unused."""
        return self

    def sells(self, product: str, terms: Product) -> bool:
        """Whether the device may hold capacity for this product."""
        return self.products is None or product in self.products

    def as_storage(self) -> Storage | None:
        """Return its limits if it stores electrical energy, and it is valued, offered and counted as a battery is."""
        return None

    def as_weather_driven(self) -> WeatherDriven | None:
        """Return what drives it if it is like wind or solar, and `robust` bids on that driver's worst case."""
        return None

    def as_heat(self) -> Heat | None:
        """Return its part in the heat balance, if it has one. Its block then has `heat_mw[t]`, positive for supply."""
        return None

    def power_rating(self) -> PowerRating | None:
        """Name the key that gives its size in MW, and a figure that looks like kW gets a warning."""
        return None

    def approximations(self) -> Mapping[str, str]:
        """Name each account's quantity that the MILP only approximates, with a clause that tells the user how."""
        return {}

    def modified(self, name: str, devices: Mapping[str, "Device"], day_ahead_price: Value) -> Mapping[str, "Device"]:
        """Return changed copies of the `devices` that it acts on, by name. Its own is `name`."""
        return {}

    def check_clock_change(self, clock_hours: Indices, date: dt.date) -> None:
        """Raise `SettingError` if it could not run on a day of 23 or 25 hours, which has these clock hours."""

    def _within_its_task(self, order: SetPoint, state: State, hours: float) -> SetPoint:
        """A plug-in controller's set point, cut where the plant would go on past a task that is already done."""
        return order

    def _day_figures(self, responses: Sequence[Response]) -> Mapping[str, float]:
        """Figures for the `diagnostics` table, by name, from what the device did in each step of a day."""
        return {}

    def _session_source(self) -> SessionSource | None:
        """The table of charging sessions that drives it, if one does. It then needs a look-ahead day."""
        return None

    def _session_notes(self, name: str, days: Sequence[Vehicles]) -> Iterable[str]:
        """What the user should know of its sessions on these days. Its own name is `name`."""
        return ()

    def _with_arrivals(self, state: State, profiles: TimeSeries, start_h: float, hours: float) -> State:
        """`state`, which holds `start_h` hours into `profiles`, with the vehicles that arrive in the next `hours`."""
        return state

    def _look_ahead_state(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> State:
        """What `inputs` is given for the look-ahead day. Zeros do, where constraints link it to the day before."""
        return dict.fromkeys(self.initial_state(), 0.0)

    def _add_lanes(self, b: Block, context: FormulationContext, count: int) -> None:
        """Add its vehicles to its block one by one, in `count` lanes, with their `lane_output_mw`."""

    def _lane_inputs(self, profiles: TimeSeries, state: State, horizon: Horizon) -> Arrays:
        """The parameters of `_add_lanes`, each with a row for every lane that is needed."""
        return {}

    def _open_ended(self) -> Self:
        """The device in a horizon that has the next day itself, in place of a look-ahead day."""
        return self

    @property
    def lasting_share(self) -> float:
        """The fraction of what it can hold at one day-ahead price that is sure to remain at every other price."""
        return 1.0


def carried(b: Block, context: FormulationContext, name: str) -> Callable[[int], Any]:
    """A function of t that gives `b.<name>[t − 1]`, for constraints that link consecutive intervals.

    Before the first interval it gives the initial state's field of the same name, through the parameter
    `initial_<name>`. In a look-ahead day it gives the last value of the day before.
    """
    if before := context.before:
        return lambda t: b.component(name)[t - 1] if t else before(name)
    initial = input_var(b.intervals)
    b.add_component(f"initial_{name}", initial)
    return lambda t: initial[t] + (b.component(name)[t - 1] if t else 0)
