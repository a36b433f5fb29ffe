"""The operator whose strategy is `hindsight`. It goes through the same ISO, plant and ledger as any other."""

from collections.abc import Callable
from typing import Any

from microbid.agents.day_record import DayRecord
from microbid.agents.hindsight.plan import Plan
from microbid.agents.operator import Operator
from microbid.agents.real_time.controller import Controller, DayAheadPosition, RealTimeOffer
from microbid.agents.real_time.plan_follower import PlanFollower
from microbid.agents.review.attribution import OPERATION
from microbid.agents.scheduling.scheduler import Kind, Scheduler
from microbid.assets.microgrid import same_states
from microbid.market.gates import EarlyGate
from microbid.market.real_time_offers import Curve
from microbid.scenarios.information.information_set import InformationSet

DOUBTS = "doubts"
"""The key, in a checkpoint, of the reasons why the plan is not a proven optimum."""


class HindsightOperator(Operator):
    def __init__(self, plan: Callable[[], Plan], *arguments: Any) -> None:
        """`plan` is first called for the first bid, so a study can be checked without being solved."""
        super().__init__(*arguments)
        self._plan = plan

    def bids_at(self, gate: EarlyGate) -> bool:
        """Never: it learns nothing between gates, so its whole bid may as well clear at the last."""
        return False

    def prepare_bid(self, info: InformationSet, gate: EarlyGate | None = None) -> None:
        day = self._plan().days[info.day.date]
        outlook = self._calibration.quantiles(day.profit)
        self.tomorrow = DayRecord(info, day.decision, day.initial_state, outlook, [*day.solves], 0, [*day.events])

    def open_day(self) -> Controller:
        """Open the day. Where the market takes offers, each step has a flat curve of its own, whatever the period."""
        controller = super().open_day()
        if (base_mw := self._plan().days[self.today.day.date].base_mw) is not None:
            self.sent_offers = {step: RealTimeOffer(Curve(mw)) for step, mw in enumerate(base_mw.tolist())}
        if not same_states(self.states, self.today.projected_state):  # another machine may find another optimum
            self.today.note("fallback", "The plan was made again, and does not start the day where the last one ended.")
        return controller

    def explain_day(self) -> None:
        """Nothing was forecast, so there is no gap to explain."""
        self.today.causes[OPERATION] = self.today.realized - self.today.expected

    def checkpoint(self) -> dict[str, Any]:
        return super().checkpoint() | {DOUBTS: list(self._plan().doubts)}

    def _new_controller(self, position: DayAheadPosition, kind: Kind) -> Controller:
        orders = self._plan().days[position.day.date].orders(self.site.products)
        return PlanFollower(Scheduler(self.site, kind), position, orders)
