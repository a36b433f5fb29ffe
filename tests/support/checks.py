"""Checks of a run that several tests share. Limits are checked from the tables and the study alone."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from random_battery import check_battery_limits
from random_heat import HEAT_TYPES, check_heat
from random_vehicles import check_fleet

from random_studies import PRODUCTS
from stories import ZONE

SLACK = 2e-6
DAY_AHEAD = ("da_energy", *PRODUCTS)


def check_battery(keys, rows, hours):
    mw, soc = rows["mw"].to_numpy(), rows["soc_mwh"].to_numpy()
    assert -keys["charge_mw"] - SLACK <= mw.min() and mw.max() <= keys["discharge_mw"] + SLACK
    size = keys["capacity_mwh"]
    assert keys["soc_min"] * size - SLACK <= soc.min() and soc.max() <= keys["soc_max"] * size + SLACK
    stored = np.where(mw < 0, -mw * keys["charge_efficiency"], -mw / keys["discharge_efficiency"]) * hours
    assert np.diff(soc, prepend=keys["soc_initial"] * size) == pytest.approx(stored, abs=SLACK)


def check_generator(keys, rows, hours, called_non_spin_mw):
    on = rows["on"].to_numpy()
    assert (rows["mw"].to_numpy() * (1 - on) <= called_non_spin_mw + SLACK).all()
    mw = rows["mw"].to_numpy() * on
    assert (mw <= keys["max_mw"] * on + SLACK).all() and (mw >= keys["min_mw"] * on - SLACK).all()
    was_on = float(keys["initial_mw"] > 0)
    if keys["ramp_mw_per_h"]:
        switched = np.diff(on, prepend=was_on) != 0
        ramp = keys["ramp_mw_per_h"] * hours
        allowed = np.where(switched, max(ramp, keys["min_mw"]), ramp)
        assert (np.abs(np.diff(mw, prepend=keys["initial_mw"])) <= allowed + SLACK).all()
    before = [was_on] * round((keys["initial_h"] or 24) / hours)
    for is_on, stretch in [(key, list(group)) for key, group in itertools.groupby([*before, *on])][:-1]:
        assert len(stretch) * hours >= keys["min_up_h" if is_on else "min_down_h"] - SLACK


def check_physics(study, run, operator):
    site, hours = study["microgrids"]["site"], study["step_minutes"] / 60
    dispatch = run.dispatch[run.dispatch["operator"] == operator]
    meter = run.meter[run.meter["operator"] == operator].set_index("time")["metered_mw"]
    data = pd.read_csv(study["data"][0], index_col="time", parse_dates=True).reindex(meter.index, method="ffill")
    assert dispatch.groupby("time")["mw"].sum().to_numpy() == pytest.approx(meter.to_numpy(), abs=SLACK)
    assert meter.abs().max() <= site["tie_mw"] + SLACK
    check_heat(study, run, operator)
    calls = run.ledger.query("operator == @operator and line == 'deployment' and detail == 'non_spin'")
    called_non_spin_mw = calls.set_index("time")["quantity"].reindex(meter.index, fill_value=0).to_numpy() / hours
    for name, keys in site["devices"].items():
        rows = dispatch[dispatch["device"] == name]
        assert len(rows) == len(meter)
        if keys["type"] == "battery" and "max_cycles_per_day" in keys:
            check_battery_limits(keys, rows, hours, data, ZONE)
        elif keys["type"] == "battery":
            check_battery(keys, rows, hours)
        elif keys["type"] == "generator":
            if operator != "passive":
                check_generator(keys, rows, hours, called_non_spin_mw)
        elif keys["type"] == "ev_fleet":
            check_fleet(keys, rows, hours)
        elif keys["type"] not in HEAT_TYPES:
            given, sign = (keys["mw"], -1) if keys["type"] == "load" else (keys["available_mw"], 1)
            most = np.minimum(data[given["series"]] * given["scale"], keys.get("capacity_mw", np.inf)).to_numpy()
            assert (sign * rows["mw"] >= -SLACK).all() and (sign * rows["mw"] <= most + SLACK).all()


def check_awards(study, run):
    for name, terms in study["market"]["products"].items():
        awards = run.awards[run.awards["product"] == name]
        assert (
            awards["mw"][awards["mw"] > 0].between(terms["min_mw"] - SLACK, (terms["max_mw"] or np.inf) + SLACK).all()
        )
        if hours := terms["block_hours"]:
            local = awards["time"].dt.tz_convert(ZONE).dt
            block = awards["time"].dt.floor("h") if hours == 1 else local.hour // hours
            assert (awards.groupby(["operator", local.date, block])["mw"].nunique() == 1).all()


def check_money(run):
    ledger, summary = run.ledger, run.summary.set_index("operator")
    assert (ledger["amount"] == ledger["quantity"] * ledger["price"]).all()
    for (operator, line), amount in ledger.groupby(["operator", "line"])["amount"].sum().items():
        assert summary.loc[operator, line] == pytest.approx(amount, abs=1e-5)
    for table, column, total in ((ledger, "amount", "realized"), (run.expected, "amount", "expected")):
        by_operator = table.groupby("operator")[column].sum()[summary.index].to_numpy()
        assert by_operator == pytest.approx(summary[total].to_numpy(), abs=1e-5)
        assert by_operator == pytest.approx(run.daily.groupby("operator")[total].sum()[summary.index].to_numpy())


def scrambled(frame, day, gate, rng):
    """Replace all that is published after the gate for `day`. Forecasts and schedules for `day` come before it."""
    midnight = pd.Timestamp(day, tz=ZONE)
    gate_time = pd.Timestamp(f"{day - dt.timedelta(days=1)} {gate}", tz=ZONE)
    ends = frame.index + (frame.index[1] - frame.index[0])
    noisy = frame.copy()
    for name in frame:
        if name.endswith("_forecast") or name == "sale":
            later = frame.index >= midnight + pd.DateOffset(days=1)
        else:
            later = ends > (midnight if name in DAY_AHEAD else gate_time)
        noisy.loc[later, name] = rng.uniform(0, 200 if name.endswith("energy") else 1, later.sum())
    return noisy


def bids_for(run, day):
    bids = run.bids[run.bids["time"].dt.tz_convert(ZONE).dt.date == day].set_index("operator")[["mw", "price"]]
    expected = run.expected[run.expected["day"] == day]
    return {
        name: (bids.loc[name].to_csv(), expected.query("operator == @name")["amount"].tolist())
        for name in run.summary["operator"]
    }
