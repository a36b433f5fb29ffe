"""The day's view of a run's page, against the run's tables."""

import datetime as dt
import json
import re
from urllib.parse import parse_qs, urlsplit

import pandas as pd
from playwright.sync_api import expect
from pytest import approx

import microbid
from microbid.experiments.report import days
from pages import FORMULA, LINK, SCRIPT, opened, place, saved_rows, tooltip, trace, wait_for
from stories import ZONE, Miss, battery, engine, load, study, wind

LONG_DAY = dt.date(2023, 11, 5)


def on(day, table, operator=SCRIPT):
    days = table["day"] if "day" in table else table["time"].dt.tz_convert(ZONE).dt.date
    return table[(days == day) & (table.get("operator", operator) == operator)]


def numbers_in(lines):
    """A tooltip's "name: number unit" lines, as {(name, unit): number}."""
    named = (line.rsplit(": ", 1) for line in lines if ": " in line)
    return {(name, words.split(" ", 1)[1]): float(words.split()[0].replace(",", "")) for name, words in named}


def test_tooltips_give_the_tables_numbers_in_both_halves_of_an_hour(each_browser, run):
    times = {1: "01:00–02:00 (UTC-05:00)", 2: "01:00–02:00 (UTC-06:00)", 24: "23:00–24:00 (UTC-06:00)"}
    with opened(each_browser, run.path / "report.html", address=f"#day={LONG_DAY}") as page:
        wait_for(page, "#day-profit", str(LONG_DAY))
        for hour, into in ((1, 0.1), (1, 0.9), (2, 0.6), (24, 0.9)):
            start = on(LONG_DAY, run.meter)["time"].iloc[hour]
            prices, bids, awards, dispatch, meter, values = (
                (rows := on(LONG_DAY, table))[rows["time"] == start]
                for table in (run.prices, run.bids, run.awards, run.dispatch, run.meter, run.forecast_values)
            )
            price, mw, steps = prices.set_index("market")["price"], dispatch.set_index("device")["mw"], bids.dropna()
            fixed, wind_mw = bids["mw"].sum() - steps["mw"].sum(), values.set_index("series").loc["w"]
            wanted = {
                "day-prices": {("day-ahead", "$/MWh"): price["day_ahead"], ("real time", "$/MWh"): price["real_time"]},
                "day-awards": {
                    ("award", "MW"): awards["mw"].item(),
                    ("bid at any price", "MW"): fixed,
                    ("least bid", "MW"): fixed + steps["mw"].clip(upper=0).sum(),
                    ("most bid", "MW"): fixed + steps["mw"].clip(lower=0).sum(),
                    ("clearing price", "$/MWh"): price["day_ahead"],
                },
                "day-dispatch": {(name, "MW"): mw[name] for name in ("turbine", "gen", LINK)}
                | {(name, "MW"): meter[f"{name}_mw"].item() for name in ("instructed", "metered")},
                "day-charge": {(f"{LINK}, at the end", "MWh"): dispatch["soc_mwh"].sum()},
                "day-forecast-2": {(name, "MW"): wind_mw[name] for name in ("forecast", "actual")},
            }
            for chart, numbers in wanted.items():
                lines = tooltip(page, chart, hour + into)
                assert lines[0] == times[hour] and numbers_in(lines) == approx(numbers, abs=0.001), (chart, hour)
                if chart == "day-awards":
                    assert sum(line.startswith(("buy", "sell")) for line in lines) == len(steps) > 0


