"""Real processes, and a real Dask cluster on this machine's loopback address."""

import json
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import pytest

import microbid
from microbid.sim import backtest
from microbid.sim.parallel import split_run
from microbid.sim.parallel.packing import packed
from random_studies import random_study
from stories import assert_same_tables, engine, study, write_text

COST = "microgrids.site.devices.gen.cost"
FATAL = """
import os, pathlib

class Fatal:
    def __init__(self, kills, marker=None):
        self.kills, self.marker = kills, marker and pathlib.Path(marker)

    def bid(self, gate):
        if self.kills and not (self.marker and self.marker.exists()):
            if self.marker:
                self.marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return gate.plan()
"""
ASLEEP = """
import os, pathlib, time

class Asleep:
    def bid(self, gate):
        pathlib.Path(f"{os.getpid()}.asleep").touch()
        time.sleep(120)
"""


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster  # it is slow to import

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        yield local.scheduler_address


def test_one_worker_two_workers_and_a_cluster_give_identical_tables(cluster, tmp_path):
    drawn = {"type": "two_stage", "scenarios": {"count": 2, "method": "monte_carlo", "draws": 20}}
    given = random_study(3, strategies={"z": drawn, "passive": "passive", "oracle": "oracle"}, history_days=20)
    given["attribution"] = True
    alone = microbid.run(given)
    for other in (microbid.run(given, tmp_path, workers=2, report=False), microbid.run(given, cluster=cluster)):
        assert_same_tables(alone, other)
        assert alone.summary.equals(other.summary) and alone.summary["capture"].notna().all()


def test_a_population_cut_into_groups_and_stretches_gives_identical_tables(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(split_run, "_FEWEST_DAYS", 2)
    monkeypatch.setattr(split_run, "_GROUPS_PER_WORKER", 1)
    given = random_study(1, days=5, history_days=20)
    given["operators"]["deterministic"]["count"] = 3
    given["microgrids"]["town"] = {"tie_mw": 10, "network": "ieee33"}
    given["operators"]["feeder"] = {"microgrid": "town", "strategy": "passive"}
    alone = microbid.run(given)
    shared_out = microbid.run(given, tmp_path, workers=2, report=False), microbid.run(given, cluster=cluster)
    for module in (backtest, split_run):
        monkeypatch.setattr(module, "MAX_GROUP_SIZE", 2)
    for other in (*shared_out, microbid.run(given)):
        assert_same_tables(alone, other)
        assert alone.summary.equals(other.summary)


def test_ending_a_dask_worker_in_the_middle_of_a_sweep_loses_nothing(cluster, tmp_path):
    marker = tmp_path / "killed"
    given = study({"gen": engine()}, strategy={"type": write_text(FATAL, "fatal.py") + ":Fatal", "marker": str(marker)})
    vary = {"operators.a.strategy.kills": [False, True], COST: [10, 20, 30]}
    table = microbid.sweep(given, tmp_path / "cluster", vary, cluster=cluster)
    assert marker.exists() and table["realized"].tolist() == [7200, 4800, 2400] * 2
    assert table.equals(microbid.sweep(given, tmp_path / "here", vary))


@pytest.mark.cluster
def test_a_member_that_kills_its_process_fails_alone(tmp_path):
    given = study({"gen": engine()}, strategy=write_text(FATAL, "fatal.py") + ":Fatal")
    table = microbid.sweep(given, tmp_path, {COST: [10, 30], "operators.a.strategy.kills": [True, False]}, workers=2)
    assert table["realized"].fillna(0).tolist() == [0, 7200, 0, 2400] and "process died" in table["error"][0]


def test_a_task_that_kills_every_dask_worker_gets_a_plain_message(cluster, tmp_path):
    from distributed import Client

    def allow(dask_scheduler, failures):
        dask_scheduler.allowed_failures = failures

    given = study({}, strategy={"type": write_text(FATAL, "fatal.py") + ":Fatal", "kills": True})
    with Client(cluster, set_as_default=False) as client:
        client.run_on_scheduler(allow, failures=0)  # each death would cost a worker's start
        with pytest.raises(OSError, match=r"(?s)Every worker .* died.*memory.*are safe.*--resume"):
            microbid.run(given, tmp_path, cluster=cluster)
        client.run_on_scheduler(allow, failures=3)


@pytest.mark.cluster
def test_workers_end_with_a_run_that_is_killed(tmp_path):
    given = study({}, strategy=write_text(ASLEEP, "asleep.py") + ":Asleep")
    given["operators"]["b"] = given["operators"]["a"]
    (tmp_path / "study.yaml").write_text(json.dumps(given, default=str))
    command = [sys.executable, "-m", "microbid", "run", "study.yaml", "--out", "run", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as running:
        while len(list(tmp_path.glob("*.asleep"))) < 2 and running.poll() is None:
            time.sleep(0.05)
        running.kill()
        running.communicate(timeout=60)  # the workers share its output, which closes when the last of them ends
    assert running.returncode == -signal.SIGKILL


def test_a_study_packed_on_windows_runs_on_any_worker():
    given = study({"gen": engine()}, strategy={"type": write_text(FATAL, "fatal.py") + ":Fatal", "kills": False})
    travelling = packed(microbid.load_study(given), {})
    travelling._origin = replace(travelling._origin, folder=PureWindowsPath(r"C:\Users\me"))
    sent = pickle.dumps(travelling)
    assert b"WindowsPath" not in sent and b"PosixPath" not in sent
    assert microbid.run(pickle.loads(sent)).summary["realized"].item() == 2400


def test_a_packed_study_needs_no_disk():
    source = write_text(FATAL, "fatal.py")
    given = study({"gen": engine()}, strategy={"type": f"{source}:Fatal", "kills": False})
    travelling = packed(microbid.load_study(given), {})
    for file in (source, *given["data"]):
        shutil.rmtree(Path(file).parent)
    assert microbid.run(travelling).summary["realized"].item() == 2400


def test_a_cluster_that_is_not_there_is_bad_input_and_the_earlier_run_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("microbid.sim.parallel.workers._CONNECT_S", 0.2)
    microbid.run(study({}), tmp_path, report=False)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(microbid.InputError, match="no Dask scheduler answers"):
            microbid.run(study({}), tmp_path, force=True, cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert len(microbid.open_run(tmp_path).summary) == 1
