import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.core.values import Value
from microbid.experiments.perfect_foresight import PerfectForesight
from pages import opened, saved_rows, saved_words, trace
from pools import pool_study
from random_studies import seeds
from stories import Miss, battery, engine, load, study


def values(devices, mw, when=1, **keys):
    return microbid.value_of_ramping(study(devices, **keys), mw=mw, when=when)["value_of_ramping"].tolist()[1:]


def test_the_value_is_the_margin_that_is_given_up_and_the_dearer_unit_goes_first():
    devices = {"cheap": engine(10, cost=10), "dear": engine(2, cost=30)}
    assert values(devices, [1, 4], days=2) == approx([10, (2 * 10 + 2 * 30) / 4])


def test_a_unit_that_runs_only_to_hold_back_pays_for_its_minimum_and_its_start():
    assert values({"g": engine(10, cost=50, min_mw=1, start_cost=24)}, [2]) == approx([(24 * 10 + 24) / 48])


def test_only_the_hours_asked_for_count_and_at_their_real_price():
    series = {"da": Miss([40, 130, 40], 40), "asked": Miss([0, 1, 0])}
    assert values({"g": engine(10, cost=30)}, [2], when="asked", series=series, days=3) == approx([100])


def test_the_long_day_has_25_hours_and_finer_steps_change_nothing():
    given = study({"g": engine()}, start=dt.date(2023, 11, 4), days=3, step_minutes=15)
    assert microbid.value_of_ramping(given, mw=[1]).iloc[1][["held_mwh", "extra_cost"]].tolist() == approx([73, 730])


def test_what_cannot_be_held_is_reported_and_not_valued():
    with pytest.warns(UserWarning, match="From 12 MW up"):
        row = microbid.value_of_ramping(study({"g": engine(10)}), mw=[12]).iloc[1]
    assert row[["held_mwh", "short_mwh", "value_of_ramping"]].tolist() == approx([240, 48, 10], abs=1e-3)


def test_a_battery_is_not_drained_for_free_to_hold_back_and_shed_load_is_named():
    devices = {"g": engine(3), "town": load(2), "pack": battery()}
    with pytest.warns(UserWarning, match="From 2 MW up"):
        row = microbid.value_of_ramping(study(devices, tie_mw=0), mw=[2]).iloc[1]
    assert row[["extra_cost", "held_mwh"]].tolist() == approx([0, 24], abs=0.01)
    with pytest.warns(UserWarning) as said:
        microbid.value_of_ramping(study({"g": engine(3), "town": load(4)}, tie_mw=0), mw=[1])
    assert "$240,000 for load that was shed" in str(said[-1].message)


@pytest.mark.parametrize("seed", seeds(3))
def test_rolling_is_near_the_single_milp_and_copying_the_base_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    devices = {
        "town": load(4),
        "a": engine(5, cost=35, min_mw=1, min_up_h=3, min_down_h=2, start_cost=20, ramp_mw_per_h=2),
        "b": engine(3, cost=55, min_mw=1),
        "pack": battery(efficiency=0.9, mwh=4, soc_day_end="free"),
    }
    series = {"asked": [0] * 60 + [1] * 5 + [0]}
    given = microbid.load_study(study(devices, price=rng.uniform(15, 70, 120), series=series, days=5))
    hindsight = PerfectForesight(given, "site", Value(series="asked"))
    base = hindsight.rolling_horizon(0, lambda _: None)
    fresh, copied = (hindsight.rolling_horizon(5, lambda _: None, known) for known in ((), base))
    single, cost = hindsight.single_milp(5)[0], sum(day.cost for day in fresh)
    assert copied[0] is base[0] and sum(day.cost for day in copied) == approx(cost, rel=1e-3)
    assert single * (1 - 1e-4) <= cost <= single * 1.002 and cost > sum(day.cost for day in base)


def test_the_folder_and_two_workers(tmp_path, browser):
    given = study({"g": engine(10, cost=30)})
    table = microbid.value_of_ramping(given, out=tmp_path, workers=2)
    assert table["held_back_mw"].tolist() == approx(np.arange(11) / 2)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "ramping.csv"), table)
    with opened(browser, tmp_path / "ramping.html") as page:
        assert trace(page, "plot-0", "Value of ramping") == [None] + [10] * 10
        assert "Value of ramping" in saved_words(page, "#plot-0")
        assert saved_rows(page, "#plot-0")[1] == {"Held back (MW)": "0.5", "Value of ramping ($/MWh)": "10"}
        assert [float(row["net cost $"]) for row in saved_rows(page, "table")] == table["cost"].tolist()
    with pytest.raises(microbid.InputError, match="--force"):
        microbid.value_of_ramping(given, out=tmp_path)


@pytest.mark.parametrize(
    ("devices", "keys", "words"),
    [
        ({"b": battery()}, {}, '"site" has none'),
        ({"g": engine()}, {"mw": [-1, 2]}, "above 0"),
        ({"g": engine()}, {"microgrid": "sight"}, 'Did you mean "site"'),
        ({"g": engine()}, {"when": 0}, "nothing is held back"),
        ({"g": engine()}, {"when": 2}, "between 0 and 1"),
        ({"g": engine()}, {"when": "da"}, "hold-back.*between 0 and 1"),
        ({"g": engine()}, {"when": "peek"}, 'hold-back.*"peek"'),
    ],
)
def test_bad_input(devices, keys, words):
    with pytest.raises(microbid.InputError, match=words):
        microbid.value_of_ramping(study(devices), **keys)


def test_a_pool_has_no_given_prices():
    with pytest.raises(microbid.InputError, match="replay"):
        microbid.value_of_ramping(pool_study())
