"""A solved schedule, read back as a bid, as set points, and as expected profit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.objective import Term, charge_terms, device_terms
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.values import Array, Mask
from microbid.market.bids import Awards, Bid, Offer
from microbid.market.charge import Metered
from microbid.market.imbalance import SIDES
from microbid.market.ledger import totals
from microbid.market.products import ENERGY
from microbid.market.settlement import (
    at_base_point,
    called_mw,
    charge_entries,
    held_awards,
    market_entries,
    metered,
    states_after,
)
from microbid.solver.problem import PriceList, Solution
from microbid.solver.variables import SLACK_TOLERANCE

_NOISE_MWH = 1e-6


def self_schedule(site: MicrogridModel, energy_mw: Array, award_mw: Array, day: Day) -> Bid:
    """The bid of a solver's quantities for each of the day's periods. `award_mw` has a row for each product."""
    rows = zip(site.products.items(), award_mw, strict=True)
    quantities = {ENERGY: energy_mw} | {name: product.without_noise(mw, day) for (name, product), mw in rows}
    return {name: Offer.self_schedule(mw) for name, mw in quantities.items()}


@dataclass(frozen=True)
class Schedule:
    """One solution of the scheduling MILP, with the objective's terms."""

    site: MicrogridModel
    inputs: ScheduleInputs
    terms: Sequence[Term]
    solution: Solution

    def bid(self) -> Bid:
        """The scheduled energy and capacity products, as a self-schedule."""
        return self_schedule(self.site, self.solution["energy_mw"], self.solution["award_mw"], self.inputs.days[0])

    def by_line(self) -> dict[str, float]:
        """The profit of a schedule for its whole horizon, in $, by ledger line.

        The objective ranks calls before profit, and does not price a missed one. So settlement prices given awards.
        """
        site, awards, terms, amounts = self.site, self.inputs.awards, self.terms, dict[str, float]()
        if awards is not None and site.is_called:
            hours, prices = np.array(self.inputs.horizon.hours), site.market.prices(self.inputs.profiles)
            entries = market_entries(site.market, prices, awards, self._held(awards), self.solution["export_mw"], hours)
            terms, amounts = device_terms(site, self.inputs.profiles), totals(entries)
            terms += charge_terms(site, self.inputs.profiles)
        for line, quantity, price in terms:
            if line is not None:
                money = price * self.solution[quantity]
                for name, part in [(line, money)] if isinstance(line, str) else zip(line, money, strict=True):
                    amounts[name] = amounts.get(name, 0.0) + float(part.sum())
        return amounts | {line: amounts.get(line, 0.0) + amount for line, amount in self.guided_charges().items()}

    def guided_charges(self) -> dict[str, float]:
        """What settlement would book for the charges that have only guide prices in the objective, by ledger line."""
        if not (site := self.site).guides:
            return {}
        states = site.charge_states(self.inputs.initial_state)
        return totals(charge_entries(site.market, site.guides, self.inputs.profiles, self._metered(), states))

    def profit(self) -> float:
        return sum(self.by_line().values())

    def missed_calls(self) -> tuple[Mask, Mask]:
        """By side and interval, the calls on given awards that the schedule misses: in any part, and in full."""
        if (awards := self.inputs.awards) is None or not self.site.is_called or self.inputs.trades_freely:
            return np.zeros(0, bool), np.zeros(0, bool)
        market, prices = self.site.market, self.site.market.prices(self.inputs.profiles)
        against_mw = np.outer(list(SIDES.values()), self.solution["deviation_mw"])
        is_missed = (called_mw(market, awards, prices) > 0) & (against_mw > SLACK_TOLERANCE)
        return is_missed, is_missed & (against_mw > called_mw(market, self._held(awards), prices) - SLACK_TOLERANCE)

    def _held(self, awards: Awards) -> Awards:
        awards = at_base_point(awards, self.solution["base_mw"]) if self.inputs.trades_freely else awards
        return held_awards(awards, dict(zip(self.site.products, self.solution["held_mw"], strict=True)))

    def by_interval(self, prices: PriceList) -> Array:
        """The value of the schedule's quantities at these prices, in $ for each interval."""
        count = len(self.inputs.horizon.hours)
        parts = ((price * self.solution[quantity]).reshape(-1, count) for quantity, price in prices)
        return sum((part.sum(axis=0) for part in parts), np.zeros(count))

    @property
    def money(self) -> PriceList:
        """The prices of the objective terms that count as profit."""
        return [(term.quantity, term.price) for term in self.terms if term.line is not None]

    def orders(self, t: int) -> Orders:
        """The devices' set points for interval `t`, and the power to be dumped or spilled."""
        solution, set_points, support_mvar = self.solution, [], dict[int, float]()
        if self.site.wiring and "feeder.support_mvar" in solution:
            mvar = solution["feeder.support_mvar"][:, t].tolist()
            support_mvar = dict(zip(self.site.wiring.supporters, mvar, strict=True))
        for position, sold in enumerate(self.site.sold):
            held_mw = zip(sold, self.of_device(position, "held_mw")[:, t].tolist() if sold else (), strict=True)
            on = device_key(position, "on") in solution and self.of_device(position, "on")[t] > 0.5
            output_mw, held = float(self.of_device(position, "output_mw")[t]), {name: mw for name, mw in held_mw if mw}
            heat_mw = float(self.of_device(position, "heat_mw")[t]) if position in self.site.heat else None
            is_limit = position in self.site.fleets and self.of_device(position, "forgone_mwh")[t] > _NOISE_MWH
            set_points.append(
                SetPoint(output_mw, held, bool(on), support_mvar.get(position, 0.0), heat_mw, bool(is_limit))
            )
        dumped_mw = solution["dumped_mw"][t] if self.site.dump_load_mw else 0.0
        return Orders(set_points, float(solution["spill_mw"][t] + dumped_mw))

    def commitments(self) -> dict[str, Array]:
        """The unit commitment: each unit's on/off status by interval, under the name of its variable."""
        names = (device_key(position, "on") for position in range(len(self.site.devices)))
        return {name: self.solution[name] for name in names if name in self.solution}

    def of_device(self, position: int, name: str) -> Array:
        """The values of a variable or expression in one device's block."""
        return self.solution[device_key(position, name)]

    def midnight_states(self) -> States:
        """The scheduled states at the horizon's first midnight."""
        span = slice(self.inputs.first, self.inputs.horizon.day_ends[0] + 1)
        hours = np.array(self.inputs.horizon.hours[span])

        def read(position: int, name: str) -> Array:
            return self.of_device(position, name)[span]

        inputs = self.inputs
        start_h = inputs.horizon.starts_h[inputs.first]
        states = self.site.with_arrivals(inputs.initial_state, inputs.profiles, start_h, hours.sum())
        devices = [
            device.planned_state(partial(read, position), hours, states[position])
            for position, device in enumerate(self.site.devices.values())
        ]
        return [*devices, *self.charge_states(span.stop)]

    def charge_states(self, stop: int) -> States:
        """The scheduled states of the charges that have one, just before the interval `stop`."""
        if not any((states := self.site.charge_states(self.inputs.initial_state)).values()):
            return []
        return list(states_after(self.site.market, islice(self._metered(), self.inputs.first, stop), states).values())

    def _metered(self) -> Iterator[Metered]:
        """Each scheduled interval, as the charges would see it."""
        inputs, market, solution = self.inputs, self.site.market, self.solution
        nothing = dict.fromkeys(market.products, np.zeros(len(inputs.horizon.hours)))
        chosen = dict(zip(self.site.products, solution["award_mw"], strict=True)) | {ENERGY: solution["energy_mw"]}
        awards, horizon = nothing | chosen, inputs.horizon
        return metered(
            market, inputs.profiles, awards, self._held(awards), solution["export_mw"], horizon.hours, horizon.day_ends
        )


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
        return np.array([schedule.profit() for schedule in self.schedules])

    def by_interval(self, prices: Sequence[PriceList]) -> Array:
        """The expected value in each interval, in $, given a price list for each scenario."""
        each = [schedule.by_interval(own) for schedule, own in zip(self.schedules, prices, strict=True)]
        return np.asarray(self.probabilities @ each)

    def by_line(self) -> dict[str, float]:
        """The expected profit, in $, by ledger line."""
        each = [schedule.by_line() for schedule in self.schedules]
        return {line: float(self.probabilities @ [amounts[line] for amounts in each]) for line in each[0]}
