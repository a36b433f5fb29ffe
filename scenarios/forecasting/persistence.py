"""Persistence forecasts for real time: the last known forecast error decays exponentially."""

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Array

_HALF_LIFE_H, _WEATHER_HALF_LIFE_H = 1.0, 6.0


def decayed(error: Array | float, hours: Array) -> Array:
    """Return what is left of a price error after `hours`."""
    return np.asarray(error * 0.5 ** (hours / _HALF_LIFE_H))


def persisting_errors(errors: Array, starts_s: Seconds, settled_s: Array) -> Array:
    """Return, for each step, what is left of the latest price error that was settled when the step began."""
    is_known = ~np.isnan(errors) & np.isfinite(settled_s)
    if not is_known.any():
        return np.zeros_like(errors)
    latest = np.searchsorted(settled_s[is_known], starts_s, side="right") - 1
    age_h = np.abs(starts_s - starts_s[is_known][latest]) / HOUR_S
    return np.where(latest >= 0, decayed(errors[is_known][latest], age_h), 0.0)


def persisting_weather(forecast: Array, latest: Array, ahead_h: Array) -> Array:
    """Return forecasts of load or weather, with what is left of their latest errors.

    `forecast` has a row for each series, and begins with the step in which `latest` was observed. The result does not.
    An error shrinks with its forecast, so that the night has no sun.
    """
    before, later = forecast[:, :1], forecast[:, 1:]
    share = np.divide(later, before, out=np.ones_like(later), where=before > 0).clip(0, 1)
    return np.asarray(later + (latest[:, None] - before) * share * 0.5 ** (ahead_h / _WEATHER_HALF_LIFE_H))
