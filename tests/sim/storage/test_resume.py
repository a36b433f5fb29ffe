"""Runs that are stopped, and carried on."""

import datetime as dt
import errno
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import time
import zipfile
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import microbid
from microbid.sim import backtest, rolling
from microbid.sim.parallel import split_run
from microbid.sim.parallel.workers import Workers
from microbid.sim.storage import run_folder
from pools import pool_study, random_pool
from random_studies import random_data, random_study, seeds, whole_study
from stories import assert_same_tables, battery, engine, study, write_csv, write_text

DAY = dt.timedelta(days=1)
STORED = Path(__file__).parents[2] / "support/stored_runs"
LEARNER = {"type": "adaptive", "among": ["deterministic", {"type": "two_stage", "scenarios": 2}]}

# The command itself, with a checkpoint after every day, so that a short run has several.
COMMAND = "from microbid.sim import rolling; rolling._SECONDS_PER_PART = 0; from microbid.cli import main; main()"


@cache
def replay(days):
    """Both operators carry state over midnight: state of charge, minimum up time, and what was learnt."""
    given = random_study(21, days=4, strategies={"learner": LEARNER, "plain": "deterministic"}, history_days=9)
    given["microgrids"]["site"]["devices"]["pack"] = battery(mwh=3, efficiency=0.95, wear_cost=4)
    given["operators"]["plain"]["real_time"] = "persistence"
    return given | {"end": given["start"] + (days - 1) * DAY}


@cache
def pool(days):
    given = random_pool(0, days=4)
    given["operators"] = {"plain": (plain := given["operators"]["plain"]), "seer": plain | {"strategy": "oracle"}}
    return given | {"end": given["start"] + (days - 1) * DAY}


def offering(given):
    """The first operator alone. Each day's first curves are sent the day before."""
    name, operator = next(iter(given["operators"].items()))
    market = given["market"] | {"real_time_offers": {"max_steps": 2}}
    return given | {"market": market, "operators": {name: operator | {"real_time": "offers"}}}


def lone_battery(days):
    """It has history enough to learn from, and days enough to learn again."""
    given = study({"pack": battery(4, efficiency=0.9, soc_day_end="free")}, days=days, attribution=False)
    return given | {"market": {}, "data": [write_csv(random_data(0, given["start"], days, history_days=60))]}


def early_gates(days):
    """Real-time prices move the state that is projected for midnight, from each gate to the next."""
    products = {
        "spin": {"price": "spin", "gate_closure": "03:00"},
        "reg_down": {"price": "reg_down", "gate_closure": "09:00"},
    }
    given = lone_battery(days) | {"market": {"gate_closure": "23:00", "products": products}}
    learner = {"type": "adaptive", "among": ["deterministic", {"type": "robust", "scenarios": 2}]}
    return given | {"operators": {"a": {"microgrid": "site", "strategy": learner, "real_time": "persistence"}}}


def quarter_hours(given):
    return given | {"market": given["market"] | {"period_minutes": 15}}


@cache
def uninterrupted(make):
    return microbid.run(make(days=4))


def stop_after(days, given, folder, workers=1):
    def interrupt(done, total):
        if done > days:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backtest.backtest(microbid.load_study(given), folder, False, interrupt, Workers(workers), resume=True)


def assert_same_run(left, right):
    assert_same_tables(left, right)
    pd.testing.assert_frame_equal(left.summary, right.summary, check_exact=True)


def days_run(given, folder):
    counts = []
    backtest.backtest(microbid.load_study(given), folder, False, lambda done, _: counts.append(done), Workers(), True)
    return counts[1:]


@pytest.fixture
def daily_parts(monkeypatch):
    monkeypatch.setattr(rolling, "_SECONDS_PER_PART", 0)


@pytest.mark.parametrize("make", [replay, pool])
def test_a_real_run_that_is_killed_at_random_moments_ends_with_the_same_tables(make, tmp_path):
    given, rng, out = make(days=4), random.Random(make.__name__), tmp_path / "run"
    (tmp_path / "study.yaml").write_text(
        json.dumps(given, default=lambda value: getattr(value, "item", value.__str__)())
    )
    command = [sys.executable, "-c", COMMAND, "run", "study.yaml", "--out", "run", "--resume", "--no-report"]
    for parts_before_the_kill in range(1, min(len(seeds(2)), 2) + 1):
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as running:
            while len(list(out.glob("checkpoints/*.zip"))) < parts_before_the_kill and running.poll() is None:
                time.sleep(0.005)
            with pytest.raises(microbid.InputError, match="another run is writing"), run_folder.locked(out):
                pass
            time.sleep(rng.uniform(0, 0.1))
            running.kill()
        with pytest.raises(microbid.InputError, match=r"did not finish.*--resume"):
            microbid.open_run(out)
    assert_same_run(microbid.run(tmp_path / "study.yaml", out, resume=True, report=False), uninterrupted(make))
    assert not (out / "checkpoints").exists()


