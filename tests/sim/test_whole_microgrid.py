"""What must still hold with flexible loads, choosier batteries, outages and a feeder."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import microbid
from checks import bids_for, check_battery, check_generator, check_money, scrambled
from pools import CHEAP, DEAR, pool_study
from random_studies import random_data, seeds, whole_study
from stories import JUNE_1, Outcome, study, write_csv, write_text

ROOT = Path(__file__).parents[2]
FOLDERS = ("experiments", "sim", "agents", "market", "assets", "scenarios", "solver", "core")
FLEXIBLE = {
    "town": {"type": "load", "mw": 2, "retail_price": 50, "bus": 2},
    "tariff": {"type": "price_response", "load": "town", "gears": [{"below": 35, "rate": 1.05}, {"rate": 0.9}]},
    "deal": {"type": "incentive_response", "load": "town", "max_share": 0.2, "cost": 1, "still_billed": True},
    "pump": {"type": "adjustable_load", "energy_mwh": 2, "max_mw": 0.5, "window": ["08:00", "20:00"], "bus": 2},
    "pack": {"type": "battery", "capacity_mwh": 2, "charge_mw": 1, "discharge_mw": 1, "soc_day_end": "free", "bus": 2},
}
STRATEGIES = {
    "passive": "passive",
    "schedule": {"type": "schedule", "energy_mw": -2},
    "curve": {"type": "deterministic", "curve": True},
    "blind": {"type": "deterministic", "network": "blind"},
    "robust": {"type": "robust", "scenarios": 2},
    "two_stage": {"type": "two_stage", "scenarios": 2},
    "igdt": {"type": "igdt", "scenarios": 2},
    "adaptive": {"type": "adaptive", "among": ["deterministic", "robust"]},
    "oracle": "oracle",
}


def short_feeder():
    buses = write_text("bus,load_mw,load_mvar\n1,0,0\n2,0.1,0.05\n", "buses.csv")
    return {"buses": buses, "lines": write_text("from,to,r_ohm,x_ohm\n1,2,1,1\n", "lines.csv"), "base_kv": 10}


def check_flexible(run):
    assert run.events.empty, run.events["detail"].tolist()
    dispatch = run.dispatch[run.dispatch["operator"].isin(run.summary["operator"])]
    mw = dispatch.pivot(index=["operator", "time"], columns="device", values="mw")
    assert mw.sum(axis=1).tolist() == approx(run.meter.set_index(["operator", "time"])["metered_mw"][mw.index].tolist())
    assert mw["pump"].groupby("operator").sum().tolist() == approx([-2] * len(run.summary))
    assert set(mw["town"].round(6)) == {-2.1, -1.8} and (mw["(losses)"] < 0).all()
    assert (mw["deal"] <= -0.2 * mw["town"] + 1e-6).all() and mw["deal"].max() > 0.3
    check_money(run)


def test_every_strategy_runs_them_and_none_but_the_oracle_sees_past_the_gate():
    market = {"day_ahead_price": "da_energy", "real_time_price": "rt_energy", "imbalance": "dong"}
    mill = {"type": "wind", "capacity_mw": 1, "wind_speed_m_per_s": {"series": "wind", "scale": 14}, "bus": 2}
    given = study(FLEXIBLE | {"mill": mill}, market=market, attribution=False)
    given["microgrids"]["site"]["network"] = short_feeder()
    given["operators"] = {name: {"microgrid": "site", "strategy": one} for name, one in STRATEGIES.items()}
    frame = random_data(0, JUNE_1, 1, history_days=9)
    run = microbid.run(given | {"data": [write_csv(frame)]})
    check_flexible(run)

    noisy = scrambled(frame, JUNE_1, "10:00", np.random.default_rng(0))
    before, after = bids_for(run, JUNE_1), bids_for(microbid.run(given | {"data": [write_csv(noisy)]}), JUNE_1)
    assert before.pop("oracle") != after.pop("oracle") and before == after


def test_in_a_pool_the_gear_is_that_of_the_price_that_cleared():
    given = pool_study("d", {"cheap": CHEAP, "dear": DEAR}, series={"d": [120] * 6 + [50]})
    given["microgrids"]["site"] |= {"devices": FLEXIBLE, "network": short_feeder()}
    run = microbid.run(given)
    check_flexible(run)
    assert Outcome(run).device("town") == approx([-1.8] * 6 + [-2.1] * 18)


WHOLE_STUDIES = [(12, True), (1, False), (6, False), (12, False), (2, True)]


@pytest.mark.parametrize(("seed", "has_feeder"), WHOLE_STUDIES[: len(seeds(5))])
def test_with_exact_forecasts_limits_hold_and_realized_is_what_was_expected(seed, has_feeder):
    """The dollar of room is for the pieces of quadratic wear, and for the margin inside the feeder's limits."""
    given = whole_study(seed, has_feeder, exact=True, terms=seed % 2 == 1)
    run = microbid.run(given)
    assert set(run.events["kind"]) <= {"spill"}
    assert run.daily["realized"].to_numpy() == approx(run.daily["expected"].to_numpy(), rel=1e-3, abs=1)
    assert run.network["v_min_pu"].between(0.9499, 1).all() and run.network["v_max_pu"].between(1, 1.0501).all()
    assert not (run.network["max_loading"] > 1.001).any()
    for name, keys in given["microgrids"]["site"]["devices"].items():
        rows = run.dispatch[run.dispatch["device"] == name]
        if keys["type"] == "battery":
            check_battery(keys, rows, 1)
        elif keys["type"] == "generator":
            check_generator(keys, rows, 1, keys["max_mw"])
    check_money(run)


