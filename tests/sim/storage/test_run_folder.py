import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

import microbid
from microbid.sim import backtest, rolling
from microbid.sim.parallel.workers import Workers
from random_studies import random_study
from stories import Miss, assert_same_tables, engine, load, schedule, study, wind


def test_capture_is_the_share_of_the_oracles_lead_on_the_same_microgrid():
    """The forecast sees one of the two good hours. Holding back is right, as real time pays nothing."""
    series = {"da": Miss([50, 90, 0], forecast=[50, 0]), "rt": 0}
    given = study({"gen": engine(max_mw=1)}, series=series, market={"imbalance": "nguyen"})
    given["microgrids"]["other"] = {"tie_mw": 1, "devices": {}}
    given["operators"] |= {name: {"microgrid": "site", "strategy": name} for name in ("passive", "oracle")}
    given["operators"]["elsewhere"] = {"microgrid": "other", "strategy": "deterministic"}
    assert microbid.run(given).summary["capture"].tolist() == pytest.approx([20 / 80, 0, 1, float("nan")], nan_ok=True)


def test_the_manifest_holds_a_study_that_runs_again_to_the_same_tables(tmp_path):
    given = random_study(3)
    given["operators"]["b"] = {"microgrid": "site", "strategy": schedule(energy_mw={"by_hour": [0.1] * 24})}
    run = microbid.run(given, tmp_path)
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["format_version"], info["complete"], info["synthetic"]) == (7, True, False)
    assert list(info["data_sha256"].values()) == [hashlib.sha256(Path(given["data"][0]).read_bytes()).hexdigest()]
    assert "highspy" in info["versions"]
    assert_same_tables(run, microbid.run(info["study"]))


def test_a_run_from_before_the_first_release_is_refused_and_can_be_replaced(tmp_path):
    info = microbid.run(given := study({"turbine": wind(1)}), tmp_path, report=False).info
    (tmp_path / "run.json").write_text(json.dumps(info | {"format_version": 5}))
    with pytest.raises(microbid.InputError, match=r"first release.*--force"):
        microbid.open_run(tmp_path)
    assert microbid.run(given, tmp_path, force=True, report=False).daily["realized"].item() == 960


def test_no_row_is_lost_between_batches(tmp_path, monkeypatch):
    given = study({"town": load(1), "gen": engine(cost=99)}, days=5)
    whole = microbid.run(given)
    monkeypatch.setattr(rolling, "_ROWS_PER_PART", 300)
    assert_same_tables(whole, microbid.run(given, tmp_path))
    assert (len(whole.dispatch), len(whole.meter), len(whole.daily)) == (240, 120, 5)


def test_a_run_is_replaced_only_by_force_and_other_files_are_left(tmp_path):
    microbid.run(study({"turbine": wind(1)}), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(microbid.InputError, match="--force"):
        microbid.run(study({"turbine": wind(2)}), tmp_path)
    with pytest.raises(microbid.InputError, match="nothing"):
        microbid.run(study({"turbine": wind("nothing")}), tmp_path, force=True)
    assert microbid.open_run(tmp_path).summary["realized"].item() == 960
    assert microbid.run(study({"turbine": wind(2)}), tmp_path, force=True).summary["realized"].item() == 1920
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_users_own_file_is_not_overwritten_even_by_force(tmp_path):
    (tmp_path / "prices.parquet").write_text("mine")
    with pytest.raises(microbid.InputError, match="which no run wrote"):
        microbid.run(study({}), tmp_path, force=True)


def test_an_interrupted_run_is_not_read_as_a_whole_one(tmp_path):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    microbid.run(study({}), tmp_path)
    with pytest.raises(KeyboardInterrupt):
        backtest.backtest(microbid.load_study(study({}, days=2)), tmp_path, True, interrupt, Workers())
    assert not (tmp_path / "summary.csv").exists() and not (tmp_path / "report.html").exists()
    with pytest.raises(microbid.InputError, match="did not finish"):
        microbid.open_run(tmp_path)


def test_a_name_that_looks_like_a_formula_stays_text_in_the_csv(tmp_path):
    given = study({"town": load(1)})
    run = microbid.run(given | {"operators": {"=1+1": given["operators"]["a"]}}, tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv")[["operator", "realized"]].values.tolist() == [["'=1+1", -960]]
    assert run.summary["operator"].item() == "=1+1"
