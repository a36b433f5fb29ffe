"""What a plug-in controller is handed in real time."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.controller import DayAheadPosition, Deadline, Interval
from microbid.agents.site_view import SiteView
from microbid.assets.devices.device import Orders, SetPoint
from microbid.core.errors import suggest
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Indices, series_name
from microbid.market.settlement import at_base_point, instructed_mw
from microbid.scenarios.information.record import read_only


class Now(SiteView):
    """What an operator knows as a real-time step begins.

    Arrays have one number for each step from the start of `day`, and go on through tomorrow once that has cleared.
    """

    def __init__(
        self,
        site: MicrogridModel,
        positions: Sequence[DayAheadPosition],
        seed: Sequence[int],
        moment: Interval | Deadline,
        plan: Callable[[], Orders] | None = None,
    ) -> None:
        super().__init__(site)
        assert moment.prices is not None
        self._positions, self._moment, self._plan, self._seed = tuple(positions), moment, plan, seed
        self.day: dt.date = positions[0].day.date
        """The market day."""
        self.step: int = moment.step
        """The step that is about to run. It is negative at the deadlines of a run's first offers."""
        self.step_h: float = positions[0].day.step_h
        """The length of a step, in hours."""
        self.states: dict[str, dict[str, float]] = site.named_states(moment.states)
        """The state of each device and charge that has one, such as `states["pack"]["soc_mwh"]`."""
        self.past_real_time_price: Array = read_only(moment.prices.real_time.view())
        """The real-time price in each earlier step of the data, the latest last. It is NaN where it has not settled."""

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator that is seeded for this operator, this day and this call."""
        return np.random.default_rng([*self._seed, self.day.toordinal(), self.step % 2**32, 1 + bool(self._plan)])

    @cached_property
    def clock_hours(self) -> Indices:
        return np.concatenate([position.day.step_clock_hours for position in self._positions])

    @cached_property
    def day_ahead_price(self) -> Array:
        return np.concatenate([position.profiles[self._site.market.day_ahead_price] for position in self._positions])

    @cached_property
    def awards(self) -> dict[str, Array]:
        """The day-ahead awards in MW, by product, with "energy" as one of them."""
        return {
            name: np.concatenate([own.awards[name] for own in self._positions]) for name in ("energy", *self.products)
        }

    @property
    def instructed_mw(self) -> float:
        """The export that the ISO asks for in this step: the base point, and the calls on the awards."""
        now, today, market = self._interval, self._positions[0], self._site.market
        awards = at_base_point({name: mw[[now.step]] for name, mw in today.awards.items()}, np.array([now.base_mw]))
        return float(
            instructed_mw(market, awards, market.prices(TimeSeries(today.profiles.rows, now.observed[:, None])))[0]
        )

    def forecast(self, series: str) -> Array:
        """A series as it was forecast when its day cleared."""
        row, scale = self._row(series)
        return np.concatenate([position.profiles.numbers[row] / scale for position in self._positions])

    def observed(self, series: str) -> float:
        """A series' actual value in this step. A real-time price is not known yet, and stays at its forecast."""
        row, scale = self._row(series)
        return float(self._interval.observed[row] / scale)

    def plan(self) -> dict[str, SetPoint]:
        """The set points that the built-in controller would send in this step, by device."""
        assert self._interval and self._plan
        points = (replace(point, held_mw=dict(point.held_mw)) for point in self._plan().set_points)
        return dict(zip(self._site.devices, points, strict=True))

    @property
    def _interval(self) -> Interval:
        if not isinstance(self._moment, Interval):
            raise LookupError("an offer is due before its step has begun, so only forecasts are known")
        return self._moment

    def _row(self, series: str) -> tuple[int, float]:
        """A row of the profiles that is a multiple of this series, and that multiple."""
        rows = {
            value.series: (row, value.scale)
            for value, row in self._positions[0].profiles.rows.items()
            if value.series and value.scale and not (value.curve or value.at_daily_peak or value.block_hours)
        }
        if series_name(series) not in rows:
            raise LookupError(f'neither the market nor the microgrid has a series "{series}". {suggest(series, rows)}')
        return rows[series_name(series)]
