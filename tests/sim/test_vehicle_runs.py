"""Vehicles in whole runs: every way of bidding and running them, no look-ahead, and resuming."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from random_vehicles import check_fleet, random_sessions

import microbid
from checks import bids_for
from microbid.assets.devices.ev_fleet import EvFleet
from pools import pool_study
from stories import JUNE_1, ZONE, assert_same_tables, battery, load, study, write_text

DAY = dt.timedelta(days=1)
TABLE = random_sessions(np.random.default_rng(1), JUNE_1 - 8 * DAY, JUNE_1 + 3 * DAY, 4)
PRICE = list(np.random.default_rng(2).uniform(10, 90, 96).round())
JPL = Path(__file__).parents[3] / "shared/data/sites/acn_jpl_sessions_2019.csv"


def depot(table=TABLE, **keys):
    file = write_text(table.to_csv(index=False), "sessions.csv")
    return {"type": "ev_fleet", "sessions": file, "charge_efficiency": 0.9, "bidirectional": False} | keys


def assert_each_is_served(given, run, hours=1):
    """All that a stay can take is given, which is what a passive operator gives."""
    unmet = run.ledger.query("line == 'unmet_charging'").groupby("operator")["quantity"].sum()
    assert "fallback" not in set(run.events["kind"])
    for operator in given["operators"]:
        rows = run.dispatch.query("operator == @operator and device == 'depot'")
        check_fleet(given["microgrids"]["site"]["devices"]["depot"], rows, hours, unmet.get(operator, 0))
        assert unmet.get(operator, 0) == pytest.approx(unmet.get("passive", 0), abs=1e-5)


class Stubborn:
    def control(self, now):
        return {"depot": 5}


def test_every_strategy_and_controller_serves_each_vehicle():
    strategies = [{"type": name, "scenarios": 2, "curve": name != "igdt"} for name in ("two_stage", "robust", "igdt")]
    strategies += ["adaptive", "hindsight", {"type": "schedule", "energy_mw": -0.1}]
    operators = {f"s{at}": {"strategy": strategy} for at, strategy in enumerate(strategies)}
    controllers = "persistence", "follow", "offers", Stubborn
    operators |= {f"c{at}": {"strategy": "deterministic", "real_time": one} for at, one in enumerate(controllers)}
    operators = {
        name: {"microgrid": "site"} | own for name, own in (operators | {"passive": {"strategy": "passive"}}).items()
    }
    market = {"products": {"spin": {"price": 5}}, "real_time_offers": {}}
    devices = {"depot": depot(products=["spin"]), "pack": battery(soc_day_end="free")}
    given = study(devices, price=PRICE[:24], market=market, operators=operators, attribution=False)
    assert_each_is_served(given, microbid.run(given))


def test_on_a_feeder_and_in_a_pool():
    network = {"feeder": "ieee33", "load_shape": 0.2}
    on_feeder = study({"depot": depot(bus=18)}, price=PRICE[:24], attribution=False)
    on_feeder["microgrids"]["site"]["network"] = network
    for given in (on_feeder, pool_study(devices={"depot": depot()}, strategy="oracle")):
        given["operators"]["passive"] = {"microgrid": "site", "strategy": "passive"}
        assert_each_is_served(given, microbid.run(given))


def test_later_sessions_change_no_earlier_bid_or_dispatch():
    gate = pd.Timestamp("2023-06-01 10:00", tz=ZONE)
    later = random_sessions(np.random.default_rng(3), JUNE_1, JUNE_1 + DAY, 9).query("arrival >= @gate")
    tables = TABLE, pd.concat([later, TABLE.query("arrival < @gate")])
    operators = {name: {"microgrid": "site", "strategy": name} for name in ("passive", "deterministic")}
    keys = {"price": PRICE[:48], "days": 2, "operators": operators, "attribution": False}
    one, other = (microbid.run(study({"depot": depot(table, bidirectional=True)}, **keys)) for table in tables)
    assert bids_for(one, JUNE_1 + DAY) == bids_for(other, JUNE_1 + DAY) and one.bids["mw"].any()
    before = one.dispatch["time"] < gate
    assert one.dispatch[before].equals(other.dispatch[before]) and not one.dispatch.equals(other.dispatch)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_bid_and_its_export_are_the_runs():
    short_stays = TABLE[TABLE["departure"] - TABLE["arrival"] < DAY]  # which the run's end does not cut
    given = study({"depot": depot(short_stays)}, price=PRICE[:72], days=3, attribution=False)
    bid = microbid.bid(given, JUNE_1 + DAY, "a")["mw"].tolist()
    assert bid == microbid.run(given).bids["mw"].tolist()[24:48] and any(bid)
    assert not microbid.export(given, JUNE_1 + DAY, "a").binding.empty


@pytest.mark.parametrize("is_overnight", [False, True])
def test_a_run_resumes_with_later_sessions_but_not_with_changed_ones(tmp_path, recwarn, is_overnight):
    table = TABLE if is_overnight else TABLE[(TABLE["departure"] - TABLE["arrival"]).dt.total_seconds() < 900]
    fleet, shorter = depot(table[table["arrival"] < pd.Timestamp(JUNE_1 + 2 * DAY, tz=ZONE)]), {"end": JUNE_1 + DAY}
    given = study({"depot": fleet, "town": load(1)}, price=PRICE[:72], days=3, attribution=False)
    microbid.run(given, tmp_path, overrides=shorter, report=False)
    table.assign(max_kw=99).to_csv(fleet["sessions"], index=False)
    for overrides in (shorter, {}):
        with pytest.raises(microbid.InputError, match=r"sessions\.csv changed"):
            microbid.run(given, tmp_path, overrides=overrides, resume=True)
    table.to_csv(fleet["sessions"], index=False)
    assert_same_tables(microbid.run(given, tmp_path, resume=True, report=False), microbid.run(given))
    assert any("overnight" in str(warning.message) for warning in recwarn) == is_overnight


def test_a_checkpoint_carries_the_vehicles_over_midnight():
    busy = random_sessions(np.random.default_rng(4), JUNE_1 - 3 * DAY, JUNE_1 + DAY, 12)
    given = study({"depot": depot(busy, bidirectional=True)}, price=PRICE[:48], days=2, attribution=False)
    whole, resumed = microbid.MarketModel(given), microbid.MarketModel(given)
    whole.step()
    saved = whole._checkpoint()
    state = saved["operators"]["a"]["states"][0]
    assert state["vehicles"] > 0 and {type(number) for number in state.values()} == {float}
    resumed._restore(1, saved, None)
    whole.step(), resumed.step()
    assert whole.operators[0].realized == resumed.operators[0].realized


def test_a_fleet_cannot_be_checked_as_a_plug_in_is():
    with pytest.raises(microbid.InputError, match="depot cannot be checked"):
        microbid.check_device(study({"depot": depot()}), "depot")


@pytest.mark.outside
@pytest.mark.skipif(not JPL.exists(), reason="the JPL sessions are not here")
def test_a_quarter_at_jpl_gives_no_session_energy_outside_its_stay(monkeypatch):
    fleet = {"type": "ev_fleet", "sessions": str(JPL), "charger_kw": 6.6, "charge_efficiency": 1}
    start, zone, steps = dt.date(2019, 6, 1), "America/Los_Angeles", []
    price = 40 + 20 * np.cos(np.arange(92 * 24) * np.pi / 12 - 2) + np.random.default_rng(0).normal(0, 4, 92 * 24)
    keys = {"price": list(price), "start": start, "days": 92, "timezone": zone, "attribution": False}

    drawn_mwh = EvFleet._drawn_mwh

    def metered(device, order, vehicles, hours):
        steps.append((vehicles.departure_h, drawn_mwh(device, order, vehicles, hours)))
        return steps[-1][1]

    monkeypatch.setattr(EvFleet, "_drawn_mwh", metered)
    run = microbid.run(study({"depot": fleet}, **keys))
    assert len(steps) == 92 * 24 and set(run.events["kind"]) <= {"vehicle_shortfall"}

    table = pd.read_csv(JPL, parse_dates=["arrival", "departure"])
    start_s, stop_s = ((table[c] - pd.Timestamp(start, tz=zone)).dt.total_seconds() for c in ("arrival", "departure"))
    table = table.assign(start_s=start_s, stop_s=stop_s, end_s=stop_s.clip(upper=92 * 86400))
    table = table.query("0 <= start_s < 92 * 86400").sort_values(["start_s", "stop_s", "delivered_kwh"])
    plugged_h = (
        np.diff(np.clip(3600 * np.arange(92 * 24 + 1), table[["start_s"]].values, table[["end_s"]].values)) / 3600
    )
    given_kwh = np.zeros_like(plugged_h)
    for step, (departure_h, mwh) in enumerate(steps):
        is_there = plugged_h[:, step] > 0
        assert 3600 * (step + departure_h) == pytest.approx(table["end_s"][is_there].to_numpy(), abs=0.01, rel=0)
        given_kwh[is_there, step] = 1000 * mwh
    assert len(table) > 4000 and (given_kwh >= 0).all() and (given_kwh <= 6.6 * plugged_h + 1e-6).all()
    asked_kwh = table.eval("delivered_kwh * (end_s - start_s) / (stop_s - start_s)").to_numpy()
    assert given_kwh.sum(axis=1) == pytest.approx(np.minimum(asked_kwh, 6.6 * plugged_h.sum(axis=1)), abs=0.002)

    drawn_kwh = -1000 * run.dispatch["mw"].to_numpy()  # and from the tables alone
    assert (drawn_kwh <= 6.6 * plugged_h.sum(axis=0) + 0.002).all()
    assert drawn_kwh.sum() - run.summary["unmet_charging"].item() == pytest.approx(asked_kwh.sum(), abs=0.5)
    assert any('"delivered_kwh" by its "departure"' in note for note in run.info["notes"])
