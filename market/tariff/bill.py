"""A month's bill so far, from the month's totals. The totals are a state, so a checkpoint keeps them.

Each interval books the change in the bill. So a rise in the peak is paid when it happens, and a month's entries add up
to what the utility would send.
"""

import calendar
import datetime as dt
from collections.abc import Callable, Iterator, Sequence

from microbid.assets.devices.device import Account, State
from microbid.core.units import KW_PER_MW
from microbid.core.values import Value
from microbid.market.tariff.rates import Period, Rates, Tier

UTILITY = "utility"
ENERGY_CHARGE, EXPORT_CREDIT, DEMAND_CHARGE = "energy_charge", "export_credit", "demand_charge"
FIXED_CHARGE, MINIMUM_CHARGE = "fixed_charge", "minimum_charge"
TARIFF_LINES = (ENERGY_CHARGE, EXPORT_CREDIT, DEMAND_CHARGE, FIXED_CHARGE, MINIMUM_CHARGE)
_STEP = 1e-4
"""The change in a total, in MWh or MW, over which its marginal price is measured."""


def imported(period: Period) -> str:
    return f"import_mwh, {period.name}"


def exported(period: Period) -> str:
    return f"export_mwh, {period.name}"


def peak(period: Period) -> str:
    return f"peak_mw, {period.name}"


def _earlier_peak(months: int) -> str:
    return f"peak_mw, month -{months}"


