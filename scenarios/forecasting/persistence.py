"""Expect the last settled surprise in the real-time price to linger."""

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Array

_HALF_LIFE_H = 1.0


def faded(gap: Array | float, hours: Array) -> Array:
    return np.asarray(gap * 0.5 ** (hours / _HALF_LIFE_H))


def lingering_gaps(gaps: Array, starts_s: Seconds, settled_s: Array) -> Array:
    """For each step, what is left of the latest gap that was settled when it began."""
    is_known = ~np.isnan(gaps) & np.isfinite(settled_s)
    if not is_known.any():
        return np.zeros_like(gaps)
    latest = np.searchsorted(settled_s[is_known], starts_s, side="right") - 1
    age_h = np.abs(starts_s - starts_s[is_known][latest]) / HOUR_S
    return np.where(latest >= 0, faded(gaps[is_known][latest], age_h), 0.0)
