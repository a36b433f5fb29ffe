"""The naive forecast, which is the benchmark for every other."""

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.profile import all_periods
from microbid.scenarios.information.history import History


def same_as_yesterday(history: History) -> Array:
    """Return each clock period's latest known value. For those after gate closure, that is mostly two days old."""
    newest_first = history.past[::-1]
    return all_periods(newest_first[np.argmax(~np.isnan(newest_first), axis=0), np.arange(newest_first.shape[1])])
