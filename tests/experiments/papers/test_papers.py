"""The five papers, on shortened runs. The findings are checked from results.csv, and then on the page."""

import datetime as dt
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.experiments.papers import PAPERS
from microbid.experiments.papers.assumed import paper_inputs
from microbid.experiments.papers.results import Results
from microbid.scenarios.generation.synthetic import synthetic_data
from pages import opened, saved_rows, saved_words

ERCOT_2016 = Path(__file__).parents[4] / "shared/data/ercot/ercot_2016.csv"


class Paper:
    def __init__(self, name, out, days=1, **keys):
        self.out, self.table = out, microbid.paper(name, out, days=days, **keys)
        pd.testing.assert_frame_equal(pd.read_csv(out / "results.csv"), self.table)

    def __call__(self, quantity, *cases, column="value"):
        return self.table[self.table["quantity"] == quantity].set_index("case").loc[list(cases), column].tolist()

    def verdicts(self, browser):
        """Whether each finding holds, from a page on which every chart is drawn."""
        with opened(browser, self.out / "report.html", width=400) as page:
            assert page.locator(".chart .main-svg").count() >= page.locator(".chart").count() > 5
            assert page.locator(".chart:not(:has(.point))").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 400
            words = saved_words(page, "#plot-0")
            assert page.locator("figure:has(#plot-0) h3").inner_text() in words
            assert any("a reproduction of" in line for line in words)
            self.first_table = saved_rows(page, "table")
            self.text = page.inner_text("main")
            return ["Holds" in words for words in page.locator(".findings strong").all_inner_texts()]


def assert_wangs_findings(wang):
    s1, s2, s3, s4, s5, s6, s7 = wang("revenue", *(f"S{n}" for n in range(1, 8)))
    assert s3 < s2 < s1 < s4 < s5 and s7 < s1 < s6


@pytest.mark.paper
def test_wang(tmp_path, browser):
    wang = Paper("wang", tmp_path)
    assert_wangs_findings(wang)
    assert wang("revenue", "S1", column="paper") == [7462.82] and wang("ramping", "S2", "S3") == [0, 0]
    # The devices' revenues are worked out apart from the bid's objective, and add up to it.
    assert "S1/(other)" not in set(wang.table["case"]) and wang("revenue", "S1") == approx(wang("month_expected", "S1"))
    assert wang("month_realized", "S6") == approx(microbid.open_run(tmp_path / "month/S6").summary["realized"].tolist())
    assert wang.verdicts(browser) == [True, True, True, False, True, True] and "synthetic" in wang.text


@pytest.mark.outside
@pytest.mark.skipif(not ERCOT_2016.exists(), reason="ERCOT's prices of 2016 are not here")
def test_wang_on_the_summer_of_2016(tmp_path):
    assert_wangs_findings(Paper("wang", tmp_path, data=ERCOT_2016))
    days = pd.read_csv(tmp_path / "study/price_days.csv")["scenario"].unique()
    assert (days[0], days[-1], len(days)) == ("2016-07-01", "2016-09-30", 92)


@pytest.mark.paper
def test_dong(tmp_path, browser):
    dong, cases = Paper("dong", tmp_path), ("both", "incentive_only", "price_only", "none")
    assert dong("revenue", *cases) == approx([871.59, 869.10, 868.38, 865.89], abs=0.05)
    assert dong("revenue", *cases, column="paper") == [962.21, 957.11, 957.99, 952.80]
    assert dong.verdicts(browser) == [True, True, False, True, True, True, False]
    assert "levels are higher than ours" in dong.text and "could not be reached from what it prints" in dong.text
    month = pd.read_csv(tmp_path / "study/data.csv")
    assert month["da_energy"].mean() == approx(month["da_energy_forecast"].mean()) and month["da_energy"].min() > 0


