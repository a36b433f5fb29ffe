"""A study in euros shows no dollar sign: not in the terminal, and not in the pages' text, axes or tooltips."""

import json

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

import microbid
from microbid.cli import app
from microbid.core.currency import amount_in
from pages import opened
from pools import CHEAP, DEAR, line, pool_study
from stories import JUNE_1, Miss, battery, engine, load, study

_HOVER_OVER_EVERY_TRACE = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((chart) =>
  chart.data.map((_, curveNumber) => {
    Plotly.Fx.hover(chart, [{ curveNumber, pointNumber: 0 }]);
    const shown = chart.querySelector(".hoverlayer").textContent;
    Plotly.Fx.unhover(chart);
    return shown;
  }))"""


@pytest.fixture(scope="module")
def euros(tmp_path_factory):
    """The folder of every command's output, and all that they printed."""
    folder, prices = tmp_path_factory.mktemp("euros"), np.random.default_rng(0).uniform(10, 90, 48).round()
    devices = {"gen": engine(cost=45), "pack": battery(), "town": load(1, retail_price=0.3)}
    keys = {"currency": "EUR", "market": {"real_time_offers": {}}, "series": {"da": Miss(prices, 40)}}
    given = study(devices, days=2, **keys)
    given["operators"] = {
        "a": {"microgrid": "site", "strategy": {"type": "deterministic", "curve": True}, "real_time": "offers"},
        "b": {"microgrid": "site", "strategy": "passive"},
    }
    units = {"cheap": CHEAP | {"bus": "x"}, "dear": DEAR | {"bus": "y", "offers": {"spin": {"mw": 5, "price": 3}}}}
    keys = {"products": {"spin": {"requirement_mw": 5}}, "pool": {"lines": {"xy": line("x", "y", 50)}}, "bus": "y"}
    studies = {"study": given, "pool": pool_study({"y": 80}, units, **keys) | {"currency": "eur"}}
    for name, content in studies.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(content), "utf-8")
    commands = [
        "check study.yaml",
        "run study.yaml --out run",
        "compare run --baseline b",
        f"bid study.yaml --day {JUNE_1} --operator b",
        "value-of-ramping study.yaml --out ramping --mw 1",
        "run pool.yaml --out pool",
        "sweep pool.yaml --out sweep --vary market.pool.price_cap=900",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        results = {command: CliRunner().invoke(app, command, catch_exceptions=False) for command in commands}
    return folder, {command: result.output for command, result in results.items()}


def test_the_terminal_shows_the_currency(euros):
    for command, printed in euros[1].items():
        assert "EUR" in printed and "$" not in printed, command
    assert "is about 0.3 EUR/MWh" in euros[1]["check study.yaml"]
    assert "Nothing is exchanged" in euros[1]["check study.yaml"]


@pytest.mark.parametrize("file", ["run/report.html", "pool/report.html", "sweep/sweep.html", "ramping/ramping.html"])
def test_the_pages_show_the_currency(browser, euros, file):
    with opened(browser, euros[0] / file) as page:
        if "report" in file:
            page.wait_for_selector("#day-prices .ytitle")
        text, axes = page.text_content("main"), " ".join(page.locator(".xtitle, .ytitle").all_text_contents())
        tooltips = " ".join(page.evaluate(_HOVER_OVER_EVERY_TRACE))
        drawn = page.evaluate("[...document.querySelectorAll('.js-plotly-plot')].map((c) => [c.data, c.layout])")
        assert "EUR" in text and "EUR" in axes and ("EUR" in tooltips or "ramping" in file)
        assert "$" not in text + tooltips + json.dumps(drawn)


def test_an_event_shows_the_currency():
    strategy = {"type": "igdt", "attitude": "seeking", "tolerance": 0.5, "max_radius": 0.01}
    run = microbid.run(study({"gen": engine()}, strategy=strategy, currency="GBP", attribution=False))
    assert "gains 1,200.00 GBP" in " ".join(run.events["detail"])


def test_amounts_keep_their_sign():
    assert [amount_in(-1234.6, code) for code in ("USD", "EUR")] == ["-$1,235", "EUR -1,235"]


def test_different_currencies_are_not_compared(euros, tmp_path):
    given = study({"gen": engine()})
    with pytest.raises(microbid.InputError, match=r"run 1 \(EUR\) and run 2 \(USD\) are in different currencies"):
        microbid.compare(euros[0] / "run", microbid.run(given))
    with pytest.raises(microbid.InputError, match="the members are in EUR and GBP, and nothing is exchanged"):
        microbid.sweep(given, tmp_path, {"currency": ["GBP", "EUR"]})
    assert not list(tmp_path.iterdir())


def test_a_paper_is_in_dollars(tmp_path):
    with pytest.raises(microbid.InputError, match="printed results are in US dollars"):
        microbid.paper("dong", tmp_path, overrides={"currency": "EUR"})


@pytest.mark.parametrize("given", ["€", "euro", "<b>", 978])
def test_only_a_code_is_a_currency(given):
    with pytest.raises(microbid.InputError, match="Write the three letters of an ISO 4217 code"):
        microbid.load_study(study({}, currency=given))
