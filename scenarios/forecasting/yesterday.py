"""The yardstick for every forecast."""

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.profile import all_hours
from microbid.scenarios.information.history import History


def same_as_yesterday(history: History) -> Array:
    """Each clock hour's latest known value. After the gate's hour, that is mostly from the day before yesterday."""
    newest_first = history.past[::-1]
    return all_hours(newest_first[np.argmax(~np.isnan(newest_first), axis=0), np.arange(24)])
