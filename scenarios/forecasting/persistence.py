"""A persistence forecast of the real-time price: the last settled forecast error decays exponentially."""

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Array

_HALF_LIFE_H = 1.0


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