@pytest.mark.paper
def test_bahramara(tmp_path, browser):
    fewer = {
        f"operators.{name}.strategy.scenarios.count": 3 for name in ("with_reserve", "energy_only", "averse", "seeking")
    }
    bahramara = Paper("bahramara", tmp_path, overrides=fewer)
    costs = bahramara("cost", "seeking_0.3", "seeking_0.1", "with_reserve", "averse_0.1", "averse_0.3")
    assert costs == sorted(set(costs)) and bahramara("cost", "with_reserve") < bahramara("cost", "energy_only")
    assert bahramara("day_ahead_sold_mwh", "with_reserve") == approx([0], abs=0.5)
    assert bahramara.verdicts(browser) == [True] * 6 and "The inputs were changed" in bahramara.text


@pytest.mark.paper
def test_kim(tmp_path, browser):
    kim = Paper(
        "kim", tmp_path, overrides={f"operators.{n}.strategy.scenarios.count": 3 for n in ("basic", "proposed")}
    )
    for case in ("1", "2", "calm"):
        pair = f"basic_{case}", f"proposed_{case}"
        (basic_fine, proposed_fine), (basic, proposed) = kim("imbalance_cost", *pair), kim("profit", *pair)
        assert proposed_fine < 0.4 * basic_fine and proposed > basic
    lines = kim.table[kim.table["case"] == "basic_1"].set_index("quantity")["value"]
    costs = lines.filter(regex="^(?!month|loss).*_cost$")
    assert lines["profit"] == approx(lines["revenue"] - costs.sum()) and lines["loss_cost"] > 10
    # Support swapped between equally cheap devices would keep each real-time solve going for all of its 6 rounds.
    assert len(microbid.open_run(tmp_path / "month/basic_1").solves.query("kind == 'real_time'")) < 24 * 3.5
    assert kim.verdicts(browser) == [True] * 5 + [False]


@pytest.mark.paper
def test_majzoobi(tmp_path, browser):
    majzoobi = Paper("majzoobi", tmp_path, days=3)
    every_hour, peak = majzoobi("value_of_ramping", "all_hours_uncertain", "peak_hours")
    assert 0 < every_hour < peak and majzoobi("extra_cost", "all_hours_uncertain") == approx([every_hour * 2 * 72])
    costs = majzoobi("cost", *(f"all_hours_{step / 2:g}_mw" for step in range(11)))
    assert costs == sorted(costs) and abs(majzoobi("difference", "week_2_mw")[0]) < 0.001 * abs(costs[4])
    assert majzoobi.verdicts(browser) == [True] * 2
    assert pd.read_csv(tmp_path / "study/data.csv")["peak"].sum() == 90


@pytest.mark.paper
def test_an_edited_study_is_kept_and_can_be_run_and_a_finding_can_fail(tmp_path):
    quick = {"attribution": False}
    microbid.paper("wang", tmp_path, days=1, overrides=quick)
    with pytest.raises(microbid.InputError, match="--force"):
        microbid.paper("wang", tmp_path)
    study = tmp_path / "study/study.yaml"
    study.write_text(study.read_text("utf-8").replace("gamma: 0.2", "gamma: 0.9"), "utf-8")
    with pytest.raises(microbid.InputError, match="was edited, and would be lost"):
        microbid.paper("wang", tmp_path, force=True)
    with pytest.raises(microbid.InputError, match='The paper\'s case "gamma_0" makes that change'):
        microbid.paper("wang", tmp_path, study=study, overrides={"operators.S1.strategy": "oracle"}, force=True)
    with pytest.raises(microbid.InputError, match="holds wang"):
        microbid.paper("dong", tmp_path, force=True)
    assert (tmp_path / "results.csv").exists()
    microbid.paper("wang", tmp_path, study=study, days=1, overrides=quick, force=True)
    assert "3 of 6 findings hold" in (tmp_path / "report.html").read_text("utf-8")

    copy = shutil.copytree(study.parent, tmp_path / "copy") / "study.yaml"
    copy.write_text(copy.read_text("utf-8").replace("S5:", "mine:"), "utf-8")
    with pytest.raises(microbid.InputError, match=r'study.yaml, line \d+: .* named "S5"'):
        microbid.paper("wang", tmp_path / "again", study=copy)