def test_the_largest_miss_is_shown_with_its_causes_and_its_ledger(page, run):
    daily = run.daily.query("operator == @FORMULA")
    miss = daily.loc[(daily["realized"] - daily["expected"]).abs().idxmax()]
    page.locator(".choose-operator").first.select_option(label=FORMULA)
    page.click("#miss")
    expect(page.locator("#day-profit")).to_contain_text(f"On {miss.day}, {FORMULA} expected ${miss.expected:,.0f}")
    assert parse_qs(urlsplit(page.url).fragment) == {"day": [str(miss.day)], "operator": [FORMULA]}

    causes = on(miss.day, run.attribution, FORMULA).set_index("cause")["amount"]
    shown = {row["part"]: float(row["amount ($)"]) for row in saved_rows(page, "#day-causes")}
    parts = {name.replace("_", " "): amount for name, amount in causes.items()}  # passive has no operation to net
    assert shown == approx({"Expected": miss.expected, **parts, "Realized": miss.realized}, abs=1e-6)
    *lines, total = saved_rows(page, "#ledger")
    gaps = on(miss.day, run.line_gaps, FORMULA).set_index("line")["realized"]
    assert {row["line"].replace(" ", "_"): float(row["realized $"]) for row in lines} == gaps.to_dict()
    assert float(total["gap $"]) == approx(miss.realized - miss.expected)

    page.click("#worst")
    expect(page.locator("#day-profit")).to_contain_text(f"On {daily.loc[daily['realized'].idxmin(), 'day']}")


def test_the_address_chooses_the_day_and_a_date_outside_the_run_does_not_stay(page):
    page.evaluate("location.hash = 'day=2023-11-04&operator=oracle'")
    expect(page.locator("#day")).to_have_value("2023-11-04")
    page.click("#later")
    expect(page.locator("#day-profit")).to_contain_text("On 2023-11-05, oracle expected")
    page.fill("#day", "2024-01-01")
    assert page.input_value("#day") == "2023-11-05" and "2024-01-01 is not in" in page.inner_text("#no-such-day")
    page.press("#day", "ArrowUp")  # a date that is being typed may pass outside the run
    assert page.input_value("#day") != "2023-11-05"
    page.locator("#day").blur()
    assert page.input_value("#day") == "2023-11-05"

    page.evaluate("location.hash = 'day=1999-01-01&operator=nobody'")
    expect(page.locator("#day-profit")).to_contain_text(f"On 2023-10-25, {SCRIPT} expected")
    assert page.input_value("#day") == "2023-10-25" and "day=2023-10-25" in page.url


def test_the_days_charts_zoom_together(page):
    def ranges():
        return page.evaluate(
            "[...document.querySelectorAll('#one-day .chart')].slice(1).map((c) => c.layout.xaxis.range)"
        )

    page.mouse.move(*place(page, "day-awards", 6))
    page.mouse.down()
    page.mouse.move(*place(page, "day-awards", 10), steps=3)
    page.mouse.up()
    expect(page.locator("#day-charge .xtick").nth(2)).to_have_text(re.compile("07:[03]0"))
    assert ranges() == [approx([6, 10], abs=0.1)] * 7
    page.click("#unzoom")
    expect(page.locator("#day-charge .xtick").first).to_have_text("00:00")
    assert ranges() == [[0, 24]] * 7


def test_a_populations_day_is_its_first_members(browser, tmp_path):
    given = study({"gen": engine()})
    given["operators"]["a"] |= {"count": 2, "variety": {"size": 0.5}}
    run = microbid.run(given, tmp_path)
    size = run.summary["size"][0]
    assert size != 1 and set(run.forecast_values["operator"]) == {"a_1"}
    with opened(browser, tmp_path / "report.html") as page:
        expect(page.locator("#day-profit")).to_have_text(
            f"On 2023-06-01, a_1 (first member of a) expected ${2400 * size:,.0f} and earned ${2400 * size:,.0f}. "
            "The mean member earned $2,400."
        )
        assert trace(page, "day-dispatch", "gen") == [10 * size] * 24


