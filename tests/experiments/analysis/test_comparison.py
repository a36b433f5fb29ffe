import datetime as dt
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

import microbid
from microbid.experiments.analysis.bootstrap import interval
from stories import JUNE_1, Miss, battery, depot_behind_a_tariff, engine, load, schedule, study, time_grid, wind


def spells(seed, trials, days, memory, draw="standard_normal", *shape):
    """Daily profits that stay alike for days, with a variance of about 1."""
    shocks = getattr(np.random.default_rng(seed), draw)(*shape, size=(trials, days + 50))
    return lfilter([math.sqrt(1 - memory**2)], [1, -memory], shocks)[:, 50:]


def share_with_a_winner(differences):
    return np.mean([low > 0 or high < 0 for low, high in (interval(days, 0.05) for days in differences)])


@pytest.mark.parametrize(
    ("days", "memory", "law"), [(60, 0.5, ()), (214, 0.7, ()), (120, 0, ()), (120, 0.5, ("standard_t", 3))]
)
def test_two_equally_good_strategies_get_a_winner_about_one_time_in_twenty(days, memory, law):
    one, other = (spells(seed, 800, days, memory, *law) for seed in (1, 2))
    assert 0.025 <= share_with_a_winner(one - other) <= 0.075


def test_a_test_that_ignored_the_spells_would_be_fooled_by_those_days():
    days = spells(1, 800, 214, 0.7)
    assert (np.abs(days.mean(axis=1)) > 1.97 * days.std(axis=1) / math.sqrt(214)).mean() > 0.3


def test_a_planted_difference_is_found():
    assert share_with_a_winner(spells(3, 200, 214, 0.5) + 0.5) > 0.9


def test_a_lead_on_every_day_is_not_undone_by_one_huge_day_and_one_day_alone_is_no_lead():
    steady = np.random.default_rng(0).uniform(300, 900, 61)
    steady[46] = 9000
    assert interval(steady, 0.01)[0] > 0 == interval(np.eye(61)[46] * 9000, 0.05)[0]


def test_making_a_winning_day_larger_never_loses_the_win():
    for days in spells(4, 10, 30, 0) + 1.5:
        for spike in (10, 1000):
            low, high = interval(np.where(days == days.max(), spike, days), 0.05)
            assert 0 < low < high <= spike


def race(days, price=40, **operators):
    """Wind of 5 MW, and real time pays nothing. So each MW sold earns the day-ahead price."""
    given = study({"turbine": wind(5)}, series={"da": price, "rt": 0}, days=days, attribution=False)
    return given | {
        "operators": {name: {"microgrid": "site", "strategy": schedule(energy_mw=mw)} for name, mw in operators.items()}
    }


@pytest.fixture(scope="module")
def three():
    """`morning` and `evening` each sell 1 MW for half the day, at prices that are as good on the whole."""
    halves = [{"by_hour": [1] * 12 + [0] * 12}, {"by_hour": [0] * 12 + [1] * 12}]
    price = np.repeat(np.random.default_rng(5).uniform(20, 60, 40), 12)
    return microbid.run(race(20, price, morning=halves[0], evening=halves[1], idle=0))


def test_the_verdict_says_who_is_too_close_to_call_and_who_is_beaten(three):
    comparison = microbid.compare(three)
    first, second, _ = comparison.operators["operator"]
    assert comparison.verdict == f"Too close to call between {first} and {second}."
    assert comparison.reason.endswith(f"{first} does beat idle.") and not comparison.warnings
    assert comparison.pairs["verdict"].tolist() == ["too close to call", "better"]


def test_an_operator_that_two_runs_share_changes_neither_the_reason_nor_the_intervals(three):
    once, twice = microbid.compare(three), microbid.compare(three, three)
    assert twice.reason.replace("run 1/", "").startswith(once.reason.split("). ")[0])


def test_the_intervals_are_corrected_for_three_pairs_or_for_two_against_a_baseline(three):
    daily = three.daily.pivot(index="day", columns="operator", values="realized")
    for baseline, count in ((None, 3), ("idle", 2)):
        pair = microbid.compare(three, baseline=baseline).pairs.query("against == 'idle'").iloc[0]
        assert [pair.low, pair.high] == approx(20 * np.array(interval(daily[pair.operator].to_numpy(), 0.05 / count)))
        assert pair.best_five_share == approx(daily[pair.operator].nlargest(5).sum() / pair.difference)
    with pytest.raises(microbid.InputError, match='Did you mean "idle"'):
        microbid.compare(three, baseline="idel")


@pytest.mark.parametrize(
    ("days", "other_mw", "verdict"),
    [(14, 1, "a wins."), (3, 1, "Too few days to tell."), (3, 2, "It is a tie between a and b.")],
)
def test_a_win_a_short_run_and_a_tie(days, other_mw, verdict):
    assert microbid.compare(microbid.run(race(days, a=2, b=other_mw))).verdict == verdict