def prices(tmp_path, first, last, columns=("da_energy", "spin")):
    table = synthetic_data(dt.date.fromisoformat(first), dt.date.fromisoformat(last), "America/Chicago", seed=9)
    table[["time", *columns]].to_csv(tmp_path / "mine.csv", index=False)
    return tmp_path / "mine.csv"


def written(name, data, tmp_path):
    inputs = paper_inputs(PAPERS[name], data, {})
    for file, content in inputs.files.items():
        (tmp_path / file).write_bytes(content)
    return microbid.load_study(tmp_path / "study.yaml"), pd.read_csv(tmp_path / "data.csv"), inputs.source


@pytest.mark.parametrize(
    ("name", "first", "last", "start", "end"),
    [
        ("wang", "2018-01-01", "2019-12-31", "2019-10-01", "2019-10-31"),
        ("wang", "2019-01-01", "2019-04-30", "2019-03-31", "2019-04-30"),
        ("bahramara", "2019-01-01", "2019-01-20", "2019-01-15", "2019-01-20"),
        ("majzoobi", "2020-01-01", "2020-12-31", "2020-01-03", "2020-12-31"),
    ],
)
def test_a_study_moves_to_the_users_prices_and_says_which_they_are(tmp_path, name, first, last, start, end):
    study, data, source = written(name, mine := prices(tmp_path, first, last), tmp_path)
    assert (str(study.start), str(study.end)) == (start, end) and source.startswith("From mine.csv: da_energy")
    both = data.merge(pd.read_csv(mine), on="time")
    assert len(both) > 400 and both["da_energy_x"].equals(both["da_energy_y"])
    assert microbid.MarketModel(study).days[0].date == study.start


def test_bahramaras_price_forecasts_use_only_days_that_are_over_at_the_gate(tmp_path):
    mine = prices(tmp_path, "2019-02-01", "2019-03-20", ["da_energy", "rt_energy"])
    before = written("bahramara", mine, tmp_path)[1].set_index("time")
    table = pd.read_csv(mine)
    table.loc[table["time"] >= "2019-03-11T05", "rt_energy"] += 100  # from midnight, the day after the clocks change
    table.to_csv(mine, index=False)
    after = written("bahramara", mine, tmp_path)[1].set_index("time")
    assert after.index[(after["rt_energy_forecast"] - before["rt_energy_forecast"]).abs() > 0][0] >= "2019-03-13T05"


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("wong", {}, "Did you mean"),
        ("dong", {"data": ["2019-01-01", "2019-03-01"]}, "prints its own prices"),
        ("wang", {"data": ["2019-01-01", "2019-01-10"]}, "mine.csv: wang needs more than 14 whole days"),
        ("wang", {"data": ["2019-01-01", "2019-03-01", ["spin"]]}, 'mine.csv: there is no column "da_energy"'),
        ("kim", {"days": 0}, "1 or more"),
        ("kim", {"overrides": {"market.imbalanse": "shi"}}, 'Did you mean "imbalance"'),
    ],
)
def test_bad_input_writes_nothing(tmp_path, name, keys, words):
    keys = keys | ({"data": prices(tmp_path, *keys["data"])} if "data" in keys else {})
    with pytest.raises(microbid.InputError, match=words):
        microbid.paper(name, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_another_programs_results_are_never_replaced(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(microbid.InputError, match="no paper wrote"):
        microbid.paper("dong", tmp_path, force=True)


@pytest.mark.parametrize(
    ("second", "strictly", "holds"),
    [(1000.1, True, False), (1001, True, True), (999.9, False, True), (999, False, False)],
)
def test_a_step_within_the_solvers_gap_is_no_finding_either_way(second, strictly, holds):
    results = Results(pd.DataFrame(), "")
    for case, revenue in (("a", 1000), ("b", second)):
        results.record(case, {"revenue": revenue})
    results.find_rise("It rises.", "revenue", ["a", "b"], "Because.", strictly)
    assert results.findings[0].holds is holds and ("Because." in results.findings[0].evidence) is not holds
