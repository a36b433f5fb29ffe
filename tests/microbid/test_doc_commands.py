"""Every command that the README and the manual show."""

import datetime as dt
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
import typer
from ruamel.yaml import YAML
from typer.testing import CliRunner

import microbid
import peers
from microbid.cli import app
from microbid.experiments.cases.starter import write_starter
from studies import for_days, write_campus
from timed_run import timed_run

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page.read_text("utf-8") for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
SHORTER = {"2025-06-30": "2025-05-02", "1,10,30,60": "1,2", "2,4,8": "2", "5,40": "1,8", "05-03": "05-01"}
TESTED_WITH_THEIR_CLAIMS = ("tutorial.md", "gallery.md")
NEED_PYPSA = ("pypsa_model.py", "rts_gmlc.py")
FOLDERS_OF_RUNS = {"report.md": ("run", "other")}


def commands(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", PAGES[page], re.DOTALL)).replace("\\\n", " ")
    return [shlex.split(line, comments=True) for line in blocks.splitlines()]


def shorten(study):
    """To its first day, and in a pool to one day of warm-up and one microgrid of each kind."""
    text = study.read_text("utf-8")
    text = re.sub(r"(?m)^end: \S+", f"end: {microbid.load_study(study).start}", text)
    text = re.sub(r"count: \d+", "count: 1", text).replace("  pool:\n", "  pool:\n    warm_up_days: 1\n")
    study.write_text(re.sub(r"(?m)^  (robust|two_stage):.*\n", "", text), "utf-8")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def marks_of(page):
    """What a page's commands need that `make quick` does without."""
    starts = [words[:2] for words in commands(page)]
    needs = {"cluster": ["dask", "scheduler"] in starts, "paper": page == "papers.md"}
    return [getattr(pytest.mark, name) for name, is_needed in needs.items() if is_needed]


def yaml_of(page):
    return re.search(r"```yaml\n(.*?)```", PAGES[page], re.DOTALL)[1]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=marks_of(page))
        for page in PAGES
        if commands(page) and page not in TESTED_WITH_THEIR_CLAIMS
    ],
)
def test_a_pages_commands_run_in_order(page, starter):
    shorten(starter / "study.yaml")
    if page == "papers.md":
        shutil.copy(write_starter(Path("whole year")).with_name("synthetic.csv"), "prices.csv")
    for folder in FOLDERS_OF_RUNS.get(page, ()):
        microbid.run("study.yaml", folder, report=False)
    run_commands(page)


def run_commands(page):
    changes = SHORTER | {"8786": free_port(), "8787": "0"}
    with ExitStack() as servers:
        for program, *words in commands(page):
            words = [re.sub("|".join(changes), lambda old: changes[old[0]], word) for word in words]
            if program == "microbid":
                run_microbid(words)
            elif program == "cp":
                for file in (file for pattern in words[:-1] for file in ROOT.glob(pattern)):
                    shutil.copy(file, words[-1])
                for name in {"plugins.yaml", "chance.yaml"} & {file.name for file in Path(words[-1]).iterdir()}:
                    shorten(Path(words[-1], name))
            elif program == "dask":
                server = servers.enter_context(subprocess.Popen([Path(sys.executable).with_name("dask"), *words]))
                servers.callback(server.terminate)
            elif program == "make":  # these are the tests themselves, or take many minutes
                subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True, capture_output=True)
            else:
                assert program == "python" and (ROOT / words[0]).exists()


def run_microbid(words):
    words = words[: words.index(">")] if ">" in words else words
    done = CliRunner().invoke(app, [*words, *["--days", "1", "--workers", "1"] * (words[0] == "paper")])
    assert done.exit_code == 0, (words, done.output, done.exception)
    if words[0] == "init":
        shorten(Path(words[1], "study.yaml"))
    if words[:2] == ["paper", "dong"]:
        assert "871.59 (962.21)" in done.stdout and "could not be reached" in done.stdout
        assert "4/4 market days" in done.stderr


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    Path("lab/farm.yaml").write_text(yaml_of("tutorial.md").replace("end: 2025-05-21", "end: 2025-05-02"))
    run_commands("tutorial.md")
    assert 0 < summary("lab/run").loc["mine", "capture"] < 1
    assert "undelivered_call" in set(microbid.open_run("lab/run").events["kind"])
    assert summary("lab/larger").loc["oracle", "realized"] > summary("lab/run").loc["oracle", "realized"]