def test_an_oracle_is_no_rival():
    given = study({"gen": engine()}, series={"da": Miss([90, 20], 20)})
    given["operators"]["seer"] = {"microgrid": "site", "strategy": "oracle"}
    assert microbid.compare(microbid.run(given)).verdict == "There is no rival to compare with."


def test_the_measures_of_risk():
    """It sells 1 MW from nothing, and pays 1.6 × the real-time price for it."""
    real_time = np.repeat([0, 50, 40, 0], 24)
    given = study({}, series={"rt": real_time}, market={"imbalance": "dong"}, strategy=schedule(energy_mw=1), days=4)
    row = microbid.compare(microbid.run(given)).operators.iloc[0]
    assert [row.worst_day, row.cvar, row.drawdown, row.penalties] == approx(24 * np.array([-40, -40, 64, 54]))


def test_cycles_count_what_leaves_the_store():
    given = study({"pack": battery(mwh=2, mw=5, efficiency=0.9, soc_initial=0)}, price=[0, 100, 0, 100, 50])
    assert microbid.compare(microbid.run(given)).operators["battery_cycles"].item() == approx(2)


def test_it_says_when_two_runs_did_not_see_the_same_world(tmp_path):
    def warnings(name, given):
        return " ".join(
            microbid.compare(tmp_path / "first", microbid.run(given, tmp_path / name, report=False)).warnings
        )

    given = race(3, a=1)
    microbid.run(given, tmp_path / "first", report=False)
    assert not warnings("same", race(3, a=2))
    assert microbid.compare(tmp_path / "first", tmp_path / "same", baseline="a").pairs.iloc[0, :5].tolist() == [
        "same/a",
        "first/a",
        3,
        3,
        2880,
    ]
    assert "did not see the same world. They differ in the data files and the prices" in warnings(
        "dear", race(3, 41, a=1)
    )
    assert "market.imbalance.bands" in warnings("rule", given | {"market": given["market"] | {"imbalance": "dong"}})
    given["microgrids"]["other"] = given["microgrids"]["site"] | {"tie_mw": 50}
    assert "which microgrids are run" in warnings(
        "moved", given | {"operators": {"a": given["operators"]["a"] | {"microgrid": "other"}}}
    )
    later = given | {"start": dt.date(2023, 6, 3)}
    assert "2023-06-03 to 2023-06-03" in warnings("later", later)
    with pytest.raises(microbid.InputError, match="share no day"):
        microbid.compare(tmp_path / "later", microbid.run(given | {"end": given["start"]}))


def test_a_tariff_file_and_a_table_of_sessions_are_compared_by_their_content(tmp_path):
    def run(folder, kwh, price_per_kwh):
        folder.mkdir(exist_ok=True)
        given, write = depot_behind_a_tariff(folder)
        write(kwh, price_per_kwh)
        return microbid.run(given)

    first = run(tmp_path, 100, 0.1)
    assert not microbid.compare(first, run(tmp_path / "moved", 100, 0.1)).warnings
    (warning,) = microbid.compare(first, run(tmp_path, 200, 0.3)).warnings
    assert "microgrids.site.devices.depot.sessions and microgrids.site.tariff.urdb" in warning


def test_runs_whose_data_is_a_folder_or_a_pattern_are_compared_by_its_files():
    def run(price, name=""):
        given = race(1, price, a=1)
        return microbid.run(given | {"data": [Path(given["data"][0]).parent / name]})

    first = run(40)
    assert not microbid.compare(first, run(40, "*.csv"), run(40, "data.csv")).warnings
    assert "the data files" in microbid.compare(first, run(41)).warnings[0]


def test_two_meters_of_one_file_are_not_the_same_world(tmp_path):
    times = time_grid(dt.date(2023, 5, 30), JUNE_1)
    rows = [f"{time},{meter},{mw}" for time in times for meter, mw in (("east", 1), ("west", 2))]
    (file := tmp_path / "meters.csv").write_text("\n".join(["time,meter,use", *rows]))
    given = study({"shop": load("use")}, attribution=False)
    runs = [microbid.run(given | {"data": [*given["data"], {"file": file, "node": node}]}) for node in ("east", "west")]
    assert "the data files" in microbid.compare(*runs).warnings[0]


def test_an_edit_to_a_plugin_device_makes_another_world(tmp_path):
    def run(mw):
        source = f"from microbid.assets.devices.generator import Generator\nclass Mine(Generator): max_mw: float = {mw}"
        (tmp_path / "mine.py").write_text(source)
        return microbid.run(study({"gen": {"type": f"{tmp_path}/mine:Mine", "cost": 30}}, attribution=False))

    first = run(1)
    assert not microbid.compare(first, run(1)).warnings
    assert f"{tmp_path}/mine.py" in microbid.compare(first, run(2)).warnings[0]