@pytest.mark.parametrize(
    "make",
    [
        lambda: whole_study(12, has_feeder=False, days=2),
        lambda: random_study(21, days=2, step_minutes=15),
        lambda: quarter_hours(lone_battery(days=2)),
        lambda: quarter_hours(pool_study({"series": "d"}, series={"d": list(range(50, 200))}, days=2, step_minutes=15)),
        lambda: early_gates(days=4),
        lambda: pool(days=2),
        lambda: offering(random_study(21, days=2)),
        lambda: offering(pool(days=2)),
        lambda: offering(lone_battery(days=9)),
        lambda: study(
            {"gen": engine(), "pack": battery()}, days=13, series={"rt": list(range(300))}, attribution=False
        ),
    ],
)
def test_stopping_after_every_day_changes_nothing(make, tmp_path, daily_parts):
    given = make()
    days = (given["end"] - given["start"]).days + 1
    for done in range(1, days):
        stop_after(done, given, tmp_path)
    assert days_run(given, tmp_path) == [days]
    assert_same_run(microbid.open_run(tmp_path), microbid.run(given))


@pytest.mark.parametrize("make", [replay, pool])
def test_a_later_end_extends_a_finished_run_and_runs_only_its_last_day_again(make, tmp_path):
    given = make(days=4)
    microbid.run(given | {"end": given["start"]}, tmp_path, report=False)
    assert days_run(given | {"end": given["start"] + 2 * DAY}, tmp_path) == [1, 2, 3]
    assert days_run(given, tmp_path) == [3, 4] and days_run(given, tmp_path) == []
    assert_same_run(microbid.open_run(tmp_path), uninterrupted(make))


@pytest.mark.cluster
def test_a_run_may_be_carried_on_with_another_number_of_workers(tmp_path, daily_parts, monkeypatch):
    given = replay(days=4)
    stop_after(1, given, tmp_path)
    monkeypatch.setattr(split_run, "_SECONDS_PER_TASK", 0)
    save, saved = run_folder.RunFolder.save, []

    def save_one(folder, content):
        if saved:
            raise KeyboardInterrupt
        saved.append(save(folder, content))
        return saved[0]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run_folder.RunFolder, "save", save_one)
        microbid.run(given, tmp_path, resume=True, workers=2)
    assert len(saved[0].operators) == 1 and saved[0].days.start == 1
    assert_same_run(microbid.run(given, tmp_path, resume=True, report=False), uninterrupted(replay))


def test_a_full_disk_at_any_write_loses_nothing(tmp_path, daily_parts, monkeypatch):
    given = study({"gen": engine(), "pack": battery()}, price=[20, 60] * 36, days=3, attribution=False)
    whole, sync, writes = microbid.run(given), os.fsync, []
    for room in (1, 2, 4, 9, 23, 25, 26):

        def fill_up(file, room=room):
            writes.append(file)
            if len(writes) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(file)

        writes.clear()
        with monkeypatch.context() as patch, pytest.raises(OSError, match=r"(?s)No space left.*--resume"):
            patch.setattr(os, "fsync", fill_up)
            microbid.run(given, tmp_path / str(room), report=False)
        with pytest.raises(microbid.InputError, match="did not finish"):
            microbid.open_run(tmp_path / str(room))
        assert_same_run(microbid.run(given, tmp_path / str(room), resume=True, report=False), whole)


@pytest.mark.parametrize("refusal", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_run_keeps_its_folder_and_a_dead_one_does_not(refusal, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(refusal, "no flock here")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(run_folder, "_LEASE_S", 1.0)
    with run_folder.locked(tmp_path):
        with pytest.raises(microbid.InputError, match="another run is writing"), run_folder.locked(tmp_path):
            pass
        lease = (tmp_path / ".lease").read_text()
    (tmp_path / ".lease").write_text(lease.replace(socket.gethostname(), "another-node"))  # as a kill there leaves it
    assert microbid.run(study({"gen": engine()}), tmp_path, report=False).summary["realized"].item() == 2400


def test_a_damaged_checkpoint_is_run_again(tmp_path, daily_parts):
    given = study({"pack": battery()}, price=[20, 60] * 60, days=5)
    stop_after(3, given, tmp_path)
    content = bytearray((part := tmp_path / "checkpoints/0-1-2.zip").read_bytes())
    content[len(content) // 2] ^= 1
    part.write_bytes(content)
    assert days_run(given, tmp_path) == [2, 3, 4, 5]
    assert_same_run(microbid.open_run(tmp_path), microbid.run(given))


def test_a_plugin_that_remembers_starts_again_and_says_so(tmp_path, daily_parts):
    source = "class Count:\n    days = 0\n    def bid(self, gate):\n        self.days += 1\n"
    source += "        return {'energy': self.days}\n"
    given = study({"gen": engine()}, strategy=write_text(source, "count.py") + ":Count", days=3)
    stop_after(1, given, tmp_path)
    with pytest.warns(UserWarning, match="starts from its first day"):
        assert microbid.run(given, tmp_path, resume=True).awards["mw"].unique().tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"microgrids.site.devices.gen.max_mw": 5}, "microgrids.site.devices.gen.max_mw changed from 10.0 to 5.0"),
        ({"operators.b": {"microgrid": "site", "strategy": "passive"}}, "operators.b was added"),
        ({"end": "2023-06-01"}, "end changed from 2023-06-02 to 2023-06-01"),
    ],
)
def test_a_changed_study_is_refused_and_the_run_is_kept(tmp_path, overrides, words):
    microbid.run(given := study({"gen": engine()}, days=2), tmp_path, report=False)
    with pytest.raises(microbid.InputError, match=words):
        microbid.run(given, tmp_path, overrides=overrides, resume=True)
    assert len(microbid.open_run(tmp_path).daily) == 2


