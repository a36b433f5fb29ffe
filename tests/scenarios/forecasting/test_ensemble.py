"""The ensemble, its quantiles and its scenarios, on data whose true distribution is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.agents.strategies.gate import Gate
from microbid.scenarios.forecasting.ensemble.second_stage import corrected
from microbid.scenarios.generation.settings import Scenarios
from stories import JUNE_1, assert_same_tables, battery, first_context, load, study, time_grid, write_csv

SHAPE = 30 + np.arange(24.0)


def given(minutes=60, last=JUNE_1, days=1, operator=None, **columns):
    """A town and a battery. Each column is a table of days by periods, whose last row is the day `last`."""
    count = max(len(table) for table in columns.values())
    times = time_grid(last - dt.timedelta(days=count - 1), last, minutes)
    cells = [(date - last).days - 1 for date in times.date], (60 * times.hour + times.minute) // minutes
    frame = pd.DataFrame({name: table[cells] for name, table in columns.items()}, times)
    market = {"day_ahead_price": "da" if "da" in columns else 40, "real_time_price": "rt" if "rt" in columns else 40}
    devices = {"town": load("town" if "town" in columns else 1), "pack": battery(mwh=2, soc_day_end="free")}
    made = study(devices, start=last - dt.timedelta(days=days - 1), days=days, attribution=False)
    made["operators"]["a"] |= {"forecaster": "ensemble"} | (operator or {})
    return made | {"data": [write_csv(frame)], "market": market | {"period_minutes": minutes}}


def info(**keys):
    return first_context(given(**keys)).info


def noise(days, sd=1.0, periods=24, seed=0):
    return np.random.default_rng(seed).normal(0, sd, (days, periods))


@pytest.mark.parametrize("days", [3, 16, 40])
def test_a_shape_that_repeats_is_forecast_exactly_from_any_history_and_through_gaps(days):
    table = np.tile(SHAPE, (days, 1))
    table[5:-9, 3] = table[8:-25] = np.nan
    known = info(da=table, town=table)
    for series in ("da", "town"):
        assert known.method(series) == "ensemble"
        assert known.forecast(series) == approx(SHAPE) and known.median(series) == approx(SHAPE)


@pytest.mark.parametrize(("last", "hours"), [(dt.date(2023, 3, 12), 23), (dt.date(2023, 11, 5), 25)])
def test_quarter_hours_follow_the_clock_when_it_changes(last, hours):
    shape = 30 + np.arange(96.0)
    known = info(minutes=15, last=last, da=shape + noise(20, 0.01, 96))
    expected = shape[known.day.clock_periods]
    assert len(expected) == 4 * hours
    assert known.forecast("da") == approx(expected, abs=0.1)
    assert known.distribution("da").quantiles(np.array([0.1, 0.9])) == approx(np.tile(expected, (2, 1)), abs=0.1)


def test_it_learns_a_price_that_rises_ever_faster_with_a_published_load():
    demand = np.random.default_rng(0).uniform(0, 1, (100, 1)) * np.ones(24)
    columns = {"da": SHAPE + 60 * demand**3 + noise(100), "demand_forecast": demand, "days": 10}

    def error(forecaster):
        operator = {"forecaster": forecaster, "extra_series": ["demand"], "strategy": "passive"}
        return microbid.run(given(operator=operator, **columns)).forecasts["mae"].mean()

    assert error("ensemble") < 0.7 * error("autoregression")


def test_it_improves_on_a_published_forecast_and_keeps_the_night_dark():
    """The published forecast is a quarter too high."""
    daylight = np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0).round(6)
    sun = daylight * np.random.default_rng(0).uniform(2, 8, (40, 1))
    known = info(town=sun, town_forecast=1.25 * sun)
    assert known.forecast("town") == approx(sun[-1], rel=0.03)
    assert not known.distribution("town").values[daylight == 0].any()
    as_published = info(town=sun, town_forecast=1.25 * sun, operator={"correct_bias": False})
    assert as_published.method("town") == "published" and as_published.forecast("town") == approx(1.25 * sun[-1])


def test_a_day_with_no_published_forecast_is_forecast_from_the_past():
    town = np.tile(SHAPE, (30, 1))
    published = np.vstack([town[1:] + 5, np.full(24, np.nan)])
    columns = {"town": np.vstack([town, SHAPE]), "town_forecast": np.vstack([published, SHAPE + 5])}
    run = microbid.run(given(days=3, **columns) | {"gaps": "interpolate"})
    assert run.forecasts["mae"].tolist() == approx([0, 0, 0], abs=1e-9)


def test_the_error_is_scored_on_the_median_and_the_bid_is_planned_on_the_mean():
    """The price is 30, but in hours 17 to 20 it is 230 one time in five: a mean of 70."""
    price = 30 + noise(125)
    price[:-1, 17:21] += 200 * (np.random.default_rng(1).random((124, 4)) < 0.2)
    context = first_context(given(da=price))
    median, mean = context.info.median("da"), context.info.forecast("da")
    assert median[17:21].mean() < 40 and mean[17:21].mean() == approx(70, abs=15)
    assert mean[3:12] == approx([30] * 9, abs=4)
    middle, high = Gate(context).quantiles("da", [0.5, 0.95])
    assert middle == approx(median) and (high[17:21] > 150).all() and (high[3:12] < 40).all()

    run = microbid.run(given(da=price))
    assert run.forecasts["mae"].item() == approx(np.abs(median - price[-1]).mean())
    assert run.forecasts["bias"].item() == approx((mean - price[-1]).mean())


def test_one_old_spike_moves_neither_the_mean_nor_the_gap_to_real_time():
    day_ahead, real_time = SHAPE + noise(50), SHAPE + noise(50, seed=1)
    day_ahead[-20, 17:20] = real_time[-30, 5:8] = 5000
    known = info(da=day_ahead, rt=real_time)
    assert known.forecast("da") == approx(SHAPE, abs=2.5)
    assert known.forecast("rt") == approx(known.forecast("da"), abs=0.3)


def test_a_lasting_gap_to_real_time_is_forecast():
    day_ahead, gap = SHAPE + noise(30), 10.0 * (np.arange(24) == 18)
    known = info(da=day_ahead, rt=day_ahead + gap)
    assert known.forecast("rt") - known.forecast("da") == approx(gap)
    assert known.real_time_given(SHAPE) == approx(SHAPE + gap)
    assert known.median("rt") == approx(SHAPE + gap, abs=1.5)


@pytest.mark.parametrize("forecaster", ["ensemble", "autoregression"])
def test_the_quantiles_of_normal_noise_are_a_standard_deviation_from_its_mean(forecaster):
    gate = Gate(first_context(given(town=SHAPE + noise(70, sd=2), operator={"forecaster": forecaster})))
    assert (gate.quantiles("town", [0.16, 0.84]) - SHAPE).mean(axis=1) == approx([-2, 2], abs=0.45)
    with pytest.raises(ValueError, match="level must be from 0 to 1"):
        gate.quantiles("town", [90])


def test_scenarios_from_quantiles_keep_the_mean_and_what_moves_together():
    """One shock a day lifts the price in every hour, and lowers the load."""
    shock = noise(70, sd=4, periods=1)
    known = info(da=SHAPE + shock + noise(70, 0.3, seed=1), town=SHAPE - shock + noise(70, 0.3, seed=2))
    drawn = Scenarios(method="quantiles", count=60).draw(known, ["da", "town"], np.random.default_rng(0), pytest.fail)
    price, town = drawn.series["da"], drawn.series["town"]
    assert drawn.mean()["da"] == approx(known.forecast("da")) and drawn.mean()["town"] == approx(known.forecast("town"))
    assert np.corrcoef(price[:, 2], price[:, 20])[0, 1] > 0.8 and np.corrcoef(price[:, 20], town[:, 20])[0, 1] < -0.7
    assert np.median(town, axis=0) == approx(known.median("town"), abs=0.5)
    assert town.std(axis=0).mean() == approx(4, rel=0.25)


def test_a_run_that_is_resumed_or_starts_later_makes_the_same_forecasts(tmp_path):
    """Eight days pass a refit. The first of the history is over two years old, and still counts."""
    price = np.full((760, 24), np.nan)
    price[:30], price[-20:] = SHAPE + noise(30), SHAPE + noise(20, seed=1)
    whole = given(da=price, days=8)
    run = microbid.run(whole)
    microbid.run(whole | {"end": JUNE_1 - dt.timedelta(days=3)}, tmp_path, report=False)
    assert_same_tables(microbid.run(whole, tmp_path, resume=True, report=False), run)
    last = microbid.run(whole | {"start": JUNE_1}).forecasts
    assert last.equals(run.forecasts.tail(1).reset_index(drop=True))
    assert microbid.run(given(da=price[-731:])).forecasts["mae"].item() != last["mae"].item()


def test_a_spell_of_spikes_raises_the_mean_and_is_forgotten_in_weeks():
    """For ten days, two evening hours in five cost 300 and not 30. A plain mean of 60 days would stay at 48."""

    def evening_mean(days_since):
        price = 30 + noise(100)
        price[-11 - days_since : -1 - days_since, 17:21] += 270 * (np.random.default_rng(1).random((10, 4)) < 0.4)
        return info(da=price).forecast("da")[17:21].mean()

    assert evening_mean(1) > 55 and evening_mean(42) < 38


def test_the_second_stage_moves_a_price_with_the_forecasts_of_load_and_wind():
    """The price is 50, plus load less wind. The first stage always said 50."""
    town, wind = noise(41, 5), noise(41, 5, seed=1)
    history = info(da=50 + town - wind).history("da")
    forecast = corrected(history, np.full((41, 24), 50.0), [1000 * town, wind])
    assert np.abs(forecast - (50 + town - wind)[-1]).mean() < 0.4 * np.abs(town - wind)[-1].mean()


@pytest.mark.parametrize("value", [0, -20, 1e6])
def test_a_constant_is_forecast_as_itself_with_no_spread(value):
    known = info(da=np.full((40, 24), float(value)), town=np.zeros((40, 24)), town_forecast=np.zeros((40, 24)))
    for series, expected in (("da", value), ("town", 0)):
        assert known.forecast(series) == approx([expected] * 24)
        assert known.distribution(series).quantiles(np.array([0, 1])) == approx(np.full((2, 24), expected))


def test_negative_prices_are_forecast_as_well_as_positive_ones():
    shape = SHAPE - 45
    known = info(da=shape + noise(45), town=SHAPE + noise(45, seed=1))
    assert known.forecast("da") == approx(shape, abs=1.5) and known.median("da") == approx(shape, abs=1.5)


def test_nothing_after_the_gate_reaches_the_median_the_mean_or_a_quantile():
    """The day lies within the data, with history enough for both stages, and the gate is at 10:00."""
    names = ("da", "rt", "town", "town_forecast")
    columns = {name: SHAPE + noise(42, 3, seed=seed) for seed, name in enumerate(names)}

    def forecasts():
        early = JUNE_1 - dt.timedelta(days=2)
        known = first_context(given(**columns) | {"start": early}).info
        levels = np.array([0.05, 0.95])
        return [(known.median(n), known.forecast(n), *known.distribution(n).quantiles(levels)) for n in names[:3]]

    before = forecasts()
    for name, first_unknown in zip(names, (39 * 24, 38 * 24 + 10, 38 * 24 + 10, 40 * 24), strict=True):
        columns[name].ravel()[first_unknown:] *= -50 if name in ("da", "rt") else 50
    assert np.array_equal(forecasts(), before)
    columns["town"][38, 9] += 5
    assert not np.array_equal(forecasts(), before)
