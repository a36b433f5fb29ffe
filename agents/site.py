"""A microgrid as it trades in a market: its compiled models, and the numbers that go into them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from microbid.agents.formulation import build_model
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import Microgrid, States
from microbid.agents.plan import Term
from microbid.market.bids import Awards
from microbid.market.imbalance import SIDES
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.rules import Market
from microbid.market.settlement import instructed_mw
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.settings import values_in
from microbid.scenarios.values import Array
from microbid.solver.problem import Problem
from microbid.solver.program import Program, compile_model

# $/MWh. They decide between plans that earn the same, and following the instruction comes first.
_ACTIVITY_TIE_BREAK = 1e-5
_DEVIATION_TIE_BREAK = 1e-3


@dataclass(frozen=True)
class Situation:
    """Everything that one plan starts from. Arrays have a number for each of the horizon's intervals."""

    horizon: Horizon
    outlook: Outlook
    opening: States
    awards: Awards | None = None
    """None when the plan is to choose them."""
    first: int = 0
    likely_commitments: Mapping[str, Array] = field(default_factory=dict)


class Site:
    """It holds no state, so operators with the same microgrid and products share one, and compile it once."""

    def __init__(self, microgrid: Microgrid, market: Market, products: Collection[str]) -> None:
        self.microgrid, self.market = microgrid, market
        self.products = {name: product for name, product in market.products.items() if name in products}
        self.values = [*market.values, *(value for _, value in values_in(microgrid))]
        self.accounts = [device.accounts() for device in microgrid.devices.values()]
        self._programs: dict[tuple[Horizon, bool], Program] = {}

    def model(self, situation: Situation) -> Any:
        """A fresh Pyomo model, with no numbers in it yet."""
        return build_model(self.microgrid, self.market, self.products, situation.horizon, situation.awards is not None)

    def program(self, situation: Situation) -> Program:
        key = (situation.horizon, situation.awards is not None)
        if key not in self._programs:
            self._programs[key] = compile_model(self.model(situation), situation.horizon.hours)
        return self._programs[key]

    def problem(self, situation: Situation) -> tuple[Problem, list[Term]]:
        hours, prices = np.array(situation.horizon.hours), self.market.prices(situation.outlook)
        inputs, terms = self._devices(situation)
        inputs["tie_mw"] = np.maximum(situation.outlook[self.microgrid.tie_mw], 0)
        inputs["deployment"] = self._by_product(prices.deployment, hours)
        terms += self._day_ahead_terms(prices, hours)
        if situation.awards is not None:
            inputs |= self._award_inputs(situation.awards, prices, inputs["tie_mw"])
            terms += self._real_time_terms(prices, hours)
        objective = [(term.quantity, term.price) for term in terms]
        return Problem(inputs, objective, situation.first, situation.likely_commitments), terms

    def _devices(self, situation: Situation) -> tuple[dict[str, Array], list[Term]]:
        outlook, starts_h = situation.outlook, situation.horizon.starts_h
        ahead_h = starts_h - starts_h[situation.first]
        is_first = (ahead_h == 0).astype(float)
        inputs: dict[str, Array] = {}
        terms: list[Term] = []
        for position, device in enumerate(self.microgrid.devices.values()):
            block, state = f"device[{position}]", situation.opening[position]
            inputs |= {f"{block}.{name}": numbers for name, numbers in device.inputs(outlook, state, ahead_h).items()}
            inputs |= {f"{block}.opening_{name}": number * is_first for name, number in state.items()}
            terms += [Term(a.line, f"{block}.{a.quantity}", a.signed_price(outlook)) for a in self.accounts[position]]
            terms += [Term(None, f"{block}.{quantity}", -_ACTIVITY_TIE_BREAK) for quantity in device.tie_breaks]
        return inputs, terms

    def _day_ahead_terms(self, prices: Prices, hours: Array) -> list[Term]:
        terms = [Term("energy", "energy_mw", prices.day_ahead * hours)]
        if spread := self.market.day_ahead_spread:
            terms.append(Term("spread", "traded_mw", -spread * np.abs(prices.day_ahead) * hours))
        if self.products:
            terms += [
                Term(list(self.products), "award_mw", self._by_product(prices.capacity, hours) * hours),
                Term("deployment", "deployed_mw", prices.real_time * hours),
                Term(None, "award_mw", -_ACTIVITY_TIE_BREAK),
            ]
        if prices.mileage:
            terms.append(Term("mileage", "award_mw", self._by_product(prices.mileage, hours) * hours))
        return terms

    def _award_inputs(self, awards: Awards, prices: Prices, tie_mw: Array) -> dict[str, Array]:
        instructed = instructed_mw(self.market, awards, prices)
        widest_deviation_mw = np.abs(instructed) + tie_mw
        return {
            "given_energy_mw": awards[ENERGY],
            "given_award_mw": self._by_product(awards, tie_mw),
            "instructed_mw": instructed,
            "band_width_mw": self.market.imbalance.split_mw(widest_deviation_mw, instructed),
        }

    def _real_time_terms(self, prices: Prices, hours: Array) -> list[Term]:
        rule = self.market.imbalance
        terms = [Term("no_pay", "unheld_mw", -self._by_product(prices.capacity, hours) * hours)]
        for side, sign in SIDES.items():
            terms += [
                Term("imbalance", f"{side}_mw", sign * rule.price(side, prices) * hours),
                Term("imbalance_penalty", f"{side}_mw", -rule.penalties(side, prices) * hours),
                Term(None, f"{side}_mw", -_DEVIATION_TIE_BREAK * hours),
            ]
        return terms

    def _by_product(self, numbers: Mapping[str, Array], like: Array) -> Array:
        table = np.zeros((len(self.products), len(like)))
        for row, name in enumerate(self.products):
            table[row] = numbers.get(name, 0.0)
        return table
