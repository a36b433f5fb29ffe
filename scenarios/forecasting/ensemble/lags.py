"""Lags and averages of tables of days by clock periods, in which missing values are NaN."""

import numpy as np
from scipy.signal import lfilter

from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import ago, or_zero, ratio
from microbid.scenarios.information.history import History


def at_gate(table: Array, history: History) -> Array:
    """Return each period's latest value at gate closure: from the day before, or for later periods two days before."""
    return np.hstack([ago(table[:, : history._periods_known], 1), ago(table[:, history._periods_known :], 2)])


def moving_average(table: Array, half_life_days: int) -> Array:
    """Return each period's exponentially weighted moving average, which skips gaps."""
    total, weight = lfilter([1], [1, -(0.5 ** (1 / half_life_days))], [or_zero(table), ~np.isnan(table)], axis=1)
    return ratio(total, weight, otherwise=np.nan)
