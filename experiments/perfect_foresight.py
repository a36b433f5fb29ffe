"""A microgrid's least-cost schedule over many days, with perfect foresight of prices, load and weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.oracle import Oracle
from microbid.assets.microgrid import States, same_states
from microbid.core.calendar import Day
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.sim.inputs.data import load_data
from microbid.sim.parallel.progress import Tick
from microbid.sim.parallel.threads import one_thread
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.schema import Study

_HELD_BACK = Value(series="(held back)")
"""A placeholder series for the headroom to hold back, so that one compiled MILP serves every amount."""


@dataclass(frozen=True)
class ScheduledDay:
    """One day of a perfect-foresight schedule."""

    cost: float
    """Operating cost net of all revenue, in $."""
    shed_cost: float
    """The part of `cost` that is due to load shedding, in $."""
    held_mwh: float
    """Headroom that the generators held back, summed over the day's hours."""
    short_mwh: float
    """Headroom that was requested but could not be held back, summed over the day's hours."""
    export_mw: Array
    price: Array
    """Day-ahead energy price in each period, in $/MWh."""
    initial_state: States
    final_state: States
    is_optimal: bool
    """Whether the solver proved the schedule optimal, within the MIP gap."""


class PerfectForesight:
    """Schedules one microgrid with perfect foresight, while its generators hold back headroom for the grid.

    The headroom in each period is a given MW times `when`. It replaces the microgrid's own `held_back_mw`.
    """

    def __init__(self, study: Study, microgrid: str, when: Value) -> None:
        if (given := study.microgrids[microgrid]).tariff:
            fix = f"Remove it, or add --set microgrids.{microgrid}.tariff=null."
            complaint = f"is not part of the value of ramping, which is found at the market's prices. {fix}"
            raise study._origin.error(SettingError(complaint, "microgrids", microgrid, "tariff"))
        devices = given.devices | {name: device._open_ended() for name, device in given.metered.items()}
        settings = given.model_copy(update={"devices": devices, "held_back_mw": when})
        oracle = OperatorSettings(microgrid=microgrid, strategy=Oracle())
        self.data = load_data(study.model_copy(update={"microgrids": {microgrid: settings}, "operators": {"": oracle}}))
        self.days, self._when = self.data.world.calendar.between(study.start, study.end), when
        market, holding = study.market.traded, settings.model_copy(update={"held_back_mw": _HELD_BACK})
        feeder = self.data.feeders.get(microgrid)
        self._model = MicrogridModel(holding, market, market.products, feeder, study.currency, study.solver)
        self._model.adds_look_ahead_day = False  # each horizon here has the next day itself

    def requested(self, day: Day) -> Array:
        """Return the fraction of the MW that is to be held back in each period of `day`."""
        return np.maximum(self.data.world.actual(day, [self._when]).by_period(day)[self._when], 0)

    @one_thread
    def rolling_horizon(self, mw: float, tick: Tick, base: Sequence[ScheduledDay] = ()) -> list[ScheduledDay]:
        """Schedule the days on a rolling horizon: one at a time, each with the next as its look-ahead day.

        `base` is the schedule with nothing held back. Its day is reused wherever the problem is the same: the initial
        states are equal, and no headroom is requested on either day.
        """
        scheduler, initial_state, scheduled_days = Scheduler(self._model, "day_ahead"), self._model.initial_states(), []
        for at in range(len(self.days)):
            window = self.days[at : at + 2]
            starts_as_base = base and same_states(initial_state, base[at].initial_state)
            if starts_as_base and not any(self.requested(day).any() for day in window):
                scheduled_days.append(base[at])
            else:
                scheduled_days.append(self._solve_day(scheduler, window, mw, initial_state))
            initial_state = scheduled_days[-1].final_state
            tick(1)
        return scheduled_days

    def single_milp(self, mw: float) -> tuple[float, float]:
        """Solve all the days as a single MILP, and return its cost in $ and its relative MIP gap."""
        inputs = self._inputs(self.days, mw, self._model.initial_states(), np.inf)
        schedule = Scheduler(self._model, "day_ahead").solve(inputs)
        return -schedule.profit(), schedule.solution.gap

    def _solve_day(self, scheduler: Scheduler, window: Sequence[Day], mw: float, initial_state: States) -> ScheduledDay:
        """Solve `window`, with the look-ahead day's binary variables relaxed, and return its first day."""
        today = slice(window[0].periods)
        period_h = window[0].period_h
        inputs = self._inputs(window, mw, initial_state, relaxed_from=today.stop)
        schedule = scheduler.solve(inputs)
        short_mwh = round(float(schedule.solution["not_held_back_mw"][today].sum()) * period_h, 4)
        shed_prices = [(term.quantity, term.price) for term in schedule.terms if term.line == "shed"]
        return ScheduledDay(
            cost=-float(schedule.by_interval(schedule.money)[today].sum()),
            shed_cost=-float(schedule.by_interval(shed_prices)[today].sum()),
            held_mwh=float(inputs.profiles[_HELD_BACK][today].sum()) * period_h - short_mwh,
            short_mwh=short_mwh,
            export_mw=schedule.solution["export_mw"][today].copy(),
            price=inputs.profiles[self._model.market.day_ahead_price][today].copy(),
            initial_state=initial_state,
            final_state=schedule.midnight_states(),
            is_optimal=scheduler.solves[-1].status == "optimal",
        )

    def _inputs(self, days: Sequence[Day], mw: float, initial_state: States, relaxed_from: float) -> ScheduleInputs:
        values = [value for value in self._model.values if value != _HELD_BACK]
        actuals = reduce(TimeSeries.followed_by, (self.data.world.actual(day, values).by_period(day) for day in days))
        held_back_mw = mw * np.concatenate([self.requested(day) for day in days])
        profiles = TimeSeries(
            {**actuals.rows, _HELD_BACK: len(actuals.rows)},
            np.vstack([actuals.numbers, held_back_mw]),
            actuals.sessions,
        )
        return ScheduleInputs(Horizon.of_periods(*days), profiles, initial_state, relaxed_from=relaxed_from, days=days)
