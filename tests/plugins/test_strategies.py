from pathlib import Path

import pytest
from pytest import approx

import microbid
from plugged import beside, method, with_a_neighbour
from stories import Miss, backtest, study, wind, write_text


def test_the_example_strategy(tmp_path):
    """It sells 7 of 10 MW at any price, and the rest at 1.5 × 40."""
    given = study(
        {"turbine": wind("wind")},
        series={"wind": 10, "da_energy": Miss([59, 60, 40], forecast=40)},
        market={"day_ahead_price": "da_energy"},
        strategy={"type": "cautious:Cautious", "trust": 0.7},
    )
    run = beside(given, tmp_path, "cautious.py")
    assert (
        run.award()[:3] == [7, 10, 7]
        and run.run.events.empty
        and list(run.run.info["plugin_sha256"]) == ["cautious.py"]
    )


def test_the_example_forecaster(tmp_path):
    """The days before were at 40, 40 and 100."""
    keys = {"series": {"da_energy": Miss([100] * 24 + [40])}, "market": {"day_ahead_price": "da_energy"}, "days": 2}
    given = study({"turbine": wind(1)}, **keys)
    given["operators"]["a"]["forecaster"] = "median:Median"
    run = beside(given, tmp_path, "median.py").run
    assert run.daily["expected"].tolist() == [960, 960] and run.events.empty
    assert run.forecasts.query("series == 'da_energy'")[["method", "mae", "yesterday_mae"]].values.tolist() == [
        ["median:Median", 60, 60],
        ["median:Median", 0, 60],
    ]


def plugin(name, body):
    argument = "gate" if name == "bid" else "history"
    return write_text(f"class Mine:\n    def {name}(self, {argument}):\n        {body}\n", "mine.py") + ":Mine"


def test_a_file_that_a_plugin_imports_is_its_own_for_each_operator_and_each_run():
    for mw in (1, 10):
        source = plugin("bid", "import sizes; sizes.MW += 1; return {'energy': sizes.MW}")
        Path(source).with_name("sizes.py").write_text(f"MW = {mw}")
        given = study({}, strategy=source, days=2)
        run = microbid.run(given | {"operators": dict.fromkeys("ab", given["operators"]["a"])})
        assert run.awards["mw"][::24].tolist() == [mw + 1, mw + 1, mw + 2, mw + 2]
        assert len(run.info["plugin_sha256"]) == 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "raised ZeroDivisionError in mine.py, line 3"),
        ("raise SystemExit(3)", "raised SystemExit in mine.py, line 3"),
        ("gate.history('w').past[:] = 0", "read-only"),
        ("return gate.forecast('ww')", 'does not see a series "ww"'),
        ("return [1, 2]", "it returned list"),
        ("return {'energy': [1, 2]}", "the day has 24 hours"),
        ("return {'energy': float('nan')}", "not a finite number"),
        ("return {'energy': 101}", "over a 100 MW tie"),
        ("return {'spin': 1}", '"spin" is not a product'),
        ("import microbid.plugins as p; return p.Bid({'energy': 1}, 'much')", "not a finite number. See bid in mine"),
        ("import microbid.plugins as p; return p.Bid({'energy': 1}, {'enrgy': 1})", 'Did you mean "energy"'),
    ],
)
def test_a_bad_strategy_is_told_why_and_harms_no_other(body, message):
    run = with_a_neighbour(strategy=plugin("bid", body))
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"].item()
    assert run.awards.query("operator == 'mine'")["mw"].tolist() == [5] * 24


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "mine.py, line 3"),
        ("return [1, 2]", "its shape is (2,)"),
        ("return history.past[-1] if history.series == 'w' else None", "it is nan at 10:00"),
        ("return None if history.is_price else [-1] * 24", "it is negative"),
    ],
)
def test_a_bad_forecaster_is_told_why_and_the_built_in_forecast_is_used(body, message):
    run = with_a_neighbour(forecaster=plugin("forecast", body))
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"].item()
    assert run.summary["realized"].tolist() == approx([run.summary["realized"][1]] * 2)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ("nowhere:Mine", r"needs the file .*nowhere\.py"),
        (plugin("bid", "pass") + "e", 'Did you mean "Mine"'),
        (plugin("forecast", "pass"), 'has no method "bid"'),
        (plugin("bid", "return ("), "SyntaxError"),
        ({"type": plugin("bid", "pass"), "size": 3}, "takes no arguments"),
    ],
    ids=["file", "class", "method", "syntax", "option"],
)
def test_a_plugin_that_cannot_be_loaded_stops_the_run_before_it_begins(strategy, message):
    with pytest.raises(microbid.InputError, match=message):
        microbid.run(study({}, strategy=strategy))


@pytest.mark.parametrize(
    ("stated", "lines"),
    [("1000", {"energy": 960, "own_estimate": 40}), ("{'energy': 1100, 'fuel': -100}", {"energy": 1100, "fuel": -100})],
)
def test_a_strategy_may_say_what_it_expects_and_attribution_names_its_optimism(stated, lines):
    source = method("bid(self, gate)", f"return Bid(gate.plan(), expected={stated})")
    run = backtest({"turbine": wind("w")}, series={"w": Miss(0.5, 1)}, strategy=source).run
    assert dict(run.expected[["line", "amount"]].values) == approx(lines)
    assert dict(run.attribution.query("amount != 0")[["cause", "amount"]].values) == {
        "own_estimate": -40,
        "renewables": -480,
    }


class SellsTheLeast:
    def bid(self, gate):
        scenarios = gate.scenarios(count=4)
        assert scenarios.series["rt"] == approx(scenarios.series["da"]) and gate.market.day_ahead_spread == 0
        return {"energy": scenarios.series["w"].min(axis=0).clip(0, gate.devices["turbine"].capacity_mw)}


def test_a_strategy_sees_scenarios_sizes_and_rules():
    """Wind was forecast at 5, and has been 3 and 7 on alternate days."""
    keys = {"series": {"w": Miss(([3] * 24 + [7] * 24) * 5, 5)}, "days": 10, "attribution": False}
    run = backtest({"turbine": wind("w", capacity_mw=4.5)}, strategy=SellsTheLeast, **keys)
    assert run.award()[0] == 4.5 and run.award()[-1] == approx(3, abs=0.5)