def test_data_may_gain_rows_for_a_later_end_and_may_not_otherwise_change(tmp_path):
    given = study({"gen": engine()}, days=3)
    file, short = Path(given["data"][0]), given | {"end": given["end"] - DAY}
    rows = file.read_text().splitlines(keepends=True)
    file.write_text("".join(rows[:-24]))
    microbid.run(short, tmp_path, report=False)

    file.write_text("".join(rows))
    with pytest.raises(microbid.InputError, match=r"data\.csv changed"):
        microbid.run(short, tmp_path, resume=True)
    file.write_text("".join([*rows[:60], rows[60].replace(",40.0", ",41.0", 1), *rows[61:]]))
    with pytest.raises(microbid.InputError, match='the series "da" changed on or before 2023-06-02'):
        microbid.run(given, tmp_path, resume=True)
    file.write_text("".join(rows))
    assert microbid.run(given, tmp_path, resume=True).summary["realized"].item() == 3 * 2400


def test_force_deletes_only_what_a_run_wrote(tmp_path, daily_parts):
    stop_after(2, given := study({"gen": engine()}, days=4), tmp_path)
    (tmp_path / "checkpoints/mine.zip").write_text("mine")
    assert microbid.run(given, tmp_path, overrides={"microgrids.site.devices.gen.cost": 39}, force=True)
    assert microbid.open_run(tmp_path).daily["realized"].tolist() == [240] * 4
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["mine.zip"]


def test_another_programs_file_is_never_replaced(tmp_path):
    microbid.run(study({}), tmp_path, report=False)
    for file in ("report.html", "run.json"):
        (tmp_path / file).write_text('{"format_version": 1, "mine": 1}')
        with pytest.raises(microbid.InputError, match=f"{file}, which no run wrote"):
            microbid.run(study({}), tmp_path, force=True)
        (tmp_path / "report.html").unlink(missing_ok=True)


def test_an_interrupted_extension_can_be_taken_back(tmp_path):
    short = (given := study({"gen": engine()}, days=9)) | {"end": "2023-06-03"}
    microbid.run(short, tmp_path, report=False)
    stop_after(2, given, tmp_path)
    assert days_run(short, tmp_path) == [3]
    assert_same_run(microbid.open_run(tmp_path), microbid.run(short))


@pytest.mark.parametrize("file", ["ledger.parquet", "summary.parquet", "run.json"])
@pytest.mark.parametrize("harm", [lambda content: content[:-9], lambda content: b""])
def test_a_damaged_run_does_not_open(tmp_path, file, harm):
    microbid.run(study({"gen": engine()}), tmp_path, report=False)
    (tmp_path / file).write_bytes(harm((tmp_path / file).read_bytes()))
    with pytest.raises(microbid.InputError, match=f"{file}: .*damaged"):
        microbid.open_run(tmp_path)


def test_a_table_from_another_run_is_noticed_even_after_opening(tmp_path):
    first = microbid.run(study({"gen": engine()}), tmp_path, report=False)
    microbid.run(study({"gen": engine(cost=1)}), tmp_path, force=True, report=False)
    with pytest.raises(microbid.InputError, match="changed"):
        first.ledger  # noqa: B018


@pytest.mark.parametrize("archive", sorted(STORED.glob("format_*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_still_opens_and_can_be_extended(archive, tmp_path):
    """Each holds a study and its run, as one format wrote them. Never write one again: add another."""
    shutil.unpack_archive(archive, tmp_path)
    run = microbid.open_run(tmp_path / "run")
    assert run.daily["realized"].tolist() == [2400 + 20] * 3 and run.ledger["amount"].sum() == 3 * 2420
    assert "earned $7,260" in microbid.write_report(run).read_text("utf-8")
    with zipfile.ZipFile(tmp_path / "run/checkpoint.zip") as checkpoint:
        assert checkpoint.namelist() == ["state.json"]
    longer = microbid.run(tmp_path / "study.yaml", tmp_path / "run", overrides={"end": "2023-06-04"}, resume=True)
    assert longer.summary["realized"].item() == 4 * 2420


@pytest.mark.parametrize("archive", sorted(STORED.glob("killed_*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_that_was_killed_carries_on_from_its_checkpoints(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    assert days_run(tmp_path / "study.yaml", tmp_path / "run") == [2, 3]
    assert microbid.open_run(tmp_path / "run").daily["realized"].tolist() == [2400 + 20] * 3