class Bill:
    """The bill under some rates. `date` in its totals is the ordinal of the last day that they count, or else 0."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.accounts = tuple(self._accounts())
        self._look_back = range(1, 1 if rates.ratchet is None else rates.ratchet.shape[1] + 1)

    def blank(self) -> dict[str, float]:
        """The totals before anything is billed."""
        rates = self.rates
        names = [
            "date",
            "days",
            *map(imported, rates.imports),
            *map(exported, rates.exports),
            *map(peak, rates.demands),
        ]
        names += [*map(_earlier_peak, self._look_back), *(["billed"] if rates.has_minimum else [])]
        return dict.fromkeys(names, 0.0)

    def in_month(self, totals: State, date: dt.date) -> State:
        """The totals that stand in this date's month: these, or else fresh ones, with the peaks that ratchet."""
        if not totals["date"] or dt.date.fromordinal(round(totals["date"])).replace(day=1) == date.replace(day=1):
            return totals
        earlier = [self._highest_mw(totals), *(totals[_earlier_peak(months)] for months in self._look_back)]
        return self.blank() | dict(zip(map(_earlier_peak, self._look_back), earlier, strict=False))

    def on_day(self, totals: State, date: dt.date) -> dict[str, float]:
        """The totals once this day has begun."""
        totals = self.in_month(totals, date)
        return {**totals, "date": date.toordinal(), "days": totals["days"] + (totals["date"] != date.toordinal())}

    def add(self, totals: dict[str, float], clock_hour: int, export_mw: float, hours: float) -> None:
        """Count one interval of the totals' day into them."""
        rates, date = self.rates, dt.date.fromordinal(round(totals["date"]))
        periods, total = (rates.exports, exported) if export_mw > 0 else (rates.imports, imported)
        totals[total(next(p for p in periods if p.applies(date)[clock_hour]))] += abs(export_mw) * hours
        for period in rates.demands:
            if -export_mw > totals[peak(period)] and period.applies(date)[clock_hour]:
                totals[peak(period)] = -export_mw

    def billed_mw(self, totals: State, period: Period) -> float:
        """The demand that a period is billed on: its peak, or the ratchet's floor if that is higher."""
        if self.rates.ratchet is None or not (period.ratchets and totals["date"]):
            return totals[peak(period)]
        month = dt.date.fromordinal(round(totals["date"])).month - 1
        floors = (self.rates.ratchet[month, n - 1] * totals[_earlier_peak(n)] for n in self._look_back)
        return max(totals[peak(period)], float(max(floors)) if period.covers[month].any() else 0.0)

    def quantities(self, totals: State) -> list[float]:
        """The quantity of each of the `accounts` so far, but for the minimum charge."""
        rates, bought, sold = self.rates, *self._energy_mwh(totals)
        demand_mw = max((self.billed_mw(totals, p) for p in rates.demands if p.ratchets), default=0.0)
        date = dt.date.fromordinal(round(totals["date"]) or 1)
        days, month_mwh = calendar.monthrange(date.year, date.month)[1], sum(bought)
        quantities = [
            mwh * (in_tier / month_mwh) if mwh else 0.0  # the periods share the month's tiers pro rata
            for period, mwh in zip(rates.imports, bought, strict=True)
            for in_tier in _by_tier(month_mwh, period.tiers, demand_mw, days)
        ]
        quantities += sold
        quantities += [kw for p in rates.demands for kw in _by_tier(KW_PER_MW * self.billed_mw(totals, p), p.tiers)]
        return [*quantities, min(totals["days"], 1.0), totals["days"]]

    def short_of_minimum(self, totals: State) -> float:
        """What must be added to bring the month's bill up to the minimum charge, in $."""
        least = self.rates.minimum_per_month + self.rates.minimum_per_day * totals["days"]
        return max(least - totals["billed"], 0.0) if totals["days"] else 0.0

    def marginal_price(self, totals: State, name: str) -> float:
        """What one more unit of a total adds to the month's bill, in $. A price that varies is left out."""
        period = next((period for period in self.rates.demands if peak(period) == name), None)
        at = self.billed_mw(totals, period) if period else totals[name]
        before, after = (self.quantities({**totals, name: at + step}) for step in (0.0, _STEP))
        changes = [new - old for old, new in zip(before, after, strict=True)]
        return round(self.cost(changes, lambda price: price.scale * price.is_constant) / _STEP, 4)

    def cost(self, quantities: Sequence[float], number_of: Callable[[Value], float]) -> float:
        """What these `quantities` cost in $, given the number that each price takes."""
        each = zip(self.accounts, quantities, strict=False)
        return sum(amount * number_of(account.price) * (-1 if account.is_income else 1) for account, amount in each)

    def _energy_mwh(self, totals: State) -> tuple[list[float], list[float]]:
        """The energy that is billed, and the energy that is credited, by period."""
        bought = [totals[imported(p)] for p in self.rates.imports]
        sold = [totals[exported(p)] for p in self.rates.exports]
        if not self.rates.nets_monthly:
            return bought, sold
        net = [one - other for one, other in zip(bought, sold, strict=True)]
        return [max(mwh, 0.0) for mwh in net], [max(-mwh, 0.0) for mwh in net]

    def _highest_mw(self, totals: State) -> float:
        return max((totals[peak(period)] for period in self.rates.demands if period.ratchets), default=0.0)

    def _accounts(self) -> Iterator[Account]:
        def account(line: str, price: Value, detail: str) -> Account:
            return Account(line, f"{line}, {detail}", price, line == EXPORT_CREDIT, UTILITY, detail)

        rates = self.rates
        for line, periods in (
            (ENERGY_CHARGE, rates.imports),
            (EXPORT_CREDIT, rates.exports),
            (DEMAND_CHARGE, rates.demands),
        ):
            for period in periods:
                for number, tier in enumerate(period.tiers, start=1):
                    yield account(line, tier.price, period.name + (f", tier {number}" if period.tiers[1:] else ""))
        yield account(FIXED_CHARGE, Value(rates.fixed_per_month), "month")
        yield account(FIXED_CHARGE, Value(rates.fixed_per_day), "day")
        if rates.has_minimum:
            yield account(MINIMUM_CHARGE, Value(1.0), "month")


def _by_tier(amount: float, tiers: Sequence[Tier], demand_mw: float = 0.0, days: int = 1) -> Iterator[float]:
    """Yield the part of `amount` that lies in each tier. The last one has no end."""
    below = 0.0
    for tier in tiers[:-1]:
        end = min(max(tier.up_to * (demand_mw if tier.per_mw else 1) * (days if tier.per_day else 1), below), amount)
        yield end - below
        below = end
    yield amount - below
