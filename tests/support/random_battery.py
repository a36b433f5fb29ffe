"""Seeded random cycle limits, self-discharge, fade and derates, for the batteries of a random study."""

import numpy as np
import pandas as pd
import pytest

SLACK = 2e-6


def with_battery_limits(seed, study):
    """Give the study's batteries more keys, from a stream of their own. Its data file gains the series `in_service`."""
    rng = np.random.default_rng([seed, 6])

    def pick(*options):
        return options[rng.integers(len(options))]

    frame = pd.read_csv(study["data"][0])
    frame["in_service"] = rng.choice([1, 0.5, 0], len(frame), p=[0.8, 0.1, 0.1]).repeat(4)[: len(frame)]
    if "rt_energy_forecast" in frame:  # every forecast is right
        frame["in_service_forecast"] = frame["in_service"]
    frame.to_csv(study["data"][0], index=False)
    for keys in study["microgrids"]["site"]["devices"].values():
        if keys["type"] != "battery":
            continue
        keys["max_cycles_per_day"] = pick(None, 0.3, 1)
        keys |= pick({}, {"max_cycles_per_year": 150}, {"max_cycles_per_year": 300, "initial_days": 364})
        keys["self_discharge_per_day"] = pick(0, 0, 0.05)
        keys |= pick({}, {}, {"fade_per_year": 0.5}, {"fade_per_cycle": 0.02, "soh_initial": 0.9})
        for key in pick((), (), ("discharge_mw",), ("charge_mw", "discharge_mw")):
            keys[key] = {"series": "in_service", "scale": keys[key]}
        evening = {"by_hour": [0.6 if 17 <= hour < 21 else keys["soc_min"] for hour in range(24)]}
        keys |= pick({}, {}, {"soc_min": evening}, {"soc_max": {"series": "in_service", "scale": keys["soc_max"]}})
    return study


def check_battery_limits(keys, rows, hours, data, zone):
    """Check a battery's dispatch `rows` from its keys alone. `data` has the series at the same times."""
    mw, soc, size = rows["mw"].to_numpy(), rows["soc_mwh"].to_numpy(), keys["capacity_mwh"]
    local = rows["time"].dt.tz_convert(zone).dt
    day = pd.factorize(local.date)[0]

    def limit(key):
        if not isinstance(given := keys[key], dict):
            return np.full(len(mw), given)
        if "by_hour" in given:
            return np.array(given["by_hour"])[local.hour]
        return given["scale"] * data[given["series"]].to_numpy()

    assert (-limit("charge_mw") - SLACK <= mw).all() and (mw <= limit("discharge_mw") + SLACK).all()
    out = mw.clip(0) * hours / keys["discharge_efficiency"]
    stored = (-mw).clip(0) * hours * keys["charge_efficiency"] - out
    before = np.append(keys["soc_initial"] * size * keys.get("soh_initial", 1), soc[:-1])
    kept = before * (1 - keys.get("self_discharge_per_day", 0)) ** (hours / 24)
    assert soc == pytest.approx(kept + stored, abs=SLACK)

    cycles = np.bincount(day, out) / size
    assert cycles.max() <= (keys.get("max_cycles_per_day") or np.inf) + SLACK
    released = (keys.get("initial_days", 0) + 1 + np.arange(len(cycles))) / 365
    assert (cycles.cumsum() <= keys.get("max_cycles_per_year", np.inf) * released + SLACK).all()
    faded = keys.get("fade_per_year", 0) / 365 + keys.get("fade_per_cycle", 0) * cycles
    capacity = size * (keys.get("soh_initial", 1) - (faded.cumsum() - faded))[day]
    assert (soc <= limit("soc_max") * capacity + SLACK)[mw < -SLACK].all()
    assert (soc >= np.minimum(limit("soc_min"), limit("soc_max")) * capacity - SLACK)[mw > SLACK].all()
