"""The ISO of a price-taker market: it publishes information, checks and clears bids, and settles."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import mesa
import numpy as np

from microbid.agents.operator import Operator
from microbid.agents.real_time.controller import Controller, DayAheadPosition, RealTimeOffer
from microbid.agents.real_time.operation import Operation
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.market.bids import Awards, Bid, reason_to_reject
from microbid.market.early_awards import with_awards, with_energy
from microbid.market.gates import EarlyGate
from microbid.market.ledger import Entry
from microbid.market.price_taker import clear
from microbid.market.rules import Market
from microbid.market.settlement import at_base_point
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.information_set import InformationSet
from microbid.scenarios.information.world import Realization, World


class Iso(mesa.Agent):
    """The market operator, which clears bids at historical prices.

    It is the only agent that holds the `World`. Operators get each part of it only when that part becomes known.
    """

    expected = realized = None
    """It has no profit, but Mesa's reporters ask every agent."""

    def __init__(self, model: mesa.Model, market: Market, worlds: Mapping[str, World]) -> None:
        """`worlds` has each operator's world. They differ only in the operator's own weather and its bus's prices."""
        super().__init__(model)
        self.name, self.market, self._worlds = "iso", market, worlds
        self._operations: dict[str, Operation] = {}

    def warm_up(self, days: Iterable[Day]) -> None:
        """Do nothing, since historical prices come with their own history."""

    def call_for_bids(self, day: Day, operators: Iterable[Operator]) -> None:
        """Hand each operator its information set at gate closure, and have it prepare its bid for `day`."""
        self._call(day, operators, None)

    def call_for_early_bids(self, day: Day, operators: Iterable[Operator], gate: EarlyGate) -> None:
        """The same at an early gate, for those that may sell one of its products."""
        self._call(day, (operator for operator in operators if operator.bids_at(gate)), gate)

    def clear_early(self, day: Day, operators: Iterable[Operator], gate: EarlyGate) -> None:
        """Check and clear the offers of the gate's products, and send each operator those awards."""
        for operator in (operator for operator in operators if operator.bids_at(gate)):
            bid, rejection = self._checked_bid(operator)
            awards = self._clear(day, {operator.name: bid})[operator.name]
            due = [name for name in gate.products if name in operator.site.products]
            operator.receive_early_awards({name: awards[name] for name in due}, rejection)

    def clear_day_ahead(self, day: Day, operators: Iterable[Operator]) -> None:
        """Check and clear the bids for `day`, and send each operator its awards."""
        checked = {operator.name: self._checked_bid(operator) for operator in operators}
        awards = self._clear(day, {name: bid for name, (bid, _) in checked.items()})
        for operator in operators:
            profiles = self._worlds[operator.name].after_clearing(operator.tomorrow.info, operator.site.values)
            operator.receive_awards(awards[operator.name], profiles, rejection=checked[operator.name][1])
            if today := self._operations.get(operator.name):
                today.expect(operator.tomorrow.position)

    def open_day(self, operators: Iterable[Operator]) -> None:
        """Begin the day that was cleared last."""
        for operator in operators:
            controller = operator.open_day()
            operation = self._operation(
                operator, operator.today.position, controller, operator.states, operator.sent_offers
            )
            self._operations[operator.name], operator.today.emulator = operation, operation.emulator

    def operate(self, day: Day, operators: Iterable[Operator], until: int) -> None:
        """Run real time until `until` of the day's steps are done."""
        for operator in operators:
            self._operations[operator.name].run(until)

    def settle(self, day: Day, operators: Iterable[Operator]) -> None:
        """Settle each operator's awards and metered delivery, and send it the statement."""
        for operator in operators:
            record, operation = operator.today, self._operations.pop(operator.name)
            statement, offers = self._statement(operator, operation), operation.offers.items()
            record.dispatched = at_base_point(record.position.awards, operation.base_mw)
            record.offers = {step: offer for step, offer in offers if step < day.steps}
            operator.sent_offers = {step - day.steps: offer for step, offer in offers if step >= day.steps}
            operator.close_day(statement, operation.realization.actual, partial(self._replay, operator))

    def checkpoint(self) -> dict[str, Any]:
        """The ISO's state at midnight. A price-taker market has none."""
        return {}

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        """Restore the state at tomorrow's gate closure from a checkpoint, so that tomorrow can be cleared again."""

    def _statement(self, operator: Operator, operation: Operation) -> list[Entry]:
        return operation.close()

    def _call(self, day: Day, operators: Iterable[Operator], gate: EarlyGate | None) -> None:
        for operator, info in self.inform(day, operators, gate):
            operator.prepare_bid(info, gate)

    def inform(
        self, day: Day, operators: Iterable[Operator], gate: EarlyGate | None
    ) -> Iterator[tuple[Operator, InformationSet]]:
        """Yield each operator with its information set at gate closure for `day`, or else at an early `gate`."""
        infos: dict[tuple[Forecaster, frozenset[str], frozenset[str]], InformationSet] = {}
        for operator in operators:
            foreseen = self._foreseeable(operator.strategy.foreseen(operator.forecaster.series))
            prices = (self.market.products[name].price for name in operator.early_awards)
            key = operator.forecaster, foreseen, frozenset(price.series for price in prices if price.series)
            if key not in infos:
                infos[key] = self._worlds[operator.name].info(day, *key, gate.time if gate else None)
            yield operator, infos[key]

    def _foreseeable(self, series: frozenset[str]) -> frozenset[str]:
        """Those of `series` whose actual values can be shown to a strategy with perfect foresight."""
        return series

    def _checked_bid(self, operator: Operator) -> tuple[Bid, str | None]:
        """The operator's bid and None, or else only its earlier awards and the reason why the ISO rejects the rest.

        Energy is still to be bid at an early gate, so offers pass there if some energy bid could fit beside them.
        """
        site, record, awards = operator.site, operator.tomorrow, operator.early_awards
        bid, tie_mw = with_awards(record.bid, awards), np.maximum(record.info.by_period(site.tie_mw), 0)
        export_mw = site.export_limit_mw(record.info.by_period)
        if record.gate:
            bid = with_energy(bid, np.zeros_like(tie_mw), site.products, tie_mw, export_mw)
        rejection = reason_to_reject(bid, site.products, tie_mw, record.day, export_mw)
        return with_awards({}, awards) if rejection else bid, rejection

    def _clear(self, day: Day, bids: Mapping[str, Bid]) -> Mapping[str, Awards]:
        prices = self.market.prices(self._worlds[next(iter(bids))].actual(day, self.market.values).by_period(day))
        return {name: clear(bid, prices) for name, bid in bids.items()}

    def _realization(self, operator: Operator) -> Realization:
        gaps_persist, late = operator.real_time == "persistence", self.market.late_series
        return self._worlds[operator.name].realization(operator.today.info, operator.site.values, gaps_persist, late)

    def _operation(
        self,
        operator: Operator,
        position: DayAheadPosition,
        controller: Controller,
        states: States,
        offers: Mapping[int, RealTimeOffer] | None = None,
    ) -> Operation:
        return Operation(self._worlds[operator.name], self._realization(operator), position, controller, states, offers)

    def _replay(
        self, operator: Operator, position: DayAheadPosition, controller: Controller, states: States
    ) -> list[Entry]:
        operation = self._operation(operator, position, controller, states)
        operation.run(until=position.day.steps)
        return operation.close()