def test_the_gallery(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands("gallery.md")
    battery = summary("ercot/run").loc["offers"]
    assert battery["reg_up"] + battery["reg_down"] > battery["realized"] / 2 > 0
    saving = summary("campus/run").select_dtypes("number").T.eval("after - before")
    assert saving["demand_charge"] > saving["realized"] / 2 > 0
    sold_mwh = microbid.open_run("lab/run").awards.groupby("operator")["mw"].sum()
    assert 0 < sold_mwh["chance"] < sold_mwh["plain"] and not summary("lab/run")["fallbacks"].any()
    few, many = pd.read_csv("pool/crowds/sweep.csv").query("operator == 'campus'")["price.reg_down"]
    assert many < few


def test_the_gallerys_battery_takes_ercots_own_files(tmp_path, monkeypatch):
    """At flat energy prices, 10 MW of regulation each way earn 24 × 10 × ($3 + $2)."""
    monkeypatch.chdir(tmp_path)
    hours = [(f"07/0{day}/2024", hour) for day in range(5, 9) for hour in range(1, 25)]
    files = {
        "DAMLZHBSPP_2024.zip": [
            "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
            *(f"{day},{hour:02}:00,N,HB_HOUSTON,20" for day, hour in hours),
        ],
        "RTMLZHBSPP_2024.zip": [
            "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,"
            "Settlement Point Name,Settlement Point Type,Settlement Point Price",
            *(f"{day},{hour},{quarter},N,HB_HOUSTON,HU,20" for day, hour in hours for quarter in (1, 2, 3, 4)),
        ],
    }
    run_microbid(["init", ".", "--rules", "ercot"])
    for name, rows in files.items():
        with ZipFile(name, "w") as archive:
            archive.writestr("prices.csv", "\n".join(rows))
    header = "Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP ,RRS,NSPIN,ECRS\n"
    Path("DAMASMCPC_2024.csv").write_text(header + "".join(f"{day},{hour:02}:00,N,2,3,0,0,0\n" for day, hour in hours))
    changes = YAML(typ="safe").load(yaml_of("gallery.md")) | {"end": "2024-07-08", "attribution": False}
    changes |= {f"market.products.{name}.deployment": 0 for name in ("reg_up", "reg_down")}
    changes["operators"] = {"mine": {"microgrid": "site", "strategy": "deterministic"}}
    run = microbid.run("study.yaml", overrides=changes | {"microgrids.site.devices.pack.capacity_mwh": 40})
    assert run.summary["realized"].item() == pytest.approx(1200) and not run.info["synthetic"]


def summary(folder):
    return microbid.open_run(folder).summary.set_index("operator")


def test_commands_and_flags_in_the_prose_exist():
    known = typer.main.get_command(app).commands
    spoken = re.findall(r"`microbid ([a-z-]+)([^`]*)`", "".join(PAGES.values()))
    assert {name for name, _ in spoken} - {"--help"} == set(known)
    for name, rest in spoken:
        flags = {flag for option in known[name].params for flag in option.opts} if name in known else set()
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags, name
    targets = set(re.findall(r"`make ([a-z-]+)", "".join(PAGES.values())))
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


def test_the_benchmarks_load_and_two_of_them_run_for_a_day(tmp_path, monkeypatch):
    for script in set(ROOT.glob("benchmarks/*.py")) - {ROOT / "benchmarks" / name for name in NEED_PYPSA}:
        runpy.run_path(str(script))
    monkeypatch.setattr(peers, "DAYS", 1)
    study = write_campus(tmp_path)
    assert peers.bids_against_pyomo(study) <= 1e-4
    measured = timed_run(study, for_days(1, dt.date(2025, 5, 1)) | {"operators.two_stage.strategy": "passive"})
    assert 0 < measured.highs_seconds < measured.seconds and len(measured.realized) == 7
