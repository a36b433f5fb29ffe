import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.bias import fit_bias
from microbid.scenarios.forecasting.profile import recent_profile
from microbid.scenarios.forecasting.yesterday import same_as_yesterday
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord
from stories import Miss, backtest, engine, load, study, wind

MONDAY = dt.date(2023, 6, 5)
SHAPE = np.arange(24.0)


def history(past, published=None, is_price=False, day=MONDAY, driver=None):
    records = {"x": SeriesRecord(None, None, past, None, published, is_price)}
    if driver is not None:
        records["driver"] = SeriesRecord(None, None, driver[:-1], None, driver, False)
    return History("x", records, [SimpleNamespace(date=day)])


@pytest.mark.parametrize("method", [recent_profile, autoregression, same_as_yesterday])
def test_a_shape_that_repeats_is_forecast_exactly_through_gaps(method):
    past = np.tile(SHAPE, (60, 1))
    past[20:55] = past[-1, 10:] = past[-3, 4] = np.nan
    assert method(history(past)) == approx(SHAPE)


def test_newer_days_and_days_of_the_same_type_count_for_more():
    """Friday was 100, and the weekend 0. The weights are 2^(−2/3), 0.3 × 2^(−1/3) and 0.3."""
    past = np.array([[100.0], [0], [0]]) * np.ones(24)
    assert recent_profile(history(past)) == approx([100 * 0.63 / (0.63 + 0.238 + 0.3)] * 24, abs=0.02)


def test_yesterday_is_the_latest_day_on_which_each_hour_is_known():
    past = np.array([[1.0] * 24, [2] * 10 + [np.nan] * 14])
    assert same_as_yesterday(history(past)).tolist() == [2] * 10 + [1] * 14


def test_the_autoregression_learns_that_wind_lowers_the_price():
    rng = np.random.default_rng(0)
    breeze = rng.uniform(0, 1, (80, 1)) * np.ones(24)
    price = 50 + SHAPE - 30 * breeze + rng.normal(0, 2, (80, 24))

    def error(method):
        known = (history(price[:day], is_price=True, driver=breeze[: day + 1]) for day in range(60, 80))
        return np.abs(np.array([method(one) for one in known]) - price[60:]).mean()

    assert error(autoregression) < 0.4 * error(same_as_yesterday)
    assert error(autoregression) < 0.5 * error(recent_profile)


def test_one_spike_does_not_swamp_a_price_forecast():
    past = np.random.default_rng(0).normal(30, 3, (60, 24))
    past[-4, 18] = 5000
    assert autoregression(history(past, is_price=True))[18] < 80 < 200 < recent_profile(history(past))[18]


def test_a_steady_bias_is_taken_out_once_two_weeks_show_it():
    published = np.random.default_rng(0).uniform(2, 8, (21, 24))
    actual = 0.9 * published[:-1] - 0.5
    assert fit_bias(history(actual, published)).corrected(np.full(24, 5.0), np.arange(24)) == approx([4] * 24)
    assert fit_bias(history(actual[-13:], published[-14:])) is None


def test_a_run_reports_each_error_beside_yesterdays_and_the_published_one():
    given = study({"turbine": wind("wind")}, series={"wind": Miss([4] * 24 + [3], forecast=5)}, days=15)
    given["operators"]["raw"] = given["operators"]["a"] | {"correct_bias": False, "strategy": "passive"}
    given["operators"]["a"]["strategy"] = "passive"
    errors = microbid.run(given).forecasts.query("series == 'wind'").drop(columns=["day", "series"]).values.tolist()
    assert errors[0] == ["a", "published", 1, 1, 1, 1]
    assert errors[-2] == ["a", "corrected", approx(0.07, abs=0.01), approx(0.07, abs=0.01), 0, 2]
    assert errors[-1] == ["raw", "published", 2, 2, 0, 2]


def test_a_published_forecast_is_used_and_without_one_the_past_is():
    assert backtest({"town": load("town")}, series={"town": Miss([9] * 23 + [2], forecast=5)}).award() == [-5] * 24
    assert backtest({"town": load("town")}, series={"town": Miss([9] * 23 + [2])}).award() == approx([-2] * 24)


def test_persistence_chases_a_spike_only_after_it_is_settled_and_lets_it_fade():
    """The gap of 100 is seen after hour 3, and half of it is expected in hour 4: 40 + 50 beats the cost of 80."""
    given = study({"gen": engine(cost=80)}, series={"rt": Miss([40, 40, 40, 140, 100, 40])})
    run = microbid.run(given, overrides={"operators.a.real_time": "persistence"})
    assert run.meter["metered_mw"].tolist() == [0] * 4 + [10] + [0] * 19
    assert run.summary["realized"].item() == 200
    assert microbid.run(given).summary["realized"].item() == 0
