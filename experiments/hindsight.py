"""A microgrid's cheapest schedule through many days, with every price and all the weather known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.oracle import Oracle
from microbid.assets.devices.battery import Battery
from microbid.assets.microgrid import States, same_states
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.sim.inputs.data import load_data
from microbid.sim.parallel.progress import Tick
from microbid.sim.parallel.threads import one_thread
from microbid.sim.study.schema import OperatorSettings, Study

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
    initial_state: States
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
        self._site = MicrogridModel(holding, market, market.products, self.data.feeders.get(microgrid))

    def asked(self, day: Day) -> Array:
        """For each hour, the share of the MW that is to be held back."""
        return np.maximum(self.data.world.actual(day, [self._when]).hourly(day)[self._when], 0)

    @one_thread
    def rolled(self, mw: float, tick: Tick, base: Sequence[ScheduledDay] = ()) -> list[ScheduledDay]:
        """Day by day, each with a look at the next. `base` holds nothing back, and is copied where that is the same."""
        scheduler, initial_state, scheduled_days = Scheduler(self._site, "day_ahead"), self._site.initial_states(), []
        for at in range(len(self.days)):
            window = self.days[at : at + 2]
            if (
                base
                and same_states(initial_state, base[at].initial_state)
                and not any(self.asked(day).any() for day in window)
            ):
                scheduled_days.append(base[at])
            else:
                scheduled_days.append(self._first_day(scheduler, window, mw, initial_state))
            initial_state = scheduled_days[-1].midnight
            tick(1)
        return scheduled_days

    def at_once(self, mw: float) -> tuple[float, float]:
        """The cost of all the days as a single MILP, and that solve's gap."""
        inputs = self._inputs(self.days, mw, self._site.initial_states(), np.inf)
        schedule = Scheduler(self._site, "day_ahead").solve(inputs)
        return -sum(schedule.by_line().values()), schedule.solution.gap

    def _first_day(self, scheduler: Scheduler, window: Sequence[Day], mw: float, initial_state: States) -> ScheduledDay:
        today = slice(window[0].hours)
        inputs = self._inputs(window, mw, initial_state, relaxed_from=today.stop)
        schedule: Schedule = scheduler.solve(inputs)
        short_mwh = round(float(schedule.solution["not_held_back_mw"][today].sum()), 4)
        return ScheduledDay(
            cost=-float(schedule.by_interval(schedule.money)[today].sum()),
            shed_cost=-float(
                schedule.by_interval([(t.quantity, t.price) for t in schedule.terms if t.line == "shed"])[today].sum()
            ),
            held_mwh=float(inputs.profiles[_HELD_BACK][today].sum()) - short_mwh,
            short_mwh=short_mwh,
            export_mw=schedule.solution["export_mw"][today].copy(),
            price=inputs.profiles[self._site.market.day_ahead_price][today].copy(),
            initial_state=initial_state,
            midnight=schedule.midnight_states(),
            is_proved=scheduler.solves[-1].status == "optimal",
        )

    def _inputs(self, days: Sequence[Day], mw: float, initial_state: States, relaxed_from: float) -> ScheduleInputs:
        values = [value for value in self._site.values if value != _HELD_BACK]
        known = reduce(TimeSeries.followed_by, (self.data.world.actual(day, values).hourly(day) for day in days))
        held_back_mw = mw * np.concatenate([self.asked(day) for day in days])
        profiles = TimeSeries({**known.rows, _HELD_BACK: len(known.rows)}, np.vstack([known.numbers, held_back_mw]))
        day_ends = np.cumsum([day.hours for day in days]) - 1
        horizon = Horizon((1.0,) * len(held_back_mw), tuple(day_ends.tolist()))
        return ScheduleInputs(horizon, profiles, initial_state, relaxed_from=relaxed_from)
