"""One microgrid's day in real time. The simulation owns it, and hands the controller each interval when it comes."""

from collections.abc import Mapping

import numpy as np

from microbid.agents.real_time.controller import Controller, DayAheadPosition, Deadline, Interval, RealTimeOffer
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.real_time.offer_limit import OfferLimit
from microbid.assets.microgrid import States
from microbid.market.ledger import Entry
from microbid.market.products import ENERGY
from microbid.market.real_time_offers import Curve
from microbid.market.settlement import settle
from microbid.scenarios.information.price_feed import PriceFeed
from microbid.scenarios.information.world import Realization, World
from microbid.solver.problem import SolveFailed


class Operation:
    """The plant, the day's actual values and the offers sent. Only the emulator and the ISO see the actual values."""

    def __init__(
        self,
        world: World,
        realization: Realization,
        position: DayAheadPosition,
        controller: Controller,
        states: States,
        offers: Mapping[int, RealTimeOffer] | None,
    ) -> None:
        """`offers` were sent yesterday, and are by the first step of their periods. If None, they are made now."""
        self.realization, self.position, self.controller = realization, position, controller
        self._site, self._day = site, day = controller.site, position.day
        self.emulator, self.offers = Emulator(site, states, day.step_h), dict(offers or {})
        self.base_mw = position.awards[ENERGY].copy()
        """The base point in each step: the day-ahead award, unless an offer was dispatched."""
        self._limit = OfferLimit(controller.scheduler.fresh_copy(), position)
        self._feed = PriceFeed(world, day) if controller.sends_offers or controller.reads_prices else None
        self._tomorrow_has_cleared, self._lead, self._period = False, 0, 1
        self._waiting: DayAheadPosition | None = None
        if controller.sends_offers and (rule := site.market.real_time_offers):
            self._lead, self._period = rule.lead_steps(day.steps_per_hour), rule.period_steps(day.steps_per_hour)
            before = world.calendar.days[world.calendar.position(day.date) - 1]
            for deadline in range(max(-self._lead, before.gate_step - before.steps), 1) if offers is None else ():
                self._collect_offer(deadline)

    @property
    def step(self) -> int:
        """The next step to be run."""
        return len(self.emulator.readings)

    def expect(self, tomorrow: DayAheadPosition) -> None:
        """Pass tomorrow's awards on. A gate closure inside the next step comes after that step's offer deadline."""
        if self._feed and self._site.market.gate_closure.minute % (60 // self._day.steps_per_hour):
            self._waiting = tomorrow
        else:
            self._announce(tomorrow)

    def _announce(self, tomorrow: DayAheadPosition) -> None:
        self.controller.expect(tomorrow)
        self._limit.horizon.extend(tomorrow)
        self._tomorrow_has_cleared, self._waiting = True, None

    def run(self, until: int) -> None:
        """Run as a price taker until `until` of the day's steps are done: each offer is read at the actual price."""
        prices = self.realization.actual[self._site.market.real_time_price]
        while self.step < until:
            offer = self._open_step()
            self.run_step(self._limited_mw(offer, offer.curve.at(prices[self.step])) if offer else None)

    def limited_curve(self) -> Curve:
        """The next step's curve within the ISO's limit, for a pool to clear. With no offer, it is the award."""
        if (offer := self._open_step()) is None:
            return Curve(self.base_mw[self.step])
        ends_mw = [self._limited_mw(offer, offer.curve.at(price)) for price in (-np.inf, np.inf)]
        return offer.curve.within(min(ends_mw), max(ends_mw))

    def run_step(self, base_mw: float | None) -> None:
        """Run the next step, at this base point or else at the day-ahead award."""
        if base_mw is not None:
            self.base_mw[self.step] = base_mw
        self.emulator.apply(self.controller.orders(self.interval()), self.realization.actual)
        self.emulator.carry_charges(self.realization.actual, self.position.awards, self.base_mw)
        if self._waiting:
            self._announce(self._waiting)

    def interval(self) -> Interval:
        """The next step, as the controller is told of it."""
        step, emulator, realization = self.step, self.emulator, self.realization
        observed, gap = realization.observed.numbers[:, step].copy(), realization.price_errors[step]
        states = emulator.with_arrivals(realization.actual)
        now = Interval(step, observed, gap, self.base_mw[step], self._offer(), states, emulator.followed_set_points)
        if self._feed and self.controller.reads_prices:
            now = now._replace(prices=self._feed.known(step, self._tomorrow_has_cleared))
        return now

    def close(self) -> list[Entry]:
        """End the day, and return its settlement statement."""
        self._collect_offer(self._day.steps)
        market, actual, delivery = self._site.market, self.realization.actual, self.emulator.delivery()
        return settle(market, actual, self.position.awards, delivery, self._day.step_h, self.base_mw)

    def _open_step(self) -> RealTimeOffer | None:
        """Collect the offer that is due before the next step, and return the one that stands in that step."""
        if self.step:  # the one due at midnight was collected at the end of yesterday
            self._collect_offer(self.step)
        return self._offer()

    def _offer(self) -> RealTimeOffer | None:
        return self.offers.get(self.step - self.step % self._period)

    def _collect_offer(self, deadline: int) -> None:
        """Ask for the offer whose deadline is the start of this step, unless its day has not cleared yet."""
        start = deadline + self._lead
        is_due = not start % self._period and (start < self._day.steps or self._tomorrow_has_cleared)
        if is_due and self._feed and self.controller.sends_offers:
            prices, period = self._feed.known(deadline, self._tomorrow_has_cleared), range(start, start + self._period)
            if offer := self.controller.offer(Deadline(deadline, period, prices, self.emulator.states, self.offers)):
                self.offers[start] = offer

    def _limited_mw(self, offer: RealTimeOffer, mw: float) -> float:
        if not self.controller.offers_are_limited:
            return mw
        step, observed = self.step, self.realization.observed.numbers[:, self.step]
        try:
            return self._limit.nearest_mw(mw, step, offer, observed, self.emulator.states)
        except SolveFailed:
            what = f"The ISO's limit on the offer at {self._day.clock(step)} failed, so the day-ahead award stood."
            self.controller.fallbacks.append(what)
            return float(self.base_mw[step])
