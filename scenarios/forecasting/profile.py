"""Forecasts from the daily profiles of recent days. They need only a day or two of history."""

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import ratio
from microbid.scenarios.information.history import History

_DAYS_USED = 28
_HALF_LIFE_DAYS = 3.0
_OTHER_DAY_TYPE_WEIGHT = 0.3


def recent_profile(history: History) -> Array:
    """Return a weighted mean of recent days.

    Newer days weigh more, and so do days of the same type: weekday, Saturday or Sunday.
    """
    past, weekday = history.past, history.day.weekday()
    rows = np.flatnonzero(~np.isnan(past).all(axis=1))[-_DAYS_USED:]
    same_type = np.maximum((weekday - (len(past) - rows)) % 7, 4) == max(weekday, 4)
    day_weights = 0.5 ** (np.arange(len(rows))[::-1] / _HALF_LIFE_DAYS) * np.where(same_type, 1, _OTHER_DAY_TYPE_WEIGHT)
    weights = day_weights[:, None] * ~np.isnan(past[rows])
    return all_periods(ratio(np.nansum(weights * past[rows], axis=0), weights.sum(axis=0), otherwise=np.nan))


def usual_level(history: History) -> Array:
    """Return each clock period's median over its last 7 values, taking the higher of two middle ones."""
    known = (column[~np.isnan(column)][-7:] for column in history.past.T)
    return all_periods(np.array([np.sort(last)[len(last) // 2] if len(last) else np.nan for last in known]))


def all_periods(profile: Array) -> Array:
    """Fill any clock period that has no value by interpolating between its neighbours."""
    seen, count = np.flatnonzero(~np.isnan(profile)), len(profile)
    return np.asarray(np.interp(np.arange(count), seen, profile[seen], period=count)) if len(seen) else profile
