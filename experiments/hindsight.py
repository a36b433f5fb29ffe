"""A microgrid's cheapest schedule through many days, with every price and all the weather known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from microbid.agents.devices.battery import Battery
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import States, same_states
from microbid.agents.plan import Plan
from microbid.agents.planner import Planner
from microbid.agents.site import Site
from microbid.agents.situation import Situation
from microbid.agents.strategies.oracle import Oracle
from microbid.scenarios.calendar import Day
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array, Value
from microbid.sim.data import load_data
from microbid.sim.study import OperatorSettings, Study
from microbid.sim.tally import Tick
from microbid.sim.threads import one_thread

_HELD_BACK = Value(series="(held back)")


@dataclass(frozen=True)
class ScheduledDay:
    cost: float
    """Net of all income."""
    shed_cost: float
    """The part of it that is paid for unserved load."""
    held_mwh: float
    short_mwh: float
    """What was to be held back, and could not be."""
    export_mw: Array
    price: Array
    opening: States
    midnight: States
    is_proved: bool


class Hindsight:
    """It holds back some MW, times `when`, in place of the microgrid's own `held_back_mw`."""

    def __init__(self, study: Study, microgrid: str, when: Value) -> None:
        devices = {
            name: device.model_copy(update={"soc_day_end": device.soc_min})  # the look ahead decides it
            if isinstance(device, Battery) and device.soc_day_end == "free"
            else device
            for name, device in study.microgrids[microgrid].devices.items()
        }
        asked = study.microgrids[microgrid].model_copy(update={"devices": devices, "held_back_mw": when})
        oracle = OperatorSettings(microgrid=microgrid, strategy=Oracle())
        self.data = load_data(study.model_copy(update={"microgrids": {microgrid: asked}, "operators": {"": oracle}}))
        self.days, self._when = self.data.world.calendar.between(study.start, study.end), when
        market, holding = study.market.traded, asked.model_copy(update={"held_back_mw": _HELD_BACK})
        self._site = Site(holding, market, market.products, self.data.feeders.get(microgrid))

    def asked(self, day: Day) -> Array:
        """For each hour, the share of the MW that is to be held back."""
        return np.maximum(self.data.world.actual(day, [self._when]).hourly(day)[self._when], 0)

    @one_thread
    def rolled(self, mw: float, tick: Tick, base: Sequence[ScheduledDay] = ()) -> list[ScheduledDay]:
        """Day by day, each with a look at the next. `base` holds nothing back, and is copied where that is the same."""
        planner, opening, schedule = Planner(self._site, "day_ahead"), self._site.microgrid.initial_states(), []
        for at in range(len(self.days)):
            window = self.days[at : at + 2]
            if base and same_states(opening, base[at].opening) and not any(self.asked(day).any() for day in window):
                schedule.append(base[at])
            else:
                schedule.append(self._first_day(planner, window, mw, opening))
            opening = schedule[-1].midnight
            tick(1)
        return schedule

    def at_once(self, mw: float) -> tuple[float, float]:
        """The cost of all the days as a single MILP, and that solve's gap."""
        situation = self._situation(self.days, mw, self._site.microgrid.initial_states(), np.inf)
        plan = Planner(self._site, "day_ahead").plan(situation)
        return -sum(plan.by_line().values()), plan.solution.gap

    def _first_day(self, planner: Planner, window: Sequence[Day], mw: float, opening: States) -> ScheduledDay:
        today = slice(window[0].hours)
        situation = self._situation(window, mw, opening, relaxed_from=today.stop)
        plan: Plan = planner.plan(situation)
        short_mwh = round(float(plan.solution["not_held_back_mw"][today].sum()), 4)
        return ScheduledDay(
            cost=-float(plan.by_interval(plan.money)[today].sum()),
            shed_cost=-float(
                plan.by_interval([(t.quantity, t.price) for t in plan.terms if t.line == "shed"])[today].sum()
            ),
            held_mwh=float(situation.outlook[_HELD_BACK][today].sum()) - short_mwh,
            short_mwh=short_mwh,
            export_mw=plan.solution["export_mw"][today].copy(),
            price=situation.outlook[self._site.market.day_ahead_price][today].copy(),
            opening=opening,
            midnight=plan.midnight_states(),
            is_proved=planner.solves[-1].status == "optimal",
        )

    def _situation(self, days: Sequence[Day], mw: float, opening: States, relaxed_from: float) -> Situation:
        values = [value for value in self._site.values if value != _HELD_BACK]
        known = reduce(Outlook.followed_by, (self.data.world.actual(day, values).hourly(day) for day in days))
        held_back_mw = mw * np.concatenate([self.asked(day) for day in days])
        outlook = Outlook({**known.rows, _HELD_BACK: len(known.rows)}, np.vstack([known.numbers, held_back_mw]))
        day_ends = np.cumsum([day.hours for day in days]) - 1
        horizon = Horizon((1.0,) * len(held_back_mw), tuple(day_ends.tolist()))
        return Situation(horizon, outlook, opening, relaxed_from=relaxed_from)
