"""A solved plan, read back as a bid, as set points, and as the money that it promises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from microbid.agents.devices.device import Orders, SetPoint
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import States, Wired
from microbid.agents.objective import Term
from microbid.market.bids import Bid, Offer
from microbid.market.products import ENERGY, Product
from microbid.scenarios.values import Array
from microbid.solver.problem import PriceList, Solution


@dataclass(frozen=True)
class Plan:
    microgrid: Wired
    products: Mapping[str, Product]
    horizon: Horizon
    first: int
    opening: States
    terms: Sequence[Term]
    solution: Solution

    def bid(self) -> Bid:
        quantities = {ENERGY: self.solution["energy_mw"]} | dict(
            zip(self.products, self.solution["award_mw"], strict=True)
        )
        return {name: Offer.at_any_price(mw) for name, mw in quantities.items()}

    def by_line(self) -> dict[str, float]:
        amounts: dict[str, float] = {}
        for line, quantity, price in self.terms:
            if line is not None:
                money = (price * self.solution[quantity])[..., self.first :]
                for name, part in [(line, money)] if isinstance(line, str) else zip(line, money, strict=True):
                    amounts[name] = amounts.get(name, 0.0) + float(part.sum())
        return amounts

    def by_interval(self, prices: PriceList) -> Array:
        """What its quantities are worth at these prices."""
        parts = ((price * self.solution[quantity]).reshape(-1, len(self.horizon.hours)) for quantity, price in prices)
        return sum((part.sum(axis=0) for part in parts), np.zeros(len(self.horizon.hours)))

    @property
    def money(self) -> PriceList:
        return [(term.quantity, term.price) for term in self.terms if term.line is not None]

    def orders(self, t: int) -> Orders:
        solution, set_points, support_mvar = self.solution, [], dict[int, float]()
        if self.microgrid.wiring and "feeder.support_mvar" in solution:
            support_mvar.update(
                zip(self.microgrid.wiring.supporters, solution["feeder.support_mvar"][:, t].tolist(), strict=True)
            )
        for position, device in enumerate(self.microgrid.devices.values()):
            block = f"device[{position}]"
            sold = [name for name, product in self.products.items() if device.sells(name, product)]
            held_mw = zip(sold, solution[f"{block}.held_mw"][:, t].tolist(), strict=True)
            on = f"{block}.on" in solution and solution[f"{block}.on"][t] > 0.5
            output_mw, held = float(solution[f"{block}.output_mw"][t]), {name: mw for name, mw in held_mw if mw}
            set_points.append(SetPoint(output_mw, held, bool(on), support_mvar.get(position, 0.0)))
        return Orders(set_points, float(solution["spill_mw"][t]))

    def commitments(self) -> dict[str, Array]:
        """When each unit runs, by the name of its variable."""
        names = (f"device[{position}].on" for position in range(len(self.opening)))
        return {name: self.solution[name] for name in names if name in self.solution}

    def of_device(self, position: int, name: str) -> Array:
        return self.solution[f"device[{position}].{name}"]

    def midnight_states(self) -> States:
        span = slice(self.first, self.horizon.day_ends[0] + 1)
        hours = np.array(self.horizon.hours[span])

        def read(position: int, name: str) -> Array:
            return self.of_device(position, name)[span]

        return [
            device.planned_state(partial(read, position), hours, self.opening[position])
            for position, device in enumerate(self.microgrid.devices.values())
        ]


@dataclass(frozen=True)
class JointPlan:
    """A plan for each scenario, under one bid."""

    plans: Sequence[Plan]
    probabilities: Array

    def __getitem__(self, quantity: str) -> Array:
        """Its first axis is the scenario."""
        return np.array([plan.solution[quantity] for plan in self.plans])

    def profits(self) -> Array:
        return np.array([sum(plan.by_line().values()) for plan in self.plans])

    def by_interval(self, prices: Sequence[PriceList]) -> Array:
        """The mean worth, with a list of prices for each scenario."""
        each = [plan.by_interval(own) for plan, own in zip(self.plans, prices, strict=True)]
        return np.asarray(self.probabilities @ each)

    def by_line(self) -> dict[str, float]:
        """The mean over the scenarios."""
        each = [plan.by_line() for plan in self.plans]
        return {line: float(self.probabilities @ [amounts[line] for amounts in each]) for line in each[0]}
