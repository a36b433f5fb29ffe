"""The ISO of a pool. It makes the prices that a replay only reads, and publishes them to each bus's operators."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import mesa
import numpy as np

from microbid.agents.iso import Iso
from microbid.agents.operator import Operator
from microbid.agents.scheduling.scheduler import SolveRecord
from microbid.assets.microgrid import States, plain_states
from microbid.core.calendar import Day
from microbid.core.values import Array, Value
from microbid.market.bids import Awards, Bid
from microbid.market.pool.accounts import Payment, accounts
from microbid.market.pool.day_ahead import DayAheadResult, EnergyResult, clear_day
from microbid.market.pool.real_time import Redispatch
from microbid.market.pool.settings import PoolMarket
from microbid.market.pool.system import System
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.world import World


@dataclass
class PoolDay:
    """The ISO's record of one market day."""

    cleared: DayAheadResult
    solves: list[SolveRecord]
    scheduled_state: States
    steps: list[EnergyResult] = field(default_factory=list)
    deployment: list[Array] = field(default_factory=list)
    payments: list[Payment] = field(default_factory=list)

    @property
    def real_time(self) -> EnergyResult:
        return EnergyResult(
            *(np.column_stack([getattr(step, key.name) for step in self.steps]) for key in fields(EnergyResult))
        )


class PoolIso(Iso):
    today: PoolDay
    _tomorrow: PoolDay | None
    _states: States

    def __init__(
        self, model: mesa.Model, market: PoolMarket, world: World, worlds: Mapping[str, World], buses: Mapping[str, int]
    ) -> None:
        """`world` has the pool's own series. `worlds` and `buses` are the operators'."""
        super().__init__(model, market.traded, worlds)
        self.system, self._world, self._buses = System(market), world, buses
        self._audiences = {bus: worlds[name] for name, bus in buses.items()}  # a bus's operators share its prices
        series = {value.series for value in self.system.values if value.series}
        self._made_series = sorted(market.made_series)
        self._forecaster = Forecaster(series, correct_bias=market.pool.correct_bias)
        self._start_afresh()

    def warm_up(self, days: Iterable[Day]) -> None:
        """Run the pool with no operators, to give its prices a history. The run then starts from the initial state."""
        for day in days:
            self._clear(day, {})
            self.open_day([])
            is_given = ~np.isnan(self._world.actual(day, self.system.values).numbers).any(axis=0)
            self.operate(day, [], until=int(np.cumprod(is_given).sum()))
        self._start_afresh()

    def call_for_bids(self, day: Day, operators: Iterable[Operator]) -> None:
        """An oracle bids last, and is shown the day-ahead prices that the others' bids would make."""
        seers = [o for o in operators if o.strategy.foreseen(o.forecaster.series) & self.market.day_ahead_series]
        others = [operator for operator in operators if operator not in seers]
        super().call_for_bids(day, others)
        if seers:
            self._cleared(day, {operator.name: self._checked_bid(operator)[0] for operator in others})
            super().call_for_bids(day, seers)

    def open_day(self, operators: Iterable[Operator]) -> None:
        assert self._tomorrow is not None
        self.today, self._tomorrow = self._tomorrow, None
        super().open_day(operators)

    def operate(self, day: Day, operators: Iterable[Operator], until: int) -> None:
        """In each step the ISO calls products, operators respond, and the fleet balances their meters."""
        today, system, actual = self.today, self.system, self._world.actual(day, self.system.values)
        days = [record.cleared for record in (today, self._tomorrow) if record]
        for step in range(len(today.steps), until):
            began = time.perf_counter()
            redispatch = Redispatch(system, days, step, actual, self._states)
            call, seconds = redispatch.call(), time.perf_counter() - began
            for name, share in zip(system.products, call.deployment, strict=True):
                self._publish(self.market.products[name].deployment, day, step, np.array([[share]]))

            metered_mw = np.zeros(len(system.pool.buses))
            for operator in sorted(operators, key=lambda operator: operator.name):
                operator.observe(self._realization(operator, operator.today))
                operator.operate(until=step + 1)
                metered_mw[self._buses[operator.name]] += operator.today.emulator.readings[-1].metered_mw

            began = time.perf_counter()
            energy, self._states = redispatch.balance(call, metered_mw)
            self._publish(self.market.real_time_price, day, step, energy.price[:, None])
            today.steps.append(energy)
            today.deployment.append(call.deployment)
            today.solves.append(SolveRecord("real_time", "optimal", 0.0, seconds + time.perf_counter() - began))

    def settle(self, day: Day, operators: Iterable[Operator]) -> None:
        for operator in operators:
            operator.observe(self._realization(operator, operator.today))
        super().settle(day, operators)
        statements = {o.name: o.today.statement for o in sorted(operators, key=lambda operator: operator.name)}
        actual = self._world.actual(day, self.system.values)
        self.today.payments += accounts(self.system, self.today.cleared, self.today.real_time, actual, statements)

    def checkpoint(self) -> dict[str, Any]:
        planned = self._planned_states if self._tomorrow is None else self._tomorrow.scheduled_state
        return {"states": plain_states(self._states), "planned_opening": plain_states(planned)}

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        self._states, self._planned_states = saved["states"], saved["planned_opening"]

    def published(self, day: Day) -> Iterator[tuple[int, str, Array]]:
        """Each series that it made for each bus, step by step."""
        for bus, world in self._audiences.items():
            for series in self._made_series:
                yield bus, series, world.records[series].actual[world.calendar.span(day)]

    def publish_again(self, bus: int, series: str, day: Day, numbers: Array) -> None:
        self._audiences[bus].publish(series, day, 0, numbers)

    def _start_afresh(self) -> None:
        self._states = self._planned_states = self.system.initial_states()
        self._tomorrow = None

    def _foreseeable(self, series: frozenset[str]) -> frozenset[str]:
        """Real time has not been made yet, so not even an oracle can be shown it."""
        unmade = [self.market.real_time_price, *(product.deployment for product in self.market.products.values())]
        return series - {value.series for value in unmade}

    def _clear(self, day: Day, bids: Mapping[str, Bid]) -> Mapping[str, Awards]:
        began = time.perf_counter()
        cleared = self._cleared(day, bids)
        status = "optimal" if cleared.solution.is_optimal else "feasible"
        solve = SolveRecord("day_ahead", status, cleared.solution.gap, time.perf_counter() - began)
        self._tomorrow, self._planned_states = PoolDay(cleared, [solve], self._planned_states), cleared.final_state
        return cleared.awards

    def _cleared(self, day: Day, bids: Mapping[str, Bid]) -> DayAheadResult:
        placed = {name: (self._buses[name], bid) for name, bid in bids.items()}
        cleared = clear_day(self.system, self._world.info(day, self._forecaster), self._planned_states, placed)
        self._publish(self.market.day_ahead_price, day, 0, day.by_step(cleared.energy.price))
        for name, price in zip(self.system.products, cleared.product_price, strict=True):
            self._publish(self.market.products[name].price, day, 0, day.by_step(price)[None])
        return cleared

    def _publish(self, value: Value, day: Day, first_step: int, numbers: Array) -> None:
        """`numbers` has a row for each bus, or one for all."""
        for bus, world in self._audiences.items():
            world.publish(str(value.series), day, first_step, numbers[bus if len(numbers) > 1 else 0])
