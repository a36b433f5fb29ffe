"""The ISO's limit on an offer: what the devices can do, from their state, with the room that their awards need.

The limit keeps all of the scheduler's priorities, so it leaves what later awards and `soc_day_end` need too.
"""

import numpy as np

from microbid.agents.real_time.controller import DayAheadPosition, RealTimeOffer
from microbid.agents.real_time.offering import dispatched
from microbid.agents.real_time.rolling_horizon import RollingHorizon
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.devices.capabilities import Storage
from microbid.assets.devices.headroom import clip
from microbid.assets.microgrid import States
from microbid.core.values import Array
from microbid.market.products import ENERGY

_TOLERANCE_MW = 1e-6


class OfferLimit:
    """The limit for one microgrid's day. It has a solver of its own, and asks the controller nothing."""

    def __init__(self, scheduler: Scheduler, today: DayAheadPosition) -> None:
        self._site, self._day, self.horizon = scheduler.site, today.day, RollingHorizon(scheduler, today)
        self._weather_rows = [today.profiles.rows[value] for value in self._site.weather_values]

    def nearest_mw(self, mw: float, step: int, offer: RealTimeOffer, observed: Array, states: States) -> float:
        """The base point nearest to `mw` that the devices can reach in `step`. May raise `SolveFailed`.

        Load and weather are as they were forecast for the offer, and not as `observed`.
        """
        site, day, horizon = self._site, self._day, self.horizon
        if battery := site.lone_battery:
            left_h = (day.steps - step - 1) * day.step_h
            return _nearest_mw(battery, mw, states[0]["soc_mwh"], day.step_h, left_h, site.tie_mw.scale)
        numbers, rows = horizon.profiles.numbers[:, step], self._weather_rows
        is_known = ~np.isnan(observed)  # a pool decides its deployment only after this
        is_known[rows] = False
        numbers[is_known] = observed[is_known]
        if offer.weather is not None and rows:
            numbers[rows] = offer.weather[:, step % offer.weather.shape[1]]
        horizon.awards[ENERGY][step] = mw
        inputs = dispatched(horizon, step, offer, states)
        reached_mw = float(horizon.solve(step, inputs).solution["base_mw"][inputs.first])
        return mw if abs(reached_mw - mw) < _TOLERANCE_MW else reached_mw


def _nearest_mw(store: Storage, mw: float, soc_mwh: float, hours: float, left_h: float, tie_mw: float) -> float:
    """A plain store's output nearest to `mw` for `hours`, after which `left_h` hours can still reach its day end."""
    if store.day_end_mwh is not None:
        spare_mwh = soc_mwh + min(store.charge_mw, tie_mw) * left_h * store.charge_efficiency - store.day_end_mwh
        mw = min(mw, spare_mwh * (store.discharge_efficiency if spare_mwh > 0 else 1 / store.charge_efficiency) / hours)
    least_mw = -min(store.charge_mw, (store.max_mwh - soc_mwh) / store.charge_efficiency / hours)
    most_mw = min(store.discharge_mw, (soc_mwh - store.min_mwh) * store.discharge_efficiency / hours)
    return clip(clip(mw, -tie_mw, tie_mw), least_mw, most_mw)
