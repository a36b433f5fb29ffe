import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.weather import Panel, PowerCurve
from random_studies import random_study
from stories import JUNE_1, assert_same_tables, backtest, first_context, study, time_grid, wind, write_csv, write_text


def drawn(errors, **keys):
    """Wind is forecast at 5 and the price at 40. Each past day's wind had an error, and its price −2 × that."""
    times = time_grid(JUNE_1 - dt.timedelta(days=len(errors) + 1), JUNE_1)
    error = np.repeat([*errors, 0, 0], 24)
    frame = pd.DataFrame({"w": 5 + error, "w_forecast": 5, "da": 40 - 2 * error, "da_forecast": 40, "rt": 40}, times)
    given = study({"turbine": wind("w")}) | {"data": [write_csv(frame)]}
    given["operators"]["a"]["correct_bias"] = False
    warnings = []
    return Scenarios(**keys).draw(
        first_context(given).info, ["w", "da"], np.random.default_rng(1), warnings.append
    ), warnings


def test_whole_past_days_keep_the_links_across_hours_and_between_series():
    scenarios, warnings = drawn([-3, 3] * 6)
    assert not warnings and (scenarios.series["w"].std(axis=1) < 1e-9).all()
    pairs = {(round(w), round(da)) for w, da in zip(*(t[:, 0] for t in scenarios.series.values()), strict=True)}
    assert pairs == {(2, 46), (8, 34)}


def test_too_little_history_is_said_and_the_forecast_is_used():
    scenarios, warnings = drawn([-3, 3, 1])
    assert len(scenarios) == 1 and not scenarios.series and "Fewer than 5 days" in warnings[0]
    assert "not 10" in drawn([-3, 3, 1, 2, -2, 0.5])[1][0]
    run = backtest({"turbine": wind("w")}, series={"w": 5}, strategy="two_stage")
    assert run.award() == [5] * 24 and run.run.events["kind"].tolist() == ["short_history"]


@pytest.mark.parametrize(
    "law", [{"type": "normal", "relative_sd": 0.1}, {"type": "weibull", "rated": 12}, {"type": "beta", "rated": 12}]
)
def test_each_law_has_the_forecast_as_its_mean_and_a_hypercube_gets_nearer_to_it(law):
    misses = {}
    for method in ("monte_carlo", "latin_hypercube"):
        table = drawn([-1, 1] * 4, method=method, laws={"w": law}, draws=200, count=200)[0].series["w"]
        assert table.shape == (200, 24) and table.min() >= 0 and table.max() <= 12 and 0.45 < table.std() < 1.2
        misses[method] = np.abs(table.mean(axis=0) - 5).mean()
    assert misses["latin_hypercube"] < 0.02 < misses["monte_carlo"] < 0.1


def test_the_power_curve_and_the_panel():
    assert PowerCurve().power(np.array([2, 6, 12, 25, 26])) == approx([0, (216 - 27) / (1728 - 27), 1, 1, 0])
    assert Panel().power(np.array([0.8])) == approx(0.8 * (1 - 0.0047 * 20))


def test_another_operator_changes_no_draw_and_another_seed_does():
    strategy = {"type": "two_stage", "scenarios": {"count": 2, "method": "monte_carlo", "draws": 20}}
    alone = random_study(4, days=1, strategies={"a": strategy}, history_days=9)
    run = microbid.run(alone)
    both = microbid.run(alone | {"operators": {"b": alone["operators"]["a"], **alone["operators"]}})
    assert_same_tables(run, both, operator="a")
    assert len({*both.summary["expected"], microbid.run(alone | {"seed": 1}).summary["expected"].item()}) == 3


def from_file(text, **keys):
    strategy = {"type": "two_stage", "scenarios": {"file": write_text(text, "mine.csv")}}
    return backtest({"turbine": wind("w")}, series={"w": 5}, market={"imbalance": "dong"}, strategy=strategy, **keys)


def rows(*scenarios):
    return "".join(f"{name},{hour},{rest}\n" for name, rest in scenarios for hour in range(24))


def test_a_file_gives_probabilities_and_may_give_each_day_its_own_scenarios():
    assert from_file("scenario,hour,probability,w\n" + rows(("low", "70%,2"), ("high", "30%,9"))).award() == [2] * 24
    start = dt.date(2023, 11, 4)  # the second day has 25 hours
    lines = [f"only,{time:%Y-%m-%d %H:%M},{time.day}\n" for time in time_grid(start, dt.date(2023, 11, 5))]
    assert from_file("scenario,time,w\n" + "".join(lines), start=start, days=2).award() == [4] * 24 + [5] * 25


def test_a_sheet_with_merged_names_and_clock_times_is_read():
    lines = [f"{name * (hour == 0)},{hour:02}:00,{mw}\n" for name, mw in (("a", 4), ("b", 6)) for hour in range(24)]
    assert from_file("scenario,hour,w\n" + "".join(lines)).diagnostic("scenarios") == [2]


def test_a_column_in_another_unit_or_one_that_is_not_used_gets_a_note():
    strategy = {"type": "robust", "scenarios": write_text("scenario,hour,w\n" + rows(("a", 5000)), "kw.csv")}
    unit, unused = backtest({"turbine": wind("w")}, series={"w": 5}, strategy=strategy).run.info["notes"]
    assert "averages 5000" in unit and "and 5 in the data" in unit and "a does not use w" in unused


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,hour,ww\n" + rows(("a", 1)), r'mine\.csv: the column "ww" is no series.*"w"'),
        ("scenario,hour,w\n" + rows(("a", 1)) + "b,0,1\n", r'scenario "b" has no row for 01:00'),
        ("scenario,hour,w\n" + rows(("a", 1)) + "a,0,2\n", r"line 26: .* on line 2 too"),
        ("scenario,hour,w\n" + rows(("a", 1)) + "a,24,2\n", r"line 26: .*from 0 to 23"),
        ("scenario,hour,w\n" + rows(("a", 1), ("b", "")), r'line 26: "w" has no value'),
        ("scenario,hour,probability,w\n" + rows(("a", "0.5,1"), ("b", "0.4,2")), r"sum to 0\.9\."),
        ("scenario,hour,w\n" + rows(("a", -1)), r'mine\.csv: "w" reaches -1, .*Change its sign'),
        ("scenario,w\na,1\n", r'the header needs "scenario", "time" or "hour"'),
    ],
    ids=["name", "hole", "repeat", "hour", "empty", "sum", "sign", "header"],
)
def test_a_bad_file_is_refused_with_its_place_and_its_fix(text, message):
    with pytest.raises(microbid.InputError, match=message):
        from_file(text)


def test_a_count_of_scenarios_may_be_in_quotes():
    def read(scenarios):
        given = study({}, strategy={"type": "two_stage", "scenarios": scenarios})
        return microbid.load_study(given).operators["a"].strategy.scenarios

    assert read("3").count == read("3.0").count == 3
    for typed, advice in (("3.5", "Write a whole number"), ("three", "Write a count, a file")):
        with pytest.raises(microbid.InputError, match=advice):
            read(typed)
