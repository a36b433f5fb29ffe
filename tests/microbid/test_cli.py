"""The command line, as a user runs it. Most commands run in this process, which saves importing the libraries again."""

import errno
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from microbid import cli
from microbid.cli import main
from stories import battery, engine, study, write_text


@pytest.fixture
def microbid(capsys, monkeypatch):
    def run(*arguments, cwd, status=0):
        monkeypatch.chdir(cwd)
        monkeypatch.setattr(sys, "argv", ["microbid", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return SimpleNamespace(stdout=printed.out, stderr=printed.err)

    return run


def installed(*arguments, cwd, **environment):
    command = [Path(sys.executable).with_name("microbid"), *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, env=os.environ | environment, check=True)


def test_the_campus_starter_shows_the_bill_before_and_after(microbid, tmp_path):
    microbid("init", ".", "--campus", cwd=tmp_path)
    done = microbid("run", "study.yaml", "--out", "run", "--set", "end=2025-06-03", cwd=tmp_path)
    before, after, best = (float(n.replace(",", "")) for n in re.search(r"\n bill +(\d.*)", done.stdout)[1].split())
    assert before > after > best and "only part of June 2025" in done.stdout
    assert '<table id="bills">' in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_from_init_through_check_to_a_run(microbid, tmp_path, monkeypatch):
    microbid("init", ".", cwd=tmp_path)
    checked = microbid("check", "study.yaml", cwd=tmp_path).stdout
    assert "SYNTHETIC" in checked and re.search(r"wind_forecast +2025-01-01 00:00 +2026-01-01 00:00 +60", checked)

    settings = ("--set", "end=2025-05-01", "--set", "operators.[bold]x={microgrid: campus, strategy: passive}")
    monkeypatch.setenv("COLUMNS", "40")
    done = microbid("run", "study.yaml", "--out", "run", *settings, cwd=tmp_path)
    assert "1/1 market days" in done.stderr and "SYNTHETIC" in done.stdout
    summary = pd.read_csv(tmp_path / "run/summary.csv")
    assert len(summary) == 8 and set(summary["data"]) == {"synthetic"}
    for row in summary.itertuples():
        figures = f" +{row.strategy} +{row.expected:,.0f} +{row.realized:,.0f} +{row.capture:.1%}"
        assert re.search(re.escape(row.operator) + figures, done.stdout)


def test_a_runs_workbook_and_its_comparison_as_csv(microbid, tmp_path):
    """On each of two days an engine sells 240 MWh, at $10 above its cost and then at $20."""
    given = study({"gen": engine()}, price=[40] * 24 + [50], days=2)
    given["microgrids"]["bare"] = {"tie_mw": 1}
    given["operators"]["idle"] = {"microgrid": "bare", "strategy": "passive"}
    given = write_text(json.dumps(given, default=str), "study.yaml")
    microbid("run", given, "--out", "run", "--no-report", cwd=tmp_path)
    assert "results.xlsx" in microbid("report", "run", "--xlsx", cwd=tmp_path).stdout
    assert pd.read_excel(tmp_path / "run/results.xlsx", engine="calamine")["realized"][0] == 7200
    microbid("compare", "run", "--out", "tables", cwd=tmp_path)
    operators, pairs = (pd.read_csv(tmp_path / f"tables/{name}.csv") for name in ("operators", "pairs"))
    assert operators.set_index("operator").loc["a", ["cvar", "drawdown"]].tolist() == pytest.approx([2400, 0])
    assert pairs["days"].item() == 2 and pairs[["low", "high"]].isna().all(axis=None)


def test_a_run_shows_a_home_batterys_kilowatt_hours_and_counts_its_warnings_in_english(microbid, tmp_path):
    home = study({"pack": battery(mwh=0.009, mw=0.005, soc_initial=0.5)}, strategy="robust", days=2)
    shown = microbid("run", write_text(json.dumps(home, default=str), "home.yaml"), "--out", "run", cwd=tmp_path).stdout
    assert re.search(r"robust .* 0\.0045 *\n", shown) and "a had the event short_history on 2 days." in shown


def test_a_disk_that_fills_up_under_the_report_leaves_the_tables_and_says_how_to_go_on(microbid, tmp_path, monkeypatch):
    def fill_up(file):
        if os.fstat(file).st_size > 1e6:
            raise OSError(errno.ENOSPC, "No space left on device")

    given = write_text(json.dumps(study({"gen": engine()}), default=str), "study.yaml")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        said = microbid("run", given, "--out", "run", cwd=tmp_path, status=1).stderr.splitlines()[-1]
    assert said.replace(f"{tmp_path}/", "") == (
        "run/report.html: No space left on device. Free some disk space. "
        "The run is complete, and its tables are safe. To write its report, give: microbid report run"
    )
    assert "report.html" in microbid("report", "run", cwd=tmp_path).stdout


def test_running_out_of_memory_says_what_is_safe(microbid, tmp_path, monkeypatch):
    monkeypatch.setattr("microbid.sim.rolling.to_arrow", lambda *_: bytearray(2**60))
    given = write_text(json.dumps(study({}), default=str), "study.yaml")
    said = microbid("run", given, "--out", "run", cwd=tmp_path, status=1).stderr.splitlines()[-1]
    assert re.fullmatch(r"The machine ran out of memory\. .* saved in run are safe\. .* --resume.*", said)
    said = microbid("sweep", given, "--out", "sweep", cwd=tmp_path, status=1).stderr
    assert "member 1: The machine ran out of memory." in said and "--resume" not in said


def test_bad_input_exits_2_with_one_line_and_writes_nothing(microbid, starter):
    study = starter / "study.yaml"
    study.write_text(study.read_text().replace("soc_min: 0.1", "charge_efficiency: 95"))
    done = microbid("run", "study.yaml", "--out", "run", cwd=starter, status=2)
    assert re.fullmatch(r"study\.yaml, line \d+: \S+charge_efficiency is 95, .* write 0\.95\.\n", done.stderr)
    assert not done.stdout and not (starter / "run").exists()
    assert "would be lost" in microbid("init", ".", cwd=starter, status=2).stderr


def test_a_starter_that_differs_only_in_its_comments_is_kept_as_it_is(microbid, tmp_path):
    microbid("init", ".", cwd=tmp_path)
    study = tmp_path / "study.yaml"
    study.write_text(commented := f"# my notes\n{study.read_text()}")
    microbid("init", ".", cwd=tmp_path)
    assert study.read_text() == commented


def test_the_value_of_ramping_in_some_hours(microbid, starter):
    arguments = ("value-of-ramping", "study.yaml", "--out", "r", "--set", "end=2025-05-02", "--mw", "0.5,1")
    assert "from 0 to 23" in microbid(*arguments, "--hours", "24", cwd=starter, status=2).stderr
    done = microbid(*arguments, "--hours", "17,18,19", cwd=starter)
    table = pd.read_csv(starter / "r/ramping.csv")
    assert table["held_mwh"].tolist() == [0, 3, 6] and f"{table['value_of_ramping'][2]:.2f}" in done.stdout
    assert "synthetic" in done.stdout and "6/6 scheduled days" in done.stderr


def test_the_demo_leaves_another_study_in_its_folder_as_it_is(tmp_path, monkeypatch):
    (earlier := tmp_path / "study/study.yaml").parent.mkdir()
    earlier.write_text("start: 2020-01-01")
    monkeypatch.setattr(cli, "run", lambda study, *_, **__: ran.append(study))
    ran = []
    cli.demo(tmp_path, force=True)
    assert ran == [tmp_path / "study1/study.yaml"] and earlier.read_text() == "start: 2020-01-01"


def test_the_demo_does_not_replace_a_run(microbid, tmp_path):
    (tmp_path / "demo-run").mkdir()
    (tmp_path / "demo-run/run.json").write_text("{}")
    assert "--force" in microbid("demo", cwd=tmp_path, status=2).stderr


def test_tomorrows_bid_needs_only_what_is_known_at_the_gate(microbid, starter):
    arguments = ("bid", "study.yaml", "--day", "2025-05-03", "--operator", "deterministic")
    with_hindsight = microbid(*arguments, cwd=starter).stdout

    data = pd.read_csv(starter / "synthetic.csv")
    data.loc[data["time"] >= "2025-05-02T15", ["rt_energy", "load", "wind", "solar"]] = None
    data.loc[data["time"] >= "2025-05-03T05", "da_energy":"ramp_down"] = None
    data[data["time"] < "2025-05-04T05"].to_csv(starter / "synthetic.csv", index=False)
    done = microbid(*arguments, cwd=starter)
    assert done.stdout == with_hindsight and "synthetic" in done.stderr
    bid = pd.read_csv(io.StringIO(done.stdout))
    assert len(bid) == 24 * 4 and bid["time"].min() == "2025-05-03T05:00:00Z"


def test_csv_output_is_utf8_whatever_the_code_page(tmp_path):
    (tmp_path / "meter.csv").write_text("time,łódź\n2025-05-01T00:00Z,1\n2025-05-01T01:00Z,2\n", "utf-8")
    assert installed("convert", "meter.csv", cwd=tmp_path, PYTHONIOENCODING="cp1252").stdout.startswith("time,łódź\n")


def test_help_loads_none_of_the_heavy_libraries(tmp_path):
    done = installed("--help", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    assert "typer" in done.stderr and not re.search(r"\b(pandas|mesa|pyomo|numpy)\b", done.stderr)


def test_a_sweep_then_a_comparison_and_a_report_of_its_members(microbid, starter):
    settings = ("--set", "end=2025-05-01", "--set", "operators={a: {microgrid: campus, strategy: deterministic}}")
    vary = ("--vary", "market.imbalance=shi,dong,nonsense")
    done = microbid("sweep", "study.yaml", "--out", "sweep", *settings, *vary, cwd=starter, status=1)
    assert "2 of 3 members done" in done.stdout and "Failed: member 3, market.imbalance=nonsense" in done.stderr
    members = pd.read_csv(starter / "sweep/sweep.csv")["run"][:2].tolist()
    compared = microbid("compare", *members, cwd=starter / "sweep").stdout
    assert "Too few days to tell." in compared and "did not see the same world" in compared
    assert Path(microbid("report", members[0], cwd=starter / "sweep").stdout.split(maxsplit=3)[3].strip()).exists()
