"""A plan's objective: each of the model's quantities, at its price."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.assets.network.linearisation import LinearFeeder
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.imbalance import SIDES, Imbalance
from microbid.market.prices import Prices
from microbid.solver.problem import PriceList

# $/MWh. They decide between plans that earn the same, and following the instruction comes first.
_ACTIVITY_TIE_BREAK = 1e-5
_DEVIATION_TIE_BREAK = 1e-3


class Term(NamedTuple):
    line: str | Sequence[str] | None
    """Its ledger line, or one line for each of the quantity's rows. A tie-break has none, and is never money."""
    quantity: str
    price: Array | float


def device_terms(site: MicrogridModel, profiles: TimeSeries) -> list[Term]:
    terms = []
    for at, device in enumerate(site.devices.values()):
        terms += [Term(a.line, device_key(at, a.quantity), a.signed_price(profiles)) for a in site.accounts[at]]
        terms += [Term(None, device_key(at, quantity), -_ACTIVITY_TIE_BREAK) for quantity in device.tie_breaks]
    return terms


def day_ahead_terms(site: MicrogridModel, prices: Prices, hours: Array) -> list[Term]:
    terms = [Term("energy", "energy_mw", prices.day_ahead * hours)]
    if spread := site.market.day_ahead_spread:
        terms.append(Term("spread", "traded_mw", -spread * np.abs(prices.day_ahead) * hours))
    if site.products:
        terms += [
            Term(list(site.products), "award_mw", by_product(site, prices.capacity, hours) * hours),
            Term("deployment", "deployed_mw", prices.real_time * hours),
            Term(None, "award_mw", -_ACTIVITY_TIE_BREAK),
        ]
    if prices.mileage:
        terms.append(Term("mileage", "award_mw", by_product(site, prices.mileage, hours) * hours))
    return terms


def no_pay_term(site: MicrogridModel, prices: Prices, hours: Array) -> Term:
    return Term("no_pay", "unheld_mw", -by_product(site, prices.capacity, hours) * hours)


def deviation_terms(rule: Imbalance, prices: Prices, hours: Array, sees_gap: bool = True) -> list[Term]:
    """Without `sees_gap`, deviation settles at the day-ahead price, so no bid gains by the gap between the two."""
    terms = []
    for side, sign in SIDES.items():
        price = rule.price(side, prices) if sees_gap or rule.base_price == "two_price" else prices.day_ahead
        terms += [
            Term("imbalance", f"{side}_mw", sign * price * hours),
            Term("imbalance_penalty", f"{side}_mw", -rule.penalties(side, prices) * hours),
            Term(None, f"{side}_mw", -_DEVIATION_TIE_BREAK * hours),
        ]
    return terms


def feeder_terms(feeder: LinearFeeder, prices: Prices, hours: Array) -> list[Term]:
    loss_price = np.maximum(prices.day_ahead, 0) * hours
    terms = [Term(None, quantity, -loss_price * mw) for quantity, mw in feeder.unseen_losses]
    return terms + [Term(None, "feeder.way_mvar", -_ACTIVITY_TIE_BREAK)] * ("feeder.mvar_weight" in feeder.inputs)


def look_ahead_terms(site: MicrogridModel, profiles: TimeSeries) -> list[Term]:
    """They steer the plan, and none of them is money."""
    terms = [*device_terms(site, profiles), Term(None, "export_mw", profiles[site.market.day_ahead_price])]
    return [Term(None, f"look_ahead.{term.quantity}", term.price) for term in terms]


def real_time_money(rule: Imbalance, prices: Prices) -> PriceList:
    """All that the real-time price bears on, in an hourly scenario."""
    terms = deviation_terms(rule, prices, np.ones_like(prices.real_time))
    return [("deployed_mw", prices.real_time), *((term.quantity, term.price) for term in terms if term.line)]


def by_product(site: MicrogridModel, numbers: Mapping[str, Array], like: Array) -> Array:
    table = np.zeros((len(site.products), len(like)))
    for row, name in enumerate(site.products):
        table[row] = numbers.get(name, 0.0)
    return table
