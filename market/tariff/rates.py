"""A tariff's rates, in one form, whether they came from a study's keys or from a file."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from microbid.assets.tariff import ALL_HOURS, Tariff
from microbid.core.values import ZERO, Array, Mask, Value

ALWAYS = np.ones((12, 7, 24), bool)


class Tier(NamedTuple):
    """One block of a month's energy or demand, with its price in $/MWh or $/kW."""

    price: Value
    up_to: float = math.inf
    """Where the block ends, in MWh or kW."""
    per_mw: bool = False
    """Whether `up_to` is for each MW of the month's billed demand."""
    per_day: bool = False
    """Whether `up_to` is for each day of the month."""


@dataclass(frozen=True, eq=False)
class Period:
    """The hours in which some tiers apply."""

    name: str
    covers: Mask
    """By month, day of the week and clock hour."""
    tiers: Sequence[Tier]
    ratchets: bool = False
    """Whether it is a demand period that is billed on no less than the ratchet's floor."""

    def applies(self, date: dt.date) -> Mask:
        """Whether the period covers each clock hour of this date."""
        hours: Mask = self.covers[date.month - 1, date.weekday()]
        return hours


@dataclass(frozen=True, eq=False)
class Rates:
    """All that a bill is worked out from. Every hour has one import period and one export period."""

    imports: Sequence[Period]
    exports: Sequence[Period]
    demands: Sequence[Period]
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    nets_monthly: bool = False
    """Net metering: whether each period's exports in a month are first taken off its imports."""
    ratchet: Array | None = None
    """By the month that is billed, and by months ago less one: the fraction of that earlier peak that is the floor."""

    @classmethod
    def of(cls, tariff: Tariff) -> Self:
        """The rates that a study's keys give."""
        charges = [(ALL_HOURS, ALWAYS, tariff.demand_charge_per_kw)]
        charges += [(name, period.covers, period.demand_charge_per_kw) for name, period in tariff.periods.items()]
        demands = [Period(name, covers, [Tier(Value(price))]) for name, covers, price in charges if price]
        energy = (_first_that_applies(tariff, key) for key in ("import_price", "export_price"))
        return cls(next(energy), next(energy), demands, tariff.fixed_charge_per_month, tariff.fixed_charge_per_day)

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum_per_month or self.minimum_per_day)

    @property
    def has_marginal_prices(self) -> bool:
        """Whether the price of one more MWh or kW depends on the month's totals."""
        return self.nets_monthly or any(len(period.tiers) > 1 for period in (*self.imports, *self.demands))

    @property
    def links_days(self) -> bool:
        """Whether what one day costs depends on the month's other days."""
        return bool(self.demands) or self.has_marginal_prices

    def approximations(self) -> list[str]:
        """Each way in which a schedule's objective differs from the bill, as a clause for the user."""
        ways = {
            "it prices its tariff's tiers and net metering at the margin": self.has_marginal_prices,
            "it does not plan for its tariff's ratchet on later months": self.ratchet is not None,
            "it does not plan for its tariff's minimum charge": self.has_minimum,
        }
        return [words for words, applies in ways.items() if applies]

    @property
    def exports_may_pay_more(self) -> bool:
        """Whether an export might earn more than an import costs at the same time."""

        def numbers(period: Period) -> Array:
            """By tier and clock hour. A series could be anything."""
            prices = (tier.price for tier in period.tiers)
            return np.array([p.over_day(np.arange(24), lambda _: np.full(24, np.nan)) for p in prices])

        return not self.nets_monthly and any(
            (~(numbers(sold).max(axis=0) <= numbers(bought).min(axis=0)) & sold.covers & bought.covers).any()
            for sold in self.exports
            for bought in self.imports
        )


def _first_that_applies(tariff: Tariff, key: str) -> list[Period]:
    """The periods that give this price, each without the hours of those before it, and then all other hours."""
    given = [(name, period.covers, getattr(period, key)) for name, period in tariff.periods.items()]
    periods, left = [], ALWAYS
    for name, covers, price in [*given, (ALL_HOURS, ALWAYS, getattr(tariff, key) or ZERO)]:
        if price is not None and (covers & left).any():
            periods.append(Period(name, covers & left, [Tier(price)]))
            left = left & ~covers
    return periods
