"""The pages, in a real Chromium with the network off."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

import microbid
from microbid.experiments.analysis.monthly import battery_measures
from microbid.experiments.report.sweep_result import result_of
from microbid.experiments.report.system_page import system_charts
from microbid.experiments.report.system_tables import system_tables
from pages import FORMULA, LINK, SCRIPT, opened, saved_rows, saved_words, tooltip, trace
from pools import CHEAP, DEAR, line, pool_study
from stories import Miss, engine, load, study, wind

CHARTS = ["lead", "cumulative", "causes", "gaps", "income", "outlook", "calibration", "distribution"]
CHARTS += ["months", "day-causes", "day-prices", "day-awards", "day-dispatch", "day-charge"]


def test_the_answer_comes_first_and_its_numbers_are_those_of_summary_csv(page, run):
    summary = pd.read_csv(run.path / "summary.csv").sort_values("realized", ascending=False)
    assert set(summary["operator"]) == {"oracle", SCRIPT, f"'{FORMULA}"}
    assert page.locator("main > h1").inner_text() == f"{SCRIPT} wins."
    assert f"${-summary['realized'].diff().iloc[2]:,.0f} more than {FORMULA}" in page.locator("#reason").inner_text()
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
            assert titles and all(title in ("Market day", "Month") or title.endswith(")") for title in titles), chart
            title = page.locator(f"figure:has(#{chart}) h3").inner_text()
            assert page.get_by_role("img", name=title).and_(page.locator(f"#{chart}")).count() == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            LINK in page.locator("#day-dispatch .legendtext").all_text_contents() and not page.locator("main a").count()
        )
        assert SCRIPT in page.locator("#distribution .ytick").all_text_contents()


def test_on_a_phone_names_stay_in_view_and_a_tap_explains_a_column(browser, run):
    with opened(browser, run.path / "report.html", 360) as page:
        heading = page.locator("#summary th", has_text="drawdown")
        heading.click()
        assert page.evaluate("document.querySelector('.table').scrollLeft") > 100
        expect(page.locator("#summary .name").first).to_be_in_viewport(ratio=1)
        assert "fall of cumulative profit" in heading.evaluate("(th) => getComputedStyle(th, '::after').content")
        assert page.locator("#summary th:not([title])").all_inner_texts() == ["operator"]


def test_the_gap_is_put_in_a_sentence_that_nets_operation(browser, tmp_path):
    """The wind brings 1 MW less all day, at $40. Foresight of a $500 hour would have earned 10 × (500 − 50)."""
    series = {"w": Miss(4, 5), "rt": Miss([500, 40], 40)}
    microbid.run(study({"gen": engine(cost=50), "turbine": wind("w")}, series=series), tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.inner_text("#leader-gap") == page.inner_text("#gap")
        assert page.inner_text("#gap") == (
            "a expected $4,800 and earned $3,380, which is $1,420 (29.6%) less. The main cause is renewables (-$960)."
        )
        assert "real time prices +$4,040, and operation -$4,500" in page.inner_text("#net-parts")
        for chart in "#causes", "#day-causes":
            shown = {row["part"]: float(row["amount ($)"]) for row in saved_rows(page, chart)}
            assert shown["real time, net"] == approx(-460) and "operation" not in shown


def test_with_no_market_prices_none_are_drawn_or_blamed(browser, tmp_path):
    """The load's 1 MW turns out as 2 MW in one hour, and the tariff charges $100 for that MWh."""
    given = study({"town": load("d")}, price=0, series={"d": Miss([2, 1], 1)})
    given["microgrids"]["site"]["tariff"] = {"import_price": 100, "wholesale": False}
    microbid.run(given, tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        expect(page.locator("#day-prices")).to_contain_text("This run has no market prices.")
        assert not any("price: 0 $" in line for line in tooltip(page, "day-awards", 0.5))
        assert page.inner_text("#gap").endswith("The main cause is load (-$100).")
        assert page.evaluate("onGap('a', 0, -9, [['real_time_prices', 0], ['operation', -9]])").endswith(
            "The main cause is operation (-$9.00)."
        )
        assert not page.inner_text("#net-parts") and "oracle" not in page.inner_text("main")


def test_profit_and_income_are_offered_as_differences_and_the_legend_hides_an_operator(browser, tmp_path):
    """Both serve the town. The engine earns a 10 × (40 − 30) an hour more than b, whose site has none."""
    town = {"town": load(1, retail_price=900)}
    given = study(town | {"gen": engine()}, days=2)
    given["microgrids"]["bare"] = {"tie_mw": 9, "devices": town}
    given["operators"]["b"] = {"microgrid": "bare", "strategy": "passive"}
    microbid.run(given, tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert "retail" in page.locator("#income .ytick").all_text_contents()
        page.locator(".choose-baseline").last.select_option("b")
        assert trace(page, "cumulative", "a, realized") == [2400, 4800] and "baseline=b" in page.url
        assert [(row["line"], row["a ($, less b)"]) for row in saved_rows(page, "#income")] == [
            ("energy", "19200"),
            ("fuel", "-14400"),
        ]
        assert any(words.startswith("Difference from b") for words in saved_words(page, "#income"))
        page.locator("#cumulative .legendtoggle").first.click()
        expect(page.locator("#cumulative .scatterlayer .js-line")).to_have_count(2)


def test_the_months_are_those_of_the_battery_measures(page, run):
    measures = battery_measures(run)
    rows = saved_rows(page, "#measures")
    assert [row["month"] for row in rows] == ["2023-10", "2023-11"] * 3
    assert [float(row["cycles a day"]) for row in rows] == measures["cycles_per_day"].tolist()
    assert trace(page, "months", "energy") == measures.query("operator == @SCRIPT")["energy_per_kw"].tolist()
    page.locator(".choose-baseline").first.select_option(label=FORMULA)
    assert trace(page, "months", "realized") == approx(
        measures.query("operator == @SCRIPT")["over_passive_per_kw"].tolist()
    )


def test_a_sweeps_page_states_its_result_and_links_each_member(browser, tmp_path):
    vary = {"microgrids.site.devices.gen.cost": [30, 10], "market.imbalance": ["shi", "dong", SCRIPT]}
    microbid.sweep(study({"gen": engine()}), tmp_path, vary)
    with opened(browser, tmp_path / "sweep.html") as page:
        assert page.inner_text("h1").startswith("a did best at $7,200, with gen.cost = 10, market.imbalance = shi")
        assert "2023-06-01 to 2023-06-01" in page.inner_text("#subject")
        assert "4 done, and 2 failed" in page.inner_text("#count")
        assert SCRIPT in page.locator(".warning").first.inner_text()
        assert trace(page, "plot-0", "a, market.imbalance = shi") == [7200, 2400]
        assert page.locator("#plot-1 .xtick").all_text_contents() == ["shi", "dong"]
        assert "a, market.imbalance = dong" in saved_words(page, "#plot-0")
        assert [row["mean ($)"] for row in saved_rows(page, "#plot-0")] == ["7200", "2400"] * 2
        page.locator("#plot-0 .legendtoggle").last.click()
        expect(page.locator("#plot-0 .scatterlayer .js-line")).to_have_count(1)
        page.get_by_role("link", name=re.compile("^gen.cost = 10, market.imbalance = dong, seed")).click()
        expect(page.locator("#day-profit")).to_contain_text("earned $7,200")


def test_a_sweeps_result_counts_the_cases_that_each_rival_led():
    rows = {"x.cost": [1, 1, 1, 2, 2, 2, 3, 3, 3], "operator": ["a", "b", "oracle"] * 3, "seed": 0}
    done = pd.DataFrame(
        rows | {"strategy": rows["operator"], "realized": [500, 400, 999, 200, 300, 999, 100, 600, 999]}
    )
    assert result_of(done, ["x.cost"], "USD") == (
        "b came first in 2 of 3 cases. b did best at $600, with x.cost = 3.",
        "It did worst at $300, with x.cost = 2. Coming first is not a test of significance.",
    )


def test_the_rent_of_lines_that_are_not_full_is_listed_too():
    """In a triangle, two thirds of x's export take the full line to z. Prices are 20, 35 and 50, and 25 MW go by y."""
    units = {"cheap": CHEAP | {"bus": "x"}, "dear": DEAR | {"bus": "z"}}
    lines = {"xz": line("x", "z", 50), "xy": line("x", "y", 500), "yz": line("y", "z", 500)}
    tables = system_tables(microbid.run(pool_study({"z": 100}, units, pool={"lines": lines}, bus="z")))
    rents = {row[0].value: row[-1].value / 24 for row in tables["congestion"].rows}
    assert rents == approx({"xz": 50 * 30, "lines that were never full": 2 * 25 * 15, "in all": 2250})
    assert tables["iso-account"].rows[-1][-1].value == approx(24 * 2250)


def test_a_pools_prices_keep_both_hours_when_the_clocks_go_back():
    """The town needs the dear unit only in the second 01:00."""
    series = {"d": [10, 10, 150, 10]}
    run = microbid.run(pool_study("d", {"cheap": CHEAP, "dear": DEAR}, series=series, start=dt.date(2023, 11, 5)))
    charts = system_charts(run)
    assert len(charts["times"]) == 25 and charts["times"][1:3] == ["2023-11-05 01:00-05:00", "2023-11-05 01:00-06:00"]
    assert charts["energy"]["realTime"][:4] == [20, 20, 50, 20]


def test_a_pools_report_shows_the_system(browser, tmp_path):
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

    with opened(browser, tmp_path / "report.html", 360) as page:
        assert page.locator("#summary .name").all_inner_texts() == ["a", "many"]
        assert trace(page, "node-prices", "day-ahead") == [20, 50] and trace(page, "product-prices", "spin") == [3] * 24
        assert trace(page, "energy-prices", "real time") == [5000] + [50] * 23
        assert f"The dearest bus was {SCRIPT}, at 50.00, and the cheapest was x, at 20.00" in page.inner_text(
            "#on-prices"
        )
        assert page.locator("h2").first.inner_text() == "The system's prices"
        assert trace(page, "bus-prices", "real time") == [5000] + [50] * 23
        assert tooltip(page, "bus-prices", "2023-06-01 00:50")[:2] == [
            "2023-06-01, from 00:00",
            "real time : 5,000.00 $/MWh",
        ]
        page.select_option("#bus", label="x")
        assert {row["day-ahead ($/MWh)"] for row in saved_rows(page, "#bus-prices")} == {"20"}
        assert cells("congestion", 1) == [LINK, "50", "24", "24", "36,000", "0.00", "36,000"]
        assert cells("shortages", 2) == ["energy", "real time", "2,000", "10", "1", "0"]
        assert cells("cost-to-load", -1)[1] == f"{24 * (80 * 50 + 5 * 3) + 70 * 5000:,}"
        assert (cells("iso-account", -1)[1], cells("parties", -1)[1]) == ("36,000", "0")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.locator(".choose-operator").first.select_option(label="many")
        expect(page.locator("#day-profit")).to_contain_text("many_1 (first member of many) expected")
        assert trace(page, "day-prices", "day-ahead") == [20] * 25
        assert "its mean member" in page.inner_text("figure:has(#cumulative) .subject")


def test_the_voltage_profile_is_drawn_for_an_operator_with_a_feeder(browser, tmp_path):
    given = study({}, attribution=False)
    given["microgrids"]["wired"] = {"tie_mw": 9, "network": "ieee33"}
    given["operators"]["b"] = {"microgrid": "wired", "strategy": "passive"}
    microbid.run(given, tmp_path)
    with opened(browser, tmp_path / "report.html", 360) as page:
        page.locator(".choose-operator").first.select_option(label="b")
        expect(page.locator("#feeder-summary")).to_contain_text("lost 4.864 MWh")
        assert np.array(trace(page, "voltages", "lowest"))[[0, 17]] == approx([1, 0.9131])
        assert saved_rows(page, "#voltages")[17]["lowest (pu)"] == "0.9131"
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.locator(".choose-operator").first.select_option(label="a")
        expect(page.locator("#voltages")).to_have_text("This microgrid has no feeder.")
