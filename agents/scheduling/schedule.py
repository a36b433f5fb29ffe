"""A solved schedule, read back as a bid, as set points, and as expected profit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.objective import Term
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.horizon import Horizon
from microbid.core.values import Array
from microbid.market.bids import Bid, Offer
from microbid.market.products import ENERGY
from microbid.solver.problem import PriceList, Solution


@dataclass(frozen=True)
class Schedule:
    """One solution of the scheduling MILP, with the objective's terms. Intervals before `first` are past."""

    site: MicrogridModel
    horizon: Horizon
    first: int
    initial_state: States
    terms: Sequence[Term]
    solution: Solution

    def bid(self) -> Bid:
        """The scheduled energy and capacity products, as a self-schedule."""
        names, rows = [ENERGY, *self.site.products], [self.solution["energy_mw"], *self.solution["award_mw"]]
        return {name: Offer.self_schedule(mw) for name, mw in zip(names, rows, strict=True)}

    def by_line(self) -> dict[str, float]:
        """The profit from interval `first` on, in $, by ledger line."""
        amounts: dict[str, float] = {}
        for line, quantity, price in self.terms:
            if line is not None:
                money = (price * self.solution[quantity])[..., self.first :]
                for name, part in [(line, money)] if isinstance(line, str) else zip(line, money, strict=True):
                    amounts[name] = amounts.get(name, 0.0) + float(part.sum())
        return amounts

    def by_interval(self, prices: PriceList) -> Array:
        """The value of the schedule's quantities at these prices, in $ for each interval."""
        parts = ((price * self.solution[quantity]).reshape(-1, len(self.horizon.hours)) for quantity, price in prices)
        return sum((part.sum(axis=0) for part in parts), np.zeros(len(self.horizon.hours)))

    @property
    def money(self) -> PriceList:
        """The prices of the objective terms that count as profit."""
        return [(term.quantity, term.price) for term in self.terms if term.line is not None]

    def orders(self, t: int) -> Orders:
        """The devices' set points for interval `t`, and the power to be spilled."""
        solution, set_points, support_mvar = self.solution, [], dict[int, float]()
        if self.site.wiring and "feeder.support_mvar" in solution:
            mvar = solution["feeder.support_mvar"][:, t].tolist()
            support_mvar = dict(zip(self.site.wiring.supporters, mvar, strict=True))
        for position, device in enumerate(self.site.devices.values()):
            sold = [name for name, product in self.site.products.items() if device.sells(name, product)]
            held_mw = zip(sold, self.of_device(position, "held_mw")[:, t].tolist(), strict=True)
            on = device_key(position, "on") in solution and self.of_device(position, "on")[t] > 0.5
            output_mw, held = float(self.of_device(position, "output_mw")[t]), {name: mw for name, mw in held_mw if mw}
            set_points.append(SetPoint(output_mw, held, bool(on), support_mvar.get(position, 0.0)))
        return Orders(set_points, float(solution["spill_mw"][t]))

    def commitments(self) -> dict[str, Array]:
        """The unit commitment: each unit's on/off status by interval, under the name of its variable."""
        names = (device_key(position, "on") for position in range(len(self.initial_state)))
        return {name: self.solution[name] for name in names if name in self.solution}

    def of_device(self, position: int, name: str) -> Array:
        """The values of a variable or expression in one device's block."""
        return self.solution[device_key(position, name)]

    def midnight_states(self) -> States:
        """The devices' scheduled states at the horizon's first midnight."""
        span = slice(self.first, self.horizon.day_ends[0] + 1)
        hours = np.array(self.horizon.hours[span])

        def read(position: int, name: str) -> Array:
            return self.of_device(position, name)[span]

        return [
            device.planned_state(partial(read, position), hours, self.initial_state[position])
            for position, device in enumerate(self.site.devices.values())
        ]


@dataclass(frozen=True)
class StochasticSchedule:
    """A schedule for each scenario, under one bid."""

    schedules: Sequence[Schedule]
    probabilities: Array

    def __getitem__(self, quantity: str) -> Array:
        """The values of a variable or expression, with the scenario as the first axis."""
        return np.array([schedule.solution[quantity] for schedule in self.schedules])

    def profits(self) -> Array:
        """Each scenario's profit, in $."""
        return np.array([sum(schedule.by_line().values()) for schedule in self.schedules])

    def by_interval(self, prices: Sequence[PriceList]) -> Array:
        """The expected value in each interval, in $, given a price list for each scenario."""
        each = [schedule.by_interval(own) for schedule, own in zip(self.schedules, prices, strict=True)]
        return np.asarray(self.probabilities @ each)

    def by_line(self) -> dict[str, float]:
        """The expected profit, in $, by ledger line."""
        each = [schedule.by_line() for schedule in self.schedules]
        return {line: float(self.probabilities @ [amounts[line] for amounts in each]) for line in each[0]}
