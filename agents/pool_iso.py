"""The ISO of a pool. It forms prices by clearing the market, and publishes them to the operators at each bus."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import mesa
import numpy as np

from microbid.agents.iso import Iso
from microbid.agents.operator import Operator
from microbid.agents.real_time.operation import Operation
from microbid.agents.scheduling.scheduler import SolveRecord
from microbid.assets.microgrid import States, plain_states
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.bids import Awards, Bid
from microbid.market.ledger import Entry
from microbid.market.pool.accounts import Payment, accounts
from microbid.market.pool.day_ahead import DayAheadResult, EnergyResult, clear_day
from microbid.market.pool.markup import MarkupLearner
from microbid.market.pool.pay_as_bid import dearest_first
from microbid.market.pool.real_time import Offered, Redispatch
from microbid.market.pool.settings import PoolMarket
from microbid.market.pool.system import System
from microbid.market.pool.welfare import unit_costs
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.world import World


@dataclass
class PoolDay:
    """The ISO's record of one market day."""

    cleared: DayAheadResult
    solves: list[SolveRecord]
    scheduled_state: States
    """The fleet's initial state in the day-ahead clearing: where the previous day's schedule ended."""
    steps: list[EnergyResult] = field(default_factory=list)
    deployment: list[Array] = field(default_factory=list)
    payments: list[Payment] = field(default_factory=list)
    unit_costs: Array = field(init=False)
    """Each unit's true cost of the settled day, in $."""

    @property
    def real_time(self) -> EnergyResult:
        """The real-time results so far, with a column for each step."""
        by_field = ([getattr(step, key.name) for step in self.steps] for key in fields(EnergyResult))
        return EnergyResult(*map(np.column_stack, by_field))


