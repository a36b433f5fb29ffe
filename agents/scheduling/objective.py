"""The objective of the scheduling MILP: maximise the sum of price × quantity, over all terms and intervals.

In the equations, t is an interval of h[t] hours, p a capacity product and k a deviation band, and the suffix `_mw` is
left off. λ_da and λ_rt are the day-ahead and real-time energy prices, in $/MWh. Each line is summed over t.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.charges import charge_key, looking_ahead
from microbid.assets.network.linearisation import LinearFeeder
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.imbalance import SIDES, Imbalance
from microbid.market.prices import Prices
from microbid.solver.problem import PriceList

# In $/MWh. Tie-breaks choose among schedules of equal profit: first the least deviation, then the least activity.
_ACTIVITY_TIE_BREAK = 1e-5
_DEVIATION_TIE_BREAK = 1e-3


class Term(NamedTuple):
    """One term of the objective: Σ price × quantity, where `quantity` names a variable or expression of the MILP."""

    line: str | Sequence[str] | None
    """The ledger line, or one for each of the quantity's rows. None for a term that is left out of profit."""
    quantity: str
    price: Array | float


def device_terms(site: MicrogridModel, profiles: TimeSeries) -> list[Term]:
    """The devices' own costs and revenues, such as fuel, start-up cost, wear and the value of lost load.

    each account of each device    signed price[t] × quantity[t]
    tie-break                      −1e-5 × each quantity in the device's `tie_breaks`
    """
    terms = []
    for at, device in enumerate(site.devices.values()):
        terms += [Term(a.line, device_key(at, a.quantity), a.signed_price(profiles)) for a in site.accounts[at]]
        terms += [Term(None, device_key(at, quantity), -_ACTIVITY_TIE_BREAK) for quantity in device.tie_breaks]
    return terms


def charge_terms(site: MicrogridModel, profiles: TimeSeries, only: Collection[str] | None = None) -> list[Term]:
    """The charges, such as the spread: signed price[t] × quantity[t], for each account of each, or else each guide."""
    return [
        Term(
            None if name in site.guides else one.line, charge_key(site, name, one.quantity), one.signed_price(profiles)
        )
        for name in (site.charges if only is None else only)
        for one in site.guides.get(name, site.charge_accounts[name])
    ]


def day_ahead_terms(site: MicrogridModel, prices: Prices, hours: Array) -> list[Term]:
    """What the day-ahead awards earn.

    energy        λ_da[t] × energy[t] × h[t]
    each product  score[p, t] × capacity price[p, t] × award[p, t] × h[t]
    deployment    λ_rt[t] × Σ_p deployed[p, t] × h[t]
    mileage       Σ_p mileage payment[p, t] × award[p, t] × h[t]
    tie-break     −1e-5 × Σ_p award[p, t]
    """
    terms = [Term("energy", "energy_mw", prices.day_ahead * hours)]
    if site.products:
        terms += [
            Term(list(site.products), "award_mw", by_product(site, prices.payment, hours) * hours),
            Term("deployment", "deployed_mw", prices.real_time * hours),
            Term(None, "award_mw", -_ACTIVITY_TIE_BREAK),
        ]
    if prices.mileage:
        terms.append(Term("mileage", "award_mw", by_product(site, prices.mileage, hours) * hours))
    return terms


def unheld_terms(site: MicrogridModel, prices: Prices, hours: Array) -> list[Term]:
    """What awards that are not held pay back, and the mileage that they lose.

    no_pay   −Σ_p buy-back price[p, t] × unheld[p, t] × h[t]
    mileage  −Σ_p mileage payment[p, t] × unheld[p, t] × h[t]
    """
    rates = {"no_pay": prices.buy_back, "mileage": prices.mileage}
    return [Term(line, "unheld_mw", -by_product(site, rate, hours) * hours) for line, rate in rates.items()]


def deviation_terms(rule: Imbalance, prices: Prices, hours: Array, speculate: bool = True) -> list[Term]:
    """The imbalance settlement of the deviation from the ISO's instruction.

        imbalance          Σ_k (λ_long[t] × long[k, t] − λ_short[t] × short[k, t]) × h[t]
        imbalance_penalty  −Σ_k (penalty_long[k, t] × long[k, t] + penalty_short[k, t] × short[k, t]) × h[t]
        tie-break          −1e-3 × Σ_k (long[k, t] + short[k, t]) × h[t]

    λ_long and λ_short are the rule's imbalance prices. Without `speculate` both are λ_da, so that no bid gains from the
    gap between λ_da and λ_rt. A two-price rule keeps its own prices, since it offers no such gain. `short_price` and
    `long_price` count only where they are worse than λ_rt, or without `speculate` than λ_da.
    """
    terms = []
    for side, sign in SIDES.items():
        terms += [
            Term("imbalance", f"{side}_mw", sign * rule.planned_price(side, prices, speculate) * hours),
            Term("imbalance_penalty", f"{side}_mw", -rule.penalties(side, prices) * hours),
            Term(None, f"{side}_mw", -_DEVIATION_TIE_BREAK * hours),
        ]
    return terms


def feeder_terms(feeder: LinearFeeder, day_ahead_price: Array, hours: Array) -> list[Term]:
    """Guide prices for the feeder, which are left out of profit.

    losses     −max(λ_da[t], 0) × h[t] × the MW of losses that the linearised `loss_mw` leaves out
    tie-break  −1e-5 × reactive support in either direction, if the feeder's parameters weigh it
    """
    loss_price = np.maximum(day_ahead_price, 0) * hours
    terms = [Term(None, quantity, -loss_price * mw) for quantity, mw in feeder.unseen_losses]
    if "feeder.mvar_weight" in feeder.inputs:
        terms.append(Term(None, "feeder.way_mvar", -_ACTIVITY_TIE_BREAK))
    return terms


def look_ahead_terms(site: MicrogridModel, profiles: TimeSeries) -> list[Term]:
    """The look-ahead day's device terms and tariff, plus λ_da[t] × export[t]. All are guide prices."""
    terms = [*device_terms(site, profiles), Term(None, "export_mw", profiles[site.market.day_ahead_price])]
    terms += charge_terms(site, profiles, looking_ahead(site))
    return [Term(None, f"look_ahead.{term.quantity}", term.price) for term in terms]


def real_time_money(rule: Imbalance, prices: Prices, hours: Array) -> PriceList:
    """The prices of the profit terms that can depend on λ_rt: deployment and imbalance."""
    terms = deviation_terms(rule, prices, hours)
    return [("deployed_mw", prices.real_time * hours), *((term.quantity, term.price) for term in terms if term.line)]


def by_product(site: MicrogridModel, numbers: Mapping[str, Array], like: Array) -> Array:
    """Stack `numbers` into a row for each product, each as long as `like`. A missing product's row is zero."""
    table = np.zeros((len(site.products), len(like)))
    for row, name in enumerate(site.products):
        table[row] = numbers.get(name, 0.0)
    return table
