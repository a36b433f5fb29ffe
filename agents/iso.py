"""The ISO: it publishes what is known, checks and clears bids, and settles."""

from collections.abc import Iterable

import mesa
import numpy as np

from microbid.agents.operator import Operator
from microbid.market.bids import reason_to_reject
from microbid.market.replay import clear
from microbid.market.rules import Market
from microbid.market.settlement import settle
from microbid.scenarios.calendar import Day
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.view import View
from microbid.scenarios.world import World


class Iso(mesa.Agent):
    """It is the only agent that holds the world. Operators get each part of it when its time comes."""

    def __init__(self, model: mesa.Model, market: Market, world: World) -> None:
        super().__init__(model)
        self.name, self.market, self._world = "iso", market, world

    def call_for_bids(self, day: Day, operators: Iterable[Operator]) -> None:
        views: dict[tuple[Forecaster, frozenset[str]], View] = {}
        for operator in operators:
            key = operator.forecaster, operator.strategy.foreseen(operator.forecaster.series)
            if key not in views:
                views[key] = self._world.view(day, *key)
            operator.prepare_bid(views[key])

    def clear_day_ahead(self, day: Day, operators: Iterable[Operator]) -> None:
        prices = self.market.prices(self._world.actual(day, self.market.values).hourly(day))
        for operator in operators:
            site, view, bid = operator.site, operator.tomorrow.view, operator.tomorrow.proposal.bid
            rejection = reason_to_reject(bid, site.products, np.maximum(view.hourly(site.microgrid.tie_mw), 0), day)
            awards = clear({} if rejection else bid, prices)
            operator.receive_awards(awards, self._world.after_clearing(view, site.values), rejection)

    def open_day(self, operators: Iterable[Operator]) -> None:
        for operator in operators:
            operator.open_day(
                self._world.happening(operator.tomorrow.view, operator.site.values, operator.gaps_persist)
            )

    def settle(self, day: Day, operators: Iterable[Operator]) -> None:
        for operator in operators:
            book, actual = operator.today, self._world.actual(day, operator.site.values)
            operator.close_day(settle(self.market, actual, book.duty.awards, book.plant.delivery(), day.step_h))
