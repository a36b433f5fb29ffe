"""Forecast a series from its own past."""

import datetime as dt

import numpy as np

from microbid.scenarios.values import Array

_DAYS_USED = 28
_HALF_LIFE_DAYS = 3.0
_OTHER_DAY_TYPE_WEIGHT = 0.3


def recent_profile(past: Array, date: dt.date) -> Array:
    """Each clock hour of `date`, as a weighted mean of that hour on recent days.

    `past` has a row for each day up to the one before `date`, a column for each clock hour, and NaN where nothing
    is known. Newer days count for more, and so do days of the same type: weekday, Saturday or Sunday.
    """
    rows = np.flatnonzero(~np.isnan(past).all(axis=1))[-_DAYS_USED:]
    if not len(rows):
        return np.full(24, np.nan)
    weekdays = (date.weekday() - (len(past) - rows)) % 7
    same_type = np.maximum(weekdays, 4) == max(date.weekday(), 4)
    day_weights = 0.5 ** (np.arange(len(rows))[::-1] / _HALF_LIFE_DAYS) * np.where(same_type, 1, _OTHER_DAY_TYPE_WEIGHT)

    recent = past[rows]
    weights = day_weights[:, None] * ~np.isnan(recent)
    seen = np.flatnonzero(weights.any(axis=0))
    profile = np.nansum(weights * recent, axis=0)[seen] / weights.sum(axis=0)[seen]
    # An hour never seen lies between its neighbours.
    return np.asarray(np.interp(np.arange(24), seen, profile, period=24))
