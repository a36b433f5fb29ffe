"""Seeded heat devices, export limits and dump loads for a random study, and the checks of what they did."""

import numpy as np
import pytest

HEAT_TYPES = ("heat_load", "boiler", "heat_pump", "heat_store")
_SLACK = 5e-6


def with_heat(seed, study):
    """Add to the study's site, from a stream of its own, so that the rest of the study is as it was."""
    rng, site = np.random.default_rng([seed, 5]), study["microgrids"]["site"]
    devices = site["devices"]

    def pick(*options):
        return options[rng.integers(len(options))]

    def size(least, most):
        return round(float(rng.uniform(least, most)), 2)

    for device in devices.values():
        if device["type"] == "generator":
            device["heat_per_mw"] = pick(0, size(0.5, 2), size(0.5, 2))
    devices["halls"] = {"type": "heat_load", "mw": {"series": "load", "scale": size(0.5, 3)}}
    if rng.random() < 0.8:
        devices["boiler"] = {"type": "boiler", "max_mw": size(0.5, 4), "cost": size(5, 50)}
    if rng.random() < 0.8:
        cop = pick(size(1, 4), {"series": "wind", "scale": 5}, {"by_hour": [size(2, 4) for _ in range(24)]})
        devices["heater"] = {"type": "heat_pump", "max_mw": size(0.2, 1.5), "cop": cop}
        devices["heater"] |= {"bus": pick(2, 3, 4, 5)} if "network" in site else {}
    if rng.random() < 0.7:
        devices["tank"] = {"type": "heat_store", "capacity_mwh": size(1, 8), "loss_per_hour": pick(0, 0.02)}
        devices["tank"] |= {"charge_mw": size(0.5, 3), "discharge_mw": size(0.5, 3), "soc_initial": size(0, 1)}
    site["export_mw"] = pick(None, 0, size(0.1, 1), size(0.1, 1))
    site["dump_load_mw"] = pick(0, size(0.2, 2))
    return study


def check_heat(study, run, operator):
    """The heat balances, each device keeps to its keys, and so do exports and the dump load."""
    site, hours = study["microgrids"]["site"], study["step_minutes"] / 60
    heat, dispatch, meter = (own[own["operator"] == operator] for own in (run.heat, run.dispatch, run.meter))
    assert np.abs(heat.groupby("time")["heat_mw"].sum().to_numpy()).max(initial=0) < _SLACK
    if site.get("export_mw") is not None:
        assert meter["metered_mw"].max() <= site["export_mw"] + _SLACK
    assert (dispatch.query("device == '(dump load)'")["mw"] >= -site.get("dump_load_mw", 0) - _SLACK).all()
    for name, keys in site["devices"].items():
        rows, mw = heat[heat["device"] == name], dispatch[dispatch["device"] == name]["mw"].to_numpy()
        heat_mw = rows["heat_mw"].to_numpy()
        if keys.get("heat_per_mw") and len(rows):
            assert heat_mw == pytest.approx(keys["heat_per_mw"] * mw, abs=_SLACK)
        elif keys["type"] == "boiler":
            paid = run.ledger.query("operator == @operator and detail == @name")["amount"].sum()
            assert -paid == pytest.approx(heat_mw.sum() * hours * keys["cost"], abs=1e-3)
            assert heat_mw.min() >= 0 and heat_mw.max() <= keys["max_mw"] + _SLACK
        elif keys["type"] == "heat_pump":
            assert -keys["max_mw"] - _SLACK <= mw.min() and mw.max() <= 0
            assert isinstance(keys["cop"], dict) or heat_mw == pytest.approx(-keys["cop"] * mw, abs=_SLACK)
        elif keys["type"] == "heat_store":
            stored_mwh = np.append(keys["soc_initial"] * keys["capacity_mwh"], rows["stored_heat_mwh"])
            assert stored_mwh.min() >= 0 and stored_mwh.max() <= keys["capacity_mwh"] + _SLACK
            assert keys["loss_per_hour"] or np.diff(stored_mwh) == pytest.approx(-heat_mw * hours, abs=_SLACK)
