"""The controller of `hindsight`, which sends the set points of a plan that was made before the run."""

from collections.abc import Sequence

from microbid.agents.real_time.controller import Controller, DayAheadPosition, Interval
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.device import Orders
from microbid.assets.microgrid import States


class PlanFollower(Controller):
    offers_are_limited = False

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition, orders: Sequence[Orders]) -> None:
        super().__init__(scheduler, today)
        self._orders = orders

    def expect(self, tomorrow: DayAheadPosition) -> None:
        """Do nothing, since the plan has tomorrow in it."""

    def orders(self, now: Interval) -> Orders:
        return self._orders[now.step]

    def projected_midnight(self, step: int, states: States) -> States:
        """The states as they are, since no bid is made from them."""
        return states
