"""Real-time operation: at each interval that brings news, re-plan to the end of the awards. Then send set points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.devices.device import Orders, SetPoint
from microbid.agents.horizon import Intervals, intervals_from
from microbid.agents.microgrid import States, same_states
from microbid.agents.plan import Plan
from microbid.agents.planner import Planner
from microbid.agents.plant import Plant
from microbid.agents.situation import Situation
from microbid.market.bids import Awards
from microbid.scenarios.calendar import Day
from microbid.scenarios.forecasting.persistence import faded
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array
from microbid.solver.problem import SolveFailed


@dataclass(frozen=True)
class Duty:
    """A cleared day, step by step, as it looked after the gate."""

    day: Day
    outlook: Outlook
    awards: Awards
    commitments: Mapping[str, Array]
    """When the bid meant each unit to run."""
    assumed_opening: States | None
    """The state that the bid was built on, if it was built on one."""

    @classmethod
    def of(
        cls,
        day: Day,
        outlook: Outlook,
        awards: Awards,
        commitments: Mapping[str, Array],
        assumed_opening: States | None,
    ) -> "Duty":
        """From hourly awards and commitments."""
        awards, commitments = ({name: day.by_step(row) for name, row in rows.items()} for rows in (awards, commitments))
        return cls(day, outlook, awards, commitments, assumed_opening)


class Dispatcher:
    """One day's operation. It is shown each interval's actual numbers only when that interval comes."""

    def __init__(self, planner: Planner, today: Duty) -> None:
        self.planner = planner
        self.fallback_steps: list[int] = []
        self.lost_projection = False
        self._day = today.day
        self._tomorrow: Duty | None = None
        self._outlook = replace(today.outlook, numbers=today.outlook.numbers.copy())
        self._awards = today.awards
        self._commitments = {name: on.copy() for name, on in today.commitments.items()}
        self._midnights: tuple[int, ...] = (today.day.steps,)
        self._further = today.outlook.hourly(today.day)
        self._price_gap = 0.0
        self._last: tuple[Plan, Intervals] | None = None

    def expect(self, tomorrow: Duty) -> None:
        self._tomorrow = tomorrow

    def orders(self, step: int, observed: Array, price_gap: float, plant: Plant) -> Orders:
        """It expects this step's real-time price to be `price_gap` above the usual, and later ones less so."""
        is_news = bool(price_gap or self._price_gap or (self._outlook.numbers[:, step] != observed).any())
        self._outlook.numbers[:, step], self._price_gap = observed, price_gap
        try:
            plan = (not is_news and self._standing_plan(step, plant)) or self._replan(step, plant.states)
            if self._tomorrow is not None and not _is_safe(self._tomorrow, plan):
                self._plan_through(self._tomorrow)
                plan = self._replan(step, plant.states)
        except SolveFailed:
            self.fallback_steps.append(step)
            return self._safe_orders(step)
        return plan.orders(self._intervals(step).at(step))

    def projected_midnight(self, step: int, states: States) -> States:
        """Where the latest plan leaves the devices. `step` is the next to be run."""
        try:
            if self._last is None or step - 1 in self.fallback_steps:
                return self._replan(step, states).midnight_states()
        except SolveFailed:
            self.lost_projection = True
            return states
        return self._last[0].midnight_states()

    def _standing_plan(self, step: int, plant: Plant) -> Plan | None:
        """The rest of a best plan is still the best, while the world and the devices have done just as it expected.

        A feeder's linear model is exact only for the interval that was to be acted on, so it is planned again.
        """
        if self._last is None or step - 1 in self.fallback_steps or self.planner.site.microgrid.wiring:
            return None
        plan, intervals = self._last
        is_unchanged = intervals.horizon == self._intervals(step).horizon and plant.kept_to_orders
        return plan if is_unchanged and plan.solution.is_optimal else None

    def _replan(self, step: int, states: States) -> Plan:
        intervals = self._intervals(step)
        situation = Situation(
            intervals.horizon,
            Outlook(self._outlook.rows, intervals.mean(self._expected(step))),
            states,
            awards={name: intervals.mean(mw) for name, mw in self._awards.items()},
            first=intervals.at(step),
            likely_commitments={name: on[intervals.edges[:-1]] for name, on in self._commitments.items()},
            further=self._further,
        )
        plan = self.planner.plan(situation)
        for name, on in plan.commitments().items():
            if name not in self._commitments:
                self._commitments[name] = np.full(self._midnights[-1], np.nan)
            self._commitments[name][intervals.edges[0] :] = on.repeat(intervals.steps)
        self._last = plan, intervals
        return plan

    def _expected(self, step: int) -> Array:
        numbers = self._outlook.numbers.copy()
        if self._price_gap:
            ahead_h = np.arange(numbers.shape[1] - step) * self._day.step_h
            real_time = self._outlook.rows[self.planner.site.market.real_time_price]
            numbers[real_time, step:] += faded(self._price_gap, ahead_h)
        return numbers

    def _intervals(self, step: int) -> Intervals:
        return intervals_from(step, self._day.steps_per_hour, self._midnights)

    def _plan_through(self, tomorrow: Duty) -> None:
        self._outlook = self._outlook.followed_by(tomorrow.outlook)
        self._awards = {name: np.concatenate([mw, tomorrow.awards[name]]) for name, mw in self._awards.items()}
        unknown = np.full(tomorrow.day.steps, np.nan)
        self._commitments = {
            name: np.concatenate([on, tomorrow.commitments.get(name, unknown)])
            for name, on in self._commitments.items()
        }
        self._midnights += (self._day.steps + tomorrow.day.steps,)
        self._further, self._tomorrow = tomorrow.outlook.hourly(tomorrow.day), None

    def _safe_orders(self, step: int) -> Orders:
        """Generators and batteries keep to the last good plan. Loads and renewables run free: it is stale."""
        devices = self.planner.site.microgrid.devices.values()
        if self._last is None:
            return Orders([SetPoint()] * len(devices))
        plan, intervals = self._last
        planned = plan.orders(intervals.at(step)).set_points
        pairs = zip(devices, planned, strict=True)
        return Orders([point if device.role == "dispatchable" else replace(point, mw=None) for device, point in pairs])


def _is_safe(tomorrow: Duty, plan: Plan) -> bool:
    """Tomorrow's awards need no thought while today's plan ends in the state that their bid was built on."""
    if not any(plan.opening):
        return True
    assumed = tomorrow.assumed_opening
    # A battery's last output only prices its wear, and limits nothing.
    return assumed is not None and same_states(plan.midnight_states(), assumed, but="output_mw")
