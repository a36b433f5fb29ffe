"""A tariff as a charge. The ledger gets the exact bill, and a schedule is steered by guide prices.

A day's schedule cannot see the month, so the operator plans that at gate closure, and sets the `Planned` values here.
In the equations, t is an interval, and r a period of energy prices.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import InstanceOf, NonNegativeFloat, SkipValidation
from pyomo.core import Binary, Expression, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Account, Block, FormulationContext, State
from microbid.core.calendar import Day
from microbid.core.dated import CLOCK_HOUR, DATE, Planned
from microbid.core.horizon import Horizon
from microbid.core.time_series import Arrays, TimeSeries
from microbid.core.values import Array, Value
from microbid.market.charge import Charge, Metered
from microbid.market.tariff.bill import DEMAND_CHARGE, ENERGY_CHARGE, EXPORT_CREDIT, Bill, exported, imported, peak
from microbid.market.tariff.peaks import add_margin, add_peaks
from microbid.market.tariff.rates import Period, Rates
from microbid.solver.variables import input_var

TARIFF = "tariff"
MARGIN_MW = Planned(name="margin_mw", is_for_error=True)
"""How much more than its forecast a schedule must be able to import, without a rise in a peak."""
RISK_PRICE = Planned(name="risk_price")
"""The price on each MWh of that margin that the devices could not cover, in $/MWh."""
LATE_PRICE = Planned(name="late_price")
"""A small price on net imports, in $/MWh, that rises through the day, so that stores are filled before they must be."""
_FOR_ERRORS = Account(DEMAND_CHARGE, "uncovered_mwh", RISK_PRICE), Account(DEMAND_CHARGE, "net_import_mwh", LATE_PRICE)


def _price(total: str) -> Planned:
    return Planned(name=f"price of {total}")


def _target(period: Period) -> Planned:
    return Planned(name=f"target of {peak(period)}")


class TariffCharge(Charge):
    rates: Annotated[InstanceOf[Rates], SkipValidation]
    tie_mw: Value
    initial_peak_mw: NonNegativeFloat = 0.0

    reads = ("export_mw", "spare_mw", "spare_mwh")
    looks_ahead = True

    @cached_property
    def bill(self) -> Bill:
        return Bill(self.rates)

    def accounts(self) -> tuple[Account, ...]:
        return self.bill.accounts

    def initial_state(self) -> State:
        return self.bill.blank() | dict.fromkeys(map(peak, self.rates.demands), self.initial_peak_mw)

    def values(self) -> Iterable[Value]:
        return [CLOCK_HOUR, MARGIN_MW, *map(_target, self.rates.demands)]

    def measure(self, now: Metered, state: State) -> tuple[Mapping[str, float], State]:
        bill, date = self.bill, now.date
        before = bill.in_month(state, date)
        after = bill.on_day(before, date)
        bill.add(after, round(now.actual[CLOCK_HOUR]), now.export_mw, now.hours)
        changes = [new - old for old, new in zip(bill.quantities(before), bill.quantities(after), strict=True)]
        if self.rates.has_minimum:
            after["billed"] += bill.cost(changes, now.actual.__getitem__)
            changes.append(bill.short_of_minimum(after) - bill.short_of_minimum(before))
        return {account.quantity: change for account, change in zip(bill.accounts, changes, strict=True)}, after

    def guides(self) -> tuple[Account, ...]:
        rates = self.rates

        def energy_price(period: Period, total: str) -> Value:
            return _price(total) if rates.nets_monthly or period.tiers[1:] else period.tiers[0].price

        bought = [energy_price(period, imported(period)) for period in rates.imports]
        sold = [energy_price(period, exported(period)) for period in rates.exports]
        return (
            *(Account(ENERGY_CHARGE, f"imported_mwh_{r}", price) for r, price in enumerate(bought)),
            *(Account(EXPORT_CREDIT, f"exported_mwh_{r}", price, is_income=True) for r, price in enumerate(sold)),
            *(Account(DEMAND_CHARGE, f"peak_rise_mw_{k}", _price(peak(p))) for k, p in enumerate(rates.demands)),
            *(_FOR_ERRORS if rates.demands else ()),
        )

    def planned(self, month: State, peak_weight: float = 1.0, with_targets: bool = True) -> dict[Value, float]:
        """The guide prices and the targets for the peaks, if the month is expected to end with these totals."""
        rates, price = self.rates, self.bill.marginal_price
        numbers: dict[Value, float] = {_price(imported(p)): price(month, imported(p)) for p in rates.imports}
        numbers |= {_price(exported(p)): -price(month, exported(p)) for p in rates.exports}
        numbers |= {_price(peak(p)): max(price(month, peak(p)), 0.0) * peak_weight for p in rates.demands}
        return numbers | {_target(p): month[peak(p)] * with_targets for p in rates.demands}

    def peak_price(self, planned: Mapping[Value, float], day: Day) -> Array:
        """What one MW more would cost in each of the day's steps, in $, if it raised every peak that covers it."""
        each = [planned[_price(peak(p))] * p.applies(day.date)[day.step_clock_hours] for p in self.rates.demands]
        return np.asarray(np.sum(each, axis=0))

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.bought, b.sold = (Set(initialize=range(len(periods))) for periods in (self.rates.imports, self.rates.exports))
        b.bought_mw, b.sold_mw = (Var(periods, b.intervals, domain=NonNegativeReals) for periods in (b.bought, b.sold))
        b.most_bought_mw, b.most_sold_mw = input_var(b.bought, b.intervals), input_var(b.sold, b.intervals)
        for name, periods, mw in ("imported", b.bought, b.bought_mw), ("exported", b.sold, b.sold_mw):
            for r in periods:
                mwh = {t: mw[r, t] * hours[t] for t in b.intervals}
                b.add_component(f"{name}_mwh_{r}", Expression(b.intervals, initialize=mwh))

        @b.Constraint(b.intervals)
        def meter_has_two_registers(b: Block, t: int) -> Any:
            """export[t] = Σ_r sold[r, t] − Σ_r bought[r, t]"""
            return b.export_mw[t] == sum(b.sold_mw[r, t] for r in b.sold) - sum(b.bought_mw[r, t] for r in b.bought)

        @b.Constraint(b.bought, b.intervals)
        def bought_in_its_period(b: Block, r: int, t: int) -> Any:
            """bought[r, t] ≤ tie[t] if the period covers t, and otherwise 0."""
            return b.bought_mw[r, t] <= b.most_bought_mw[r, t]

        @b.Constraint(b.sold, b.intervals)
        def sold_in_its_period(b: Block, r: int, t: int) -> Any:
            """sold[r, t] ≤ tie[t] if the period covers t, and otherwise 0."""
            return b.sold_mw[r, t] <= b.most_sold_mw[r, t]

        if self.rates.exports_may_pay_more:
            _one_register_at_a_time(b)
        if self.rates.demands:
            add_peaks(b, context, len(self.rates.demands))
            add_margin(b, context)

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        rates, bill, tie_mw = self.rates, self.bill, np.maximum(profiles[self.tie_mw], 0)
        ends, clock_hours = horizon.day_ends, profiles[CLOCK_HOUR].round().astype(int)
        day_of = np.searchsorted(ends, horizon.intervals)
        dates = [dt.date.fromordinal(round(profiles[DATE][end])) for end in ends]
        at = np.array([date.month - 1 for date in dates])[day_of], np.array([d.weekday() for d in dates])[day_of]

        def covered(periods: Iterable[Period]) -> Array:
            return np.reshape([period.covers[*at, clock_hours] for period in periods], (-1, len(tie_mw))) * 1.0

        # Tomorrow's target stands today too, unless it is another month's.
        months = [bill.on_day(state, max(date, dates[day_of[first]])) for date in dates]
        targets_mw = [[profiles[_target(p)][at[0] == date.month - 1].max() for date in dates] for p in rates.demands]
        free_mw = np.maximum([[bill.billed_mw(month, p) for month in months] for p in rates.demands], targets_mw)
        free_mw = free_mw.reshape(-1, len(dates))[:, day_of]
        free_mw = np.where(covered(rates.demands), free_mw, tie_mw)
        return {
            "most_bought_mw": covered(rates.imports) * tie_mw,
            "most_sold_mw": covered(rates.exports) * tie_mw,
            "tie_mw": tie_mw,
            "free_mw": free_mw,
            "safe_mw": free_mw.min(axis=0, initial=np.inf) - profiles[MARGIN_MW],
            "month_goes_on": np.array([date.day > 1 for date in dates], float),
        }


def _one_register_at_a_time(b: Block) -> None:
    b.is_exporting, b.tie_mw = Var(b.intervals, domain=Binary), input_var(b.intervals)

    @b.Constraint(["bought", "sold"], b.intervals)
    def meter_runs_one_way(b: Block, way: str, t: int) -> Any:
        """Σ_r sold[r, t] ≤ tie[t] × is_exporting[t] and Σ_r bought[r, t] ≤ tie[t] × (1 − is_exporting[t])

        Otherwise a schedule would buy and sell at once, wherever exports earn more than imports cost.
        """
        if way == "sold":
            return sum(b.sold_mw[r, t] for r in b.sold) <= b.tie_mw[t] * b.is_exporting[t]
        return sum(b.bought_mw[r, t] for r in b.bought) <= b.tie_mw[t] * (1 - b.is_exporting[t])
