"""No forecast, scenario set or bid curve has a gap between the two energy prices that the data does not have."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.scenarios.generation.settings import Scenarios
from stories import JUNE_1, Outcome, first_context, study, time_grid, write_csv, write_text

TIMES = time_grid(JUNE_1 - dt.timedelta(days=30), JUNE_1)


def noise(seed, sd):
    return np.random.default_rng(seed).normal(0, sd, len(TIMES))


DAY_AHEAD = 40 * np.exp(noise(0, 0.5))


def market(strategy="deterministic", operator=None, **columns):
    """A site with no devices, and a month of history."""
    given = study({}, strategy=strategy, tie_mw=1) | {"data": [write_csv(pd.DataFrame(columns, TIMES))]}
    given["operators"]["a"] |= operator or {}
    return given


def forecast_gap(given):
    info = first_context(given).info
    return info.forecast("rt") - info.forecast("da")


@pytest.mark.parametrize("day_ahead_forecast", [{"da_forecast": 60 + noise(1, 9)}, {}], ids=["published", "own"])
def test_a_gap_that_was_always_3_is_forecast_as_3_whatever_is_published(day_ahead_forecast):
    given = market(da=DAY_AHEAD, rt=DAY_AHEAD + 3, rt_forecast=30 + noise(2, 9), **day_ahead_forecast)
    assert forecast_gap(given) == approx([3] * 24)
    info = first_context(given).info
    assert info.method("rt") == "corrected" and info.real_time_given(np.full(24, 500.0)) == approx([503] * 24)
    assert info.past_forecasts("rt", 9)[:-1] - info.past_forecasts("da", 9)[:-1] == approx(np.full((8, 24), 3))


def test_a_published_gap_that_was_always_right_is_kept_while_the_level_is_corrected():
    gap, too_high = noise(1, 5), DAY_AHEAD + 20
    given = market(da=DAY_AHEAD, rt=DAY_AHEAD + gap, da_forecast=too_high, rt_forecast=too_high + gap)
    assert forecast_gap(given) == approx(gap[-24:])
    assert np.mean(first_context(given).info.forecast("da") - DAY_AHEAD[-24:]) == approx(0, abs=3)


def test_real_time_follows_a_published_price_that_was_always_right():
    real_time = DAY_AHEAD + noise(1, 5)
    info = first_context(market(da=DAY_AHEAD, rt=real_time, rt_forecast=real_time)).info
    assert info.real_time_given(DAY_AHEAD[-24:]) == approx(real_time[-24:])


def test_a_plug_in_that_moves_the_day_ahead_price_moves_the_real_time_price_too():
    code = "class Dear:\n    def forecast(self, history):\n        return [90] * 24 if history.series == 'da' else None"
    operator = {"forecaster": f"{write_text(code, 'dear.py')}:Dear", "correct_bias": False}
    info = first_context(market(operator=operator, da=40, rt=42, da_forecast=40, rt_forecast=42)).info
    assert info.forecast("rt") == approx([92] * 24)


@pytest.mark.parametrize("published", [{}, {"da_forecast": 40, "rt_forecast": 40}], ids=["own", "published"])
@pytest.mark.parametrize("method", ["past_days", "monte_carlo", "latin_hypercube"])
def test_a_wilder_real_time_price_with_the_same_mean_has_the_same_mean_in_the_scenarios(method, published):
    """The gap is +30 and −30 on alternate days, over the 26 that are drawn."""
    gap = np.resize(np.repeat([30, -30], 24), len(TIMES))
    given = market(operator={"correct_bias": False}, da=DAY_AHEAD, rt=DAY_AHEAD + gap, **published)
    scenarios = Scenarios(method=method, history_days=26, draws=50)
    means = scenarios.draw(first_context(given).info, ["da", "rt"], np.random.default_rng(0), pytest.fail).mean()
    assert means["rt"] == approx(means["da"])


def test_past_days_keep_the_mean_gap_in_dollars():
    info = first_context(market(da=DAY_AHEAD, rt=DAY_AHEAD + 3)).info
    means = Scenarios().draw(info, ["da", "rt"], np.random.default_rng(0), pytest.fail).mean()
    assert means["rt"] - means["da"] == approx([3] * 24)


def test_a_speculators_curve_buys_at_any_price_if_real_time_was_always_dearer():
    """It buys 1 MW in each hour and sells it back for $3 more, however far the price clears from its forecast."""
    strategy = {"type": "deterministic", "speculate": True, "curve": True}
    given = market(strategy, da=DAY_AHEAD, rt=DAY_AHEAD + 3, da_forecast=40, rt_forecast=43)
    run = Outcome(microbid.run(given))
    assert run.award() == approx([-1] * 24) and run.realized == approx(72)
