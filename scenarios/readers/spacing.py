"""Infer a file's interval from the spacing of its times."""

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Mask

STEADY_ROWS = 23
"""This many consecutive rows at one spacing are a change of interval, and not a run of gaps."""


def usual_spacing(times_s: Seconds) -> int:
    """Return the most common spacing of these sorted times, in seconds, or an hour if there is only one."""
    spacings, counts = np.unique(np.diff(times_s), return_counts=True)
    return int(spacings[np.argmax(counts)]) if len(spacings) else HOUR_S


def is_steady(spacings_s: Seconds) -> Mask:
    """Return which spacings, of an hour or less, last for too many consecutive rows to be gaps."""
    run_of = np.cumsum(np.diff(spacings_s, prepend=-1) != 0)
    steady: Mask = (np.bincount(run_of)[run_of] >= STEADY_ROWS) & (spacings_s <= HOUR_S)
    return steady