class PoolIso(Iso):
    """The market operator of a pool, which commits and dispatches a fleet of generators against load and bids."""

    today: PoolDay
    _tomorrow: PoolDay | None
    _states: States
    _learners: dict[str, MarkupLearner]

    def __init__(
        self,
        model: mesa.Model,
        market: PoolMarket,
        world: World,
        worlds: Mapping[str, World],
        buses: Mapping[str, int],
        seed: int,
    ) -> None:
        """`world` has the pool's own series. `worlds` and `buses` are the operators'."""
        super().__init__(model, market.traded, worlds)
        self.system, self._world, self._buses = System(market), world, buses
        self._bus_worlds = {bus: worlds[name] for name, bus in buses.items()}  # a bus's operators share its prices
        series = {value.series for value in self.system.values if value.series}
        self._endogenous_series = sorted(market.endogenous_series)
        self._forecaster = Forecaster(series, correct_bias=market.pool.correct_bias)
        self._seed = seed
        self._reset()

    def warm_up(self, days: Iterable[Day]) -> None:
        """Run the pool with no operators, to give its prices a history. The run then starts from the initial state."""
        self._learners = {}  # until then, every unit offers at cost
        for day in days:
            self._clear(day, {})
            self.open_day([])
            is_given = ~np.isnan(self._world.actual(day, self.system.values).numbers).any(axis=0)
            self.operate(day, [], until=int(np.cumprod(is_given).sum()))
        self._reset()

    def call_for_bids(self, day: Day, operators: Iterable[Operator]) -> None:
        """Collect the bids. An oracle bids last, and is shown the day-ahead prices that the others' bids would give."""
        oracles = [o for o in operators if o.strategy.foreseen(o.forecaster.series) & self.market.day_ahead_series]
        others = [operator for operator in operators if operator not in oracles]
        super().call_for_bids(day, others)
        if oracles:
            self._clear_and_publish(day, {operator.name: self._checked_bid(operator)[0] for operator in others})
            super().call_for_bids(day, oracles)

    def open_day(self, operators: Iterable[Operator]) -> None:
        assert self._tomorrow is not None
        self.today, self._tomorrow = self._tomorrow, None
        super().open_day(operators)

    def operate(self, day: Day, operators: Iterable[Operator], until: int) -> None:
        """Run real time. In each step the ISO clears offers and deploys products, and the fleet balances the meters."""
        today, system, actual = self.today, self.system, self._world.actual(day, self.system.values)
        days = [record.cleared for record in (today, self._tomorrow) if record]
        operators = sorted(operators, key=lambda operator: operator.name)
        operations = [self._operations[operator.name] for operator in operators]
        buses = [self._buses[operator.name] for operator in operators]
        for step in range(len(today.steps), until):
            offers = [
                Offered(bus, o.base_mw[step], o.limited_curve()) for bus, o in zip(buses, operations, strict=True)
            ]
            began = time.perf_counter()
            redispatch = Redispatch(system, days, step, actual, self._states)
            call, seconds = redispatch.call(offers), time.perf_counter() - began
            for name, fraction in zip(system.products, call.deployment, strict=True):
                self._publish(self.market.products[name].deployment, day, step, np.array([[fraction]]))

            metered_mw = np.zeros(len(system.pool.buses))
            for operator, operation, bus, base_mw in zip(operators, operations, buses, call.base_mw, strict=True):
                operation.realization = self._realization(operator)
                operation.run_step(base_mw)
                metered_mw[bus] += operation.emulator.readings[-1].metered_mw

            began = time.perf_counter()
            energy, self._states = redispatch.balance(call, metered_mw)
            self._publish(self.market.real_time_price, day, step, energy.price[:, None])
            today.steps.append(energy)
            today.deployment.append(call.deployment)
            today.solves.append(SolveRecord("real_time", "optimal", 0.0, seconds + time.perf_counter() - began))

    def settle(self, day: Day, operators: Iterable[Operator]) -> None:
        """Settle with the operators at the final prices, and then draw up the pool's own accounts."""
        super().settle(day, operators)
        statements = {o.name: o.today.statement for o in sorted(operators, key=lambda operator: operator.name)}
        actual = self._world.actual(day, self.system.values)
        today, retail = self.today, [operator.name for operator in operators if not operator.site.is_wholesale]
        today.payments += accounts(self.system, today.cleared, today.real_time, actual, statements, retail)
        today.unit_costs = unit_costs(self.system, today.cleared, today.real_time, actual)
        for name, markup, cost in zip(self.system.pool.units, today.cleared.markups, today.unit_costs, strict=True):
            if name in self._learners:
                income = sum(payment.amount for payment in today.payments if payment.party == name)
                self._learners[name].learn(day.date, markup, income - cost)

    def as_paid(self, operator: Operator, actual: TimeSeries) -> TimeSeries:
        """Return today's actual values, with the operator's own price of each product that is paid as bid."""
        cleared, products = self.today.cleared, self.market.products
        own = zip(self.system.products, cleared.day.by_step(cleared.paid_price[operator.name]), strict=True)
        return actual.with_rows({products[name].price: price for name, price in own if name in self.system.paid_as_bid})

    def checkpoint(self) -> dict[str, Any]:
        """The fleet's actual state at midnight, and the scheduled state from which tomorrow was cleared.

        With strategic units, it has their lessons too.
        """
        scheduled = self._scheduled_states if self._tomorrow is None else self._tomorrow.scheduled_state
        lessons = {name: list(learner.lessons) for name, learner in self._learners.items()}
        states = {"states": plain_states(self._states), "planned_opening": plain_states(scheduled)}
        return states | ({"lessons": lessons} if lessons else {})

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        self._states, self._scheduled_states = saved["states"], saved["planned_opening"]
        for name, learner in self._learners.items():
            learner.lessons = list(saved["lessons"][name])

    def published(self, day: Day) -> Iterator[tuple[int, str, Array]]:
        """Yield the bus, name and step-by-step values of each series that the pool published for `day`."""
        for bus, world in self._bus_worlds.items():
            for series in self._endogenous_series:
                yield bus, series, world.records[series].actual[world.calendar.span(day)]

    def publish_again(self, bus: int, series: str, day: Day, numbers: Array) -> None:
        """Restore a series that `published` gave, when a run resumes."""
        self._bus_worlds[bus].publish(series, day, 0, numbers)

    def _statement(self, operator: Operator, operation: Operation) -> list[Entry]:
        """Close the operator's day at the final prices, and at its own for each product that is paid as bid."""
        final, cleared = self._realization(operator), self.today.cleared
        operation.realization = replace(final, actual=self.as_paid(operator, final.actual))
        statement, scores = operation.close(), operator.site.market.prices(final.actual).score
        for at, entry in enumerate(statement):
            if entry.line == "no_pay" and (steps := cleared.paid_steps.get((operator.name, entry.detail))):
                statement[at] = dearest_first(entry, steps, cleared.day, scores.get(entry.detail, 1.0))
        return statement

    def _reset(self) -> None:
        self._states = self._scheduled_states = self.system.initial_states()
        self._tomorrow, units = None, self.system.pool.units.items()
        self._learners = {name: MarkupLearner(name, unit.markups, self._seed) for name, unit in units if unit.markups}

    def _foreseeable(self, series: frozenset[str]) -> frozenset[str]:
        """Leave out real-time prices and deployment: they are not formed yet, so not even an oracle can see them."""
        real_time = [self.market.real_time_price, *(product.deployment for product in self.market.products.values())]
        return series - {value.series for value in real_time}

    def _clear(self, day: Day, bids: Mapping[str, Bid]) -> Mapping[str, Awards]:
        began = time.perf_counter()
        cleared = self._clear_and_publish(day, bids)
        status = "optimal" if cleared.solution.is_optimal else "feasible"
        solve = SolveRecord("day_ahead", status, cleared.solution.gap, time.perf_counter() - began)
        self._tomorrow, self._scheduled_states = PoolDay(cleared, [solve], self._scheduled_states), cleared.final_state
        return cleared.awards

    def _clear_and_publish(self, day: Day, bids: Mapping[str, Bid]) -> DayAheadResult:
        """Clear the day-ahead market with these bids, and publish its energy and product prices."""
        placed = {name: (self._buses[name], bid) for name, bid in bids.items()}
        info, learners = self._world.info(day, self._forecaster), self._learners
        markups = np.array([learners[n].choose(day.date) if n in learners else 0.0 for n in self.system.pool.units])
        cleared = clear_day(self.system, info, self._scheduled_states, placed, markups)
        self._publish(self.market.day_ahead_price, day, 0, day.by_step(cleared.energy.price))
        for name, price in zip(self.system.products, cleared.published_price, strict=True):
            self._publish(self.market.products[name].price, day, 0, day.by_step(price)[None])
        return cleared

    def _publish(self, value: Value, day: Day, first_step: int, numbers: Array) -> None:
        """Publish a series from `first_step` on. `numbers` has a row for each bus, or one row for all."""
        for bus, world in self._bus_worlds.items():
            world.publish(str(value.series), day, first_step, numbers[bus if len(numbers) > 1 else 0])
