"""The pages, in a real Chromium with the network off."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

import microbid
from microbid.experiments.report import days
from pages import opened, trace
from pools import CHEAP, DEAR, line, pool_study
from stories import Miss, battery, engine, study, wind

SCRIPT, FORMULA, LINK = "<script>x</script>", "=1+1", '<a href="#">%{y}</a>'
CHARTS = ["lead", "cumulative", "causes", "gaps", "income", "outlook", "calibration", "distribution"]
CHARTS += ["day-prices", "day-awards", "day-dispatch", "day-charge"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Sixteen days, over the night on which the clocks go back."""
    rng = np.random.default_rng(0)
    series = {"da": Miss(rng.uniform(10, 90, 385).round(), 40), "w": Miss(rng.uniform(2, 8, 385).round(1), 5)}
    devices = {"turbine": wind("w"), "gen": engine(cost=45), LINK: battery()}
    given = study(devices, series=series, market={"imbalance": "dong"}, start=dt.date(2023, 10, 25), days=16)
    strategies = {FORMULA: "passive", SCRIPT: {"type": "deterministic", "curve": True}, "oracle": "oracle"}
    given["operators"] = {name: {"microgrid": "site", "strategy": one} for name, one in strategies.items()}
    return microbid.run(given, tmp_path_factory.mktemp("run"))


def test_the_answer_comes_first_and_its_numbers_are_those_of_summary_csv(browser, run):
    summary = pd.read_csv(run.path / "summary.csv").sort_values("realized", ascending=False)
    assert set(summary["operator"]) == {"oracle", SCRIPT, f"'{FORMULA}"}
    with opened(browser, run.path / "report.html") as page:
        assert page.locator("main > h1").inner_text() == f"{SCRIPT} wins."
        assert (
            f"${-summary['realized'].diff().iloc[2]:,.0f} more than {FORMULA}" in page.locator("#reason").inner_text()
        )
        assert page.locator("#summary .name").all_inner_texts() == ["oracle", SCRIPT, FORMULA]
        for at, row in enumerate(summary.itertuples(), start=1):
            cells = page.locator("#summary tr").nth(at).locator("td").all_inner_texts()
            assert cells[1:4] == [f"{row.realized:,.0f}", f"{row.expected:,.0f}", f"{row.capture:.1%}"]


@pytest.mark.parametrize("width", [1100, 360])
def test_every_chart_is_drawn_with_units_and_fits_the_screen(browser, run, width):
    with opened(browser, run.path / "report.html", width) as page:
        expect(page.locator("#day-profit")).to_contain_text("2023-10-25")
        for chart in CHARTS:
            assert page.locator(f"#{chart} .trace path").count() > 0, chart
            titles = page.locator(f"#{chart} .xtitle, #{chart} .ytitle").all_text_contents()
            assert titles and all(title == "Market day" or title.endswith(")") for title in titles), chart
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            LINK in page.locator("#day-dispatch .legendtext").all_text_contents() and not page.locator("main a").count()
        )
        assert SCRIPT in page.locator("#distribution .ytick").all_text_contents()


def test_the_day_picker_shows_that_days_tables(browser, run):
    def on_the_long_day(table, query, column):
        rows = table[table["time"].dt.tz_convert("America/Chicago").dt.date == dt.date(2023, 11, 5)]
        return approx(rows.query(query)[column].tolist(), abs=0.06)

    with opened(browser, run.path / "report.html") as page:
        page.fill("#day", "2023-11-04")
        page.click("#later")
        expect(page.locator("#day-profit")).to_contain_text(f"On 2023-11-05, {SCRIPT} expected")
        own = f"operator == '{SCRIPT}'"
        assert trace(page, "day-prices", "day-ahead")[:25] == on_the_long_day(
            run.prices, "market == 'day_ahead'", "price"
        )
        assert trace(page, "day-awards", "award")[:25] == on_the_long_day(run.awards, own, "mw")
        assert trace(page, "day-dispatch", "gen") == on_the_long_day(run.dispatch, f"{own} and device == 'gen'", "mw")
        charge = page.evaluate("document.getElementById('day-charge').data[0].y")[1:]
        assert charge == on_the_long_day(run.dispatch, f"{own} and soc_mwh >= 0", "soc_mwh")
        assert trace(page, "day-awards", "bid, over all prices")[0] - trace(page, "day-awards", "least")[0] >= 10

        page.locator(".choose-operator").first.select_option(label=FORMULA)
        page.click("#worst")
        worst = run.daily.query("operator == @FORMULA").sort_values("realized").iloc[0]
        expect(page.locator("#day-profit")).to_contain_text(
            f"On {worst.day}, {FORMULA} expected ${worst.expected:,.0f}"
        )


def test_the_days_view_shows_each_quarter_hour(browser, tmp_path):
    price, strategy = [20] * 97 + [70, 20], {"type": "deterministic", "curve": True}
    given = study({"gen": engine()}, price=price, market={"period_minutes": 15}, strategy=strategy, days=2)
    with opened(browser, microbid.write_report(microbid.run(given), tmp_path / "page.html")) as page:
        page.click("#later")
        expect(page.locator("#day-profit")).to_contain_text("On 2023-06-02, a expected $100")
        assert trace(page, "day-prices", "day-ahead")[:3] == [20, 70, 20]
        award = page.evaluate("document.getElementById('day-awards').data.at(-1)")
        assert award["y"][:3] == [0, 10, 0] and award["x"][1::95] == [0.25, 24]
        assert award["text"][0] == "sell 10 MW at $30 or more"


