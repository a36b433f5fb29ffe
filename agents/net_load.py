"""A microgrid's net load with no device managed, and how far its forecasts have missed."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import known_mean
from microbid.scenarios.information.information_set import InformationSet

_ERROR_DAYS = 28


def unmanaged_mw(site: MicrogridModel, profiles: TimeSeries) -> Array:
    return np.zeros(profiles.numbers.shape[1]) + sum(device.usual_mw(profiles) for device in site.devices.values())


def plain_day(like: Day, date: dt.date) -> Day:
    """A day of 24 hours whose steps are the market's periods, as the columns of a table of days are."""
    return Day(date, 0, np.arange(24), like.periods_per_hour, 0, like.periods_per_hour)


def net_load_error_mw(site: MicrogridModel, info: InformationSet) -> Array:
    """For each step: the root mean square, over the recent days, of the error in that period's net load."""
    day, wanted = plain_day(info.day, info.day.date), {value.series for value in site.weather_values} - info.foreseen
    actuals = {name: info.history(name).past[-_ERROR_DAYS:] for name in info.series}
    forecasts = actuals | {name: info.past_forecasts(name, _ERROR_DAYS) for name in wanted if name}

    def net_mw(tables: Mapping[str, Array]) -> Array:
        count = min(map(len, tables.values()), default=1)
        rows = {value: row for row, value in enumerate(dict.fromkeys(site.values))}
        hours = np.tile(day.step_clock_hours, count)
        numbers = np.array([value.over_day(hours, lambda name: tables[name].ravel()) for value in rows])
        return unmanaged_mw(site, TimeSeries(rows, numbers)).reshape(count, -1)

    spread_mw = np.sqrt(np.nan_to_num(known_mean((net_mw(actuals) - net_mw(forecasts)) ** 2)))
    return np.asarray(spread_mw[info.day.step_clock_periods].round(9))