def test_each_quarter_hour_has_its_tooltip(browser, tmp_path):
    price, strategy = [20] * 97 + [70, 20], {"type": "deterministic", "curve": True}
    devices = {"gen": engine(), "town": load(13)}
    microbid.run(study(devices, price=price, market={"period_minutes": 15}, strategy=strategy, days=2), tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        page.click("#later")
        expect(page.locator("#day-profit")).to_contain_text("On 2023-06-02")
        assert trace(page, "day-prices", "day-ahead")[:3] == [20, 70, 20]
        assert tooltip(page, "day-awards", 0.45) == [
            "00:15–00:30",
            "least bid: -13 MW",
            "most bid: -3 MW",
            "award: -3 MW",
            "clearing price: 70 $/MWh",
            "bid at any price: -3 MW",
            "buy 10 MW at 30 $/MWh or less",
        ]


def test_the_real_time_curves_and_their_dispatch_are_shown(browser, tmp_path):
    given = study(
        {"gen": engine()}, series={"da": 20, "rt": Miss([20] * 6 + [500, 20], 20)}, market={"real_time_offers": {}}
    )
    given["operators"] |= {"b": given["operators"]["a"] | {"real_time": "offers"}}
    with opened(browser, microbid.write_report(microbid.run(given), tmp_path / "page.html")) as page:
        expect(page.locator("#day-profit")).to_contain_text("b expected $0 and earned $4,700")
        assert trace(page, "day-offers", "offered") == [30] * 24
        assert tooltip(page, "day-offers", 6.9) == [
            "06:00–07:00",
            "real-time price: 500 $/MWh",
            "export 0 MW at any price",
            "export 10 MW at 30 $/MWh or more",
        ]
        assert trace(page, "day-dispatch", "instructed")[5:8] == [0, 10, 0]
        assert set(trace(page, "day-dispatch", "day-ahead award")) == {0}
        assert (trace(page, "day-forecast-1", "forecast")[6], trace(page, "day-forecast-1", "actual")[6]) == (20, 500)
        page.locator(".choose-operator").first.select_option(label="a")
        expect(page.locator("#day-offers")).to_have_text("This operator sends no real-time offers.")


def test_a_bare_run_that_is_over_budget_still_makes_a_page(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(days, "_BUDGET_BYTES", 0)
    run = microbid.run(study({"turbine": wind("w")}, series={"w": [1, 2, 3, 4, 0]}, step_minutes=15, attribution=False))
    with opened(browser, microbid.write_report(run, tmp_path / "page.html")) as page:
        expect(page.locator("#day-charge")).to_have_text("This microgrid has no battery.")
        assert trace(page, "day-dispatch", "turbine") == [2.5] + [0] * 23
        assert "shown by the hour" in page.inner_text("main") and "no attribution" in page.inner_text("#causes")


def test_a_run_from_before_the_forecasts_were_kept_shows_them_on_its_new_days(browser, tmp_path):
    given = study({"pack": battery()}, days=3)
    microbid.run(given | {"end": given["start"] + dt.timedelta(1)}, tmp_path, report=False)
    info = json.loads((tmp_path / "run.json").read_text())
    del info["tables_sha256"]["forecast_values"]
    (tmp_path / "run.json").write_text(json.dumps(info))
    (tmp_path / "forecast_values.parquet").unlink()
    microbid.run(given, tmp_path, resume=True)
    with opened(browser, tmp_path / "report.html") as page:
        expect(page.locator("#no-forecasts")).to_be_visible()
        page.click("#later")
        expect(page.locator("#no-forecasts")).to_be_hidden()
        assert trace(page, "day-forecast-0", "actual") == [40] * 25


def test_the_forecasts_kept_give_the_errors_that_the_run_lists(run):
    values = run.forecast_values
    keys = [values["time"].dt.tz_convert(ZONE).dt.date.rename("day"), values["operator"], values["series"]]
    bias = (values["forecast"] - values["actual"]).groupby(keys).mean().rename("bias")
    pd.testing.assert_series_equal(bias, run.forecasts.set_index(["day", "operator", "series"])["bias"].sort_index())
