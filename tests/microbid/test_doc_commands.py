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

import pytest
import typer
from typer.testing import CliRunner

import microbid
import peers
from microbid.cli import app
from microbid.experiments.cases.starter import write_starter
from studies import for_days, write_campus
from timed_run import timed_run

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page.read_text("utf-8") for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
SHORTER = {"2025-06-30": "2025-05-02", "1,10,30,60": "1,2", "2,4,8": "2"}
TRIED_BY_MAKE_PACKAGE = (["pip", "install", "."], ["microbid", "demo"], ["microbid", "paper", "dong"])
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


@pytest.mark.parametrize("page", [pytest.param(page, marks=marks_of(page)) for page in PAGES if commands(page)])
def test_a_pages_commands_run_in_order(page, starter):
    shorten(starter / "study.yaml")
    if page == "papers.md":
        shutil.copy(write_starter(Path("whole year")).with_name("synthetic.csv"), "prices.csv")
    for folder in FOLDERS_OF_RUNS.get(page, ()):
        microbid.run("study.yaml", folder, report=False)
    changes = SHORTER | {"8786": free_port(), "8787": "0"}
    with ExitStack() as servers:
        for program, *words in commands(page):
            words = [re.sub("|".join(changes), lambda old: changes[old[0]], word) for word in words]
            if page == "README.md" and [program, *words] in TRIED_BY_MAKE_PACKAGE:
                continue
            if program == "microbid":
                run_microbid(words)
            elif program == "cp":
                for file in (file for pattern in words[:-1] for file in ROOT.glob(pattern)):
                    shutil.copy(file, words[-1])
                shorten(Path(words[-1], "plugins.yaml"))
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
