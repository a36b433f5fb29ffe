"""The naive forecast, which is the benchmark for every other."""

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.profile import all_hours
from microbid.scenarios.information.history import History


def same_as_yesterday(history: History) -> Array:
    """Return each clock hour's latest known value. For hours after gate closure, that is mostly two days old."""
    newest_first = history.past[::-1]
    return all_hours(newest_first[np.argmax(~np.isnan(newest_first), axis=0), np.arange(24)])
