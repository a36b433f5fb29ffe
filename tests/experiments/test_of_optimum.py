"""`of_optimum`, and what the terminal, the report, a comparison and a sweep say about it."""

import math

import pytest

import microbid
from microbid.display.runs import show_comparison, show_run, show_sweep
from stories import Miss, battery, load, study

PACK = {"pack": battery(1, soc_initial=0)}
CAVEAT = "Capture is not a share of what was possible"


def spike(devices=PACK, **strategies):
    """A day-ahead spread of 20, which the oracle earns, and a real-time spread of 100."""
    operators = {name: {"microgrid": "site", "strategy": strategy} for name, strategy in strategies.items()}
    series = {"da": [20, 40], "rt": Miss([10, 110, 40], [20, 40])}
    return study(devices, series=series, operators=operators, tie_mw=1)


def flat(text):
    return " ".join(text.split())


REAL_TIME = {"type": "hindsight", "day_ahead": False}


def test_a_battery_needs_no_passive_operator():
    summary = microbid.run(spike(a="oracle", best=REAL_TIME)).summary
    assert list(summary).index("of_optimum") == list(summary).index("capture") + 1
    assert summary["of_optimum"].tolist() == pytest.approx([summary["realized"][0] / 100, 1])


def test_a_load_does_need_one():
    devices = PACK | {"town": load(0.1)}
    assert microbid.run(spike(devices, a="deterministic", best="hindsight")).summary["of_optimum"].isna().all()
    summary = microbid.run(spike(devices, a="passive", best="hindsight")).summary
    assert summary["of_optimum"].tolist() == [0, 1]


def test_the_highest_yardstick_is_used_and_named(tmp_path, capsys):
    run = microbid.run(spike(a="deterministic", low=REAL_TIME, top={"type": "hindsight", "speculate": True}), tmp_path)
    assert run.summary["of_optimum"].tolist()[1:] == pytest.approx([100 / 180, 1])
    show_run(run)
    page = flat((tmp_path / "report.html").read_text("utf-8"))
    for text in (flat(capsys.readouterr().out), page):
        assert "that top has, with every series known and a speculative day-ahead position" in text
    assert ">of optimum</th>" in page


def test_without_a_hindsight_there_is_no_column_and_capture_has_its_caveat(tmp_path, capsys):
    run = microbid.run(spike(passive="passive", oracle="oracle"), tmp_path)
    show_run(run)
    assert "of_optimum" not in [*run.summary, *microbid.compare(run).operators]
    assert CAVEAT in flat(capsys.readouterr().out)
    assert CAVEAT in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("strategy", "is_near"), [("deterministic", True), ("passive", False)])
def test_with_one_the_caveat_is_for_an_operator_near_the_oracle(strategy, is_near, capsys):
    show_run(microbid.run(spike(passive="passive", a=strategy, oracle="oracle", best="hindsight")))
    assert (CAVEAT in flat(capsys.readouterr().out)) == is_near


def test_hindsight_is_no_rival(capsys):
    comparison = microbid.compare(microbid.run(spike(passive="passive", a="deterministic", best=REAL_TIME)))
    assert comparison.pairs[["operator", "against"]].to_numpy().tolist() == [["a", "passive"]]
    assert comparison.operators["of_optimum"].tolist() == pytest.approx([1, 0.2, 0])
    show_comparison(comparison)
    assert "of optimum" in capsys.readouterr().out


def test_a_sweep_leaves_it_blank_for_a_member_with_no_hindsight(tmp_path, capsys):
    given = spike(a="deterministic", b="passive")
    table = microbid.sweep(given, tmp_path, {"operators.b.strategy": [REAL_TIME, "passive"]}, workers=1)
    assert table["of_optimum"].tolist() == pytest.approx([0.2, 1, math.nan, math.nan], nan_ok=True)
    show_sweep(table)
    assert "20.0%" in capsys.readouterr().out
    assert "Of optimum, by b.strategy" in (tmp_path / "sweep.html").read_text("utf-8")