def test_a_device_that_was_added_to_the_package_keeps_working(tmp_path):
    """It draws 2 MW for 23 hours at $40, and idles at $100. The $5 for its reserve is earned while it draws.

    The second is the example as it was first released, with the imports that users' own devices still have.
    """
    package = tmp_path / "microbid"
    shutil.copytree(ROOT / "microbid", package, ignore=shutil.ignore_patterns(*FOLDERS))
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, package / folder)
    devices = package / "assets" / "devices"
    released = (ROOT / "tests/support/released_electrolyser.py").read_text("utf-8")
    (devices / "old.py").write_text(released.replace('"electrolyser"', '"old"'), "utf-8")
    listed = (devices / "__init__.py").read_text("utf-8").replace("Load | Wind", "Old | Load | Wind")
    imports = "from .old import Electrolyser as Old\n"
    (devices / "__init__.py").write_text(imports + listed, "utf-8")

    printed = (ROOT / "docs" / "new-device.md").read_text("utf-8").split("```yaml\n")[1].splitlines()[0]
    given = study({}, price=[100, 40], market={"products": {"spin": {"price": 5}}})
    path = write_text(microbid.load_study(given).model_dump_json(), "study.yaml")
    shutil.copy(ROOT / "examples" / "electrolyser.py", Path(path).parent)
    change = f"microgrids.site.devices={{{printed}, old: {{type: old, max_mw: 1, hydrogen_value: 60}}}}"
    command = [sys.executable, "-m", "microbid", "run", path, "--out", "run", "--set", change, "--no-report"]
    subprocess.run(command, cwd=tmp_path, check=True)
    outcome = Outcome(microbid.open_run(tmp_path / "run"))
    assert outcome.expected == outcome.realized == approx(23 * (2 + 1) * (60 - 40 + 5))
    assert (outcome.hydrogen, outcome.retail) == approx((23 * 2 * 60, 23 * 60))
    assert outcome.run.summary.loc[0, "energy":].sum() == approx(outcome.realized)
    assert set(outcome.run.ledger.query("line == 'hydrogen'")["counterparty"]) == {"offtaker"}
    assert outcome.device("stack") == [0] + [-2] * 23 and outcome.device("old") == [0] + [-1] * 23

    subprocess.run(
        [*command, "--force", "--set", "market.products={regulation: {price: 50}}"], cwd=tmp_path, check=True
    )
    symmetric = Outcome(microbid.open_run(tmp_path / "run"))
    assert symmetric.device("old")[1:] == approx([-0.5] * 23)  # half its range lies either way
    assert (symmetric.award("regulation"), symmetric.no_pay) == (approx([1.5] * 24), 0)
