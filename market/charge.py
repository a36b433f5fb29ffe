"""A charge: a settlement rule that owns its objective terms, its settlement, its ledger line and its state.

Its `accounts` price both the MILP's objective and the ledger, so the two cannot drift apart.
"""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from pyomo.core import NonNegativeReals, Var

from microbid.assets.devices.device import Account, Block, FormulationContext, State
from microbid.core.dated import DATE
from microbid.core.horizon import Horizon
from microbid.core.settings import Settings
from microbid.core.time_series import Arrays, TimeSeries
from microbid.core.values import Value

SPREAD = "spread"


@dataclass(frozen=True)
class Metered:
    """One interval at the meter, as a charge sees it. Power is positive when exported."""

    hours: float
    export_mw: float
    energy_mw: float
    """The day-ahead energy award."""
    award_mw: Mapping[str, float]
    """The day-ahead award of each of the market's capacity products."""
    deviation_mw: float
    """The export, less the base point and the calls on the capacity that was held."""
    actual: Mapping[Value, float]
    is_day_end: bool

    @property
    def date(self) -> dt.date:
        """The market day."""
        return dt.date.fromordinal(round(self.actual[DATE]))


class Charge(Settings):
    """The base class of charges, and of payments, on what an operator's meter shows. Its fields are its study keys."""

    reads: ClassVar[tuple[str, ...]] = ("export_mw", "energy_mw", "award_mw", "deviation_mw")
    """The quantities that its block is given."""
    looks_ahead: ClassVar[bool] = False
    """Whether the look-ahead day pays it too. It must then read `export_mw` alone."""

    @abstractmethod
    def accounts(self) -> tuple[Account, ...]:
        """Each cost or income: a ledger line, a quantity and its price. The counterparty is the ISO, unless named."""

    @abstractmethod
    def formulate(self, b: Block, context: FormulationContext) -> None:
        """Add each account's quantity to `b`, which has `intervals`, and a variable for each field of `Metered` in MW.

        Bids and real-time control are then optimised against the charge.
        """

    @abstractmethod
    def measure(self, now: Metered, state: State) -> tuple[Mapping[str, float], State]:
        """Return each account's quantity in one interval, and the state after it. The ledger books these."""

    def guides(self) -> tuple[Account, ...] | None:
        """Objective terms in place of the `accounts`, if a day's schedule should not simply minimise the day's bill.

        `formulate` then adds their quantities, and expected profit comes from `measure`.
        """
        return None

    def values(self) -> Iterable[Value]:
        """Each `Value` that it looks up, other than its keys and its prices."""
        return ()

    def initial_state(self) -> State:
        """The charge's state before the first day. Each operator has its own."""
        return {}

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        """The values of the block's parameters, by name. `state` holds at the start of interval `first`."""
        return {}


class Spread(Charge):
    """The bid-ask spread: a fraction of the day-ahead price's magnitude, on each MWh awarded either way."""

    price: Value

    reads = ("at_day_ahead_price_mw",)

    @classmethod
    def of(cls, fraction: float, day_ahead_price: Value) -> Self:
        return cls(price=replace(day_ahead_price, scale=fraction * day_ahead_price.scale, curve=np.abs))

    def accounts(self) -> tuple[Account, ...]:
        return (Account(SPREAD, "traded_mwh", self.price),)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        b.traded_mw = Var(b.intervals, domain=NonNegativeReals)

        @b.Expression(b.intervals)
        def traded_mwh(b: Block, t: int) -> Any:
            return b.traded_mw[t] * context.horizon.hours[t]

        @b.Constraint([1, -1], b.intervals)
        def spread_is_paid_either_way(b: Block, sign: int, t: int) -> Any:
            """traded[t] ≥ |energy[t] + spread_on_deviation[t] × deviation[t]|

            The second term exists only in a scenario, and `spread_on_deviation` is 1 unless the bid speculates. Such a
            bid counts the spread on all that it delivers, or it would avoid the spread by deviating.
            """
            return b.traded_mw[t] >= sign * b.at_day_ahead_price_mw[t]

    def measure(self, now: Metered, state: State) -> tuple[Mapping[str, float], State]:
        return {"traded_mwh": abs(now.energy_mw) * now.hours}, state