def test_the_days_view_shows_the_real_time_curves_and_their_dispatch(browser, tmp_path):
    given = study(
        {"gen": engine()}, series={"da": 20, "rt": Miss([20] * 6 + [500, 20], 20)}, market={"real_time_offers": {}}
    )
    given["operators"] |= {"b": given["operators"]["a"] | {"real_time": "offers"}}
    with opened(browser, microbid.write_report(microbid.run(given), tmp_path / "page.html")) as page:
        expect(page.locator("#day-profit")).to_contain_text("b expected $0 and earned $4,700")
        assert trace(page, "day-offers", "offered") == [30] * 24
        assert trace(page, "day-dispatch", "instructed")[5:8] == [0, 10, 0]
        assert set(trace(page, "day-dispatch", "day-ahead award")) == {0}
        page.locator(".choose-operator").first.select_option(label="a")
        expect(page.locator("#day-offers")).to_have_text("This operator sends no real-time offers.")


def test_a_bare_run_that_is_over_budget_still_makes_a_page(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(days, "_BUDGET_BYTES", 0)
    run = microbid.run(study({"turbine": wind("w")}, series={"w": [1, 2, 3, 4, 0]}, step_minutes=15, attribution=False))
    with opened(browser, microbid.write_report(run, tmp_path / "page.html")) as page:
        expect(page.locator("#day-charge")).to_have_text("This microgrid has no battery.")
        assert trace(page, "day-dispatch", "turbine") == [2.5] + [0] * 23
        assert "shown by the hour" in page.inner_text("main") and "no attribution" in page.inner_text("#causes")


def test_a_sweeps_page_plots_each_key_and_names_each_failure(browser, tmp_path):
    vary = {"microgrids.site.devices.gen.cost": [30, 10], "market.imbalance": ["shi", "dong", SCRIPT]}
    microbid.sweep(study({"gen": engine()}), tmp_path, vary)
    with opened(browser, tmp_path / "sweep.html") as page:
        assert page.inner_text("h1") == "4 done, and 2 failed" and SCRIPT in page.locator(".warning").first.inner_text()
        assert trace(page, "plot-0", "a, market.imbalance = shi") == [7200, 2400]
        assert page.locator("#plot-1 .xtick").all_text_contents() == ["shi", "dong"]


@pytest.mark.parametrize("width", [1100, 360])
def test_a_pools_report_shows_the_system(browser, tmp_path, width):
    """A 50 MW line brings $20 power to a town that needs 80 MW. In one hour it needs 160, which is 10 too many."""
    units = {"cheap": CHEAP | {"bus": "x"}, "dear": DEAR | {"bus": SCRIPT, "offers": {"spin": {"mw": 5, "price": 3}}}}
    given = pool_study(
        {SCRIPT: "d"},
        units,
        products={"spin": {"requirement_mw": 5}},
        pool={"lines": {LINK: line("x", SCRIPT, 50)}},
        series={"d": Miss([160, 80], forecast=80)},
        bus=SCRIPT,
    )
    given["operators"]["many"] = given["operators"]["a"] | {"count": 3, "bus": "x"}
    microbid.run(given, tmp_path)

    def cells(table, row):
        return page.locator(f"#{table} tr").nth(row).locator("td").all_inner_texts()

    with opened(browser, tmp_path / "report.html", width) as page:
        assert page.locator("#summary .name").all_inner_texts() == ["a", "many"]
        assert trace(page, "node-prices", "day-ahead") == [20, 50] and trace(page, "product-prices", "spin") == [3] * 24
        assert trace(page, "energy-prices", "real time") == [5000] + [50] * 23
        assert cells("congestion", 1) == [LINK, "50", "24", "24", "36,000"]
        assert cells("shortages", 2) == ["energy", "real time", "2,000", "10", "1", "0"]
        assert cells("cost-to-load", -1)[1] == f"{24 * (80 * 50 + 5 * 3) + 70 * 5000:,}"
        assert (cells("iso-account", -1)[1], cells("parties", -1)[1]) == ("36,000", "0.00")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.locator(".choose-operator").first.select_option(label="many")
        expect(page.locator("#day-profit")).to_contain_text("many expected")
        assert trace(page, "day-prices", "day-ahead") == [20] * 25


def test_the_voltage_profile_is_drawn_for_an_operator_with_a_feeder(browser, tmp_path):
    given = study({}, attribution=False)
    given["microgrids"]["wired"] = {"tie_mw": 9, "network": "ieee33"}
    given["operators"]["b"] = {"microgrid": "wired", "strategy": "passive"}
    microbid.run(given, tmp_path)
    with opened(browser, tmp_path / "report.html", 360) as page:
        page.locator(".choose-operator").first.select_option(label="b")
        expect(page.locator("#feeder-summary")).to_contain_text("lost 4.864 MWh")
        assert np.array(trace(page, "voltages", "lowest"))[[0, 17]] == approx([1, 0.9131])
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.locator(".choose-operator").first.select_option(label="a")
        expect(page.locator("#voltages")).to_have_text("This microgrid has no feeder.")
