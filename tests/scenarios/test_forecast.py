import datetime as dt

import numpy as np
from pytest import approx

from microbid.scenarios.forecast import recent_profile
from stories import Miss, backtest, load

MONDAY = dt.date(2023, 6, 5)
SHAPE = np.arange(24.0)


def test_a_shape_that_repeats_is_forecast_exactly_through_gaps():
    past = np.tile(SHAPE, (60, 1))
    past[10:55] = past[-1, 10:] = past[-3, 4] = np.nan
    assert recent_profile(past, MONDAY) == approx(SHAPE)


def test_newer_days_and_days_of_the_same_type_count_for_more():
    """Friday was 100, and the weekend 0. The weights are 2^(−2/3), 0.3 × 2^(−1/3) and 0.3."""
    past = np.array([[100.0], [0], [0]]) * np.ones(24)
    assert recent_profile(past, MONDAY) == approx([100 * 0.63 / (0.63 + 0.238 + 0.3)] * 24, abs=0.02)


def test_a_published_forecast_is_used_and_without_one_the_past_is():
    assert backtest({"town": load("town")}, series={"town": Miss([9] * 23 + [2], forecast=5)}).award() == [-5] * 24
    assert backtest({"town": load("town")}, series={"town": Miss([9] * 23 + [2])}).award() == approx([-2] * 24)
