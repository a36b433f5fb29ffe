"""Seeded random microgrids and markets, for the property tests."""

import datetime as dt

import numpy as np
import pandas as pd

from microbid.market.imbalance import PRESETS
from microbid.scenarios.synthetic import synthetic_data
from stories import ZONE, write_csv

PRODUCTS = ("spin", "non_spin", "reg_up", "reg_down", "ramp_up", "ramp_down")
STARTS = (dt.date(2023, 3, 11), dt.date(2023, 7, 10), dt.date(2023, 11, 4), dt.date(2024, 2, 28))
UNEVEN_BANDS = {"bands": [{"above": 0.02, "short": 0.8, "long": 0.5}, {"above": 0.2, "short": 0.1, "long": 0.7}]}


def random_data(seed, start, days, exact=False, history_days=4):
    """Synthetic data, made rougher. With `exact`, every forecast is right and the two energy prices agree."""
    rng = np.random.default_rng(seed)
    frame = synthetic_data(start - dt.timedelta(days=history_days), start + dt.timedelta(days=days + 1), ZONE, seed)
    frame = frame.set_index(pd.to_datetime(frame["time"])).drop(columns=["time", "source"])
    frame["da_energy"] += rng.normal(0, 25, len(frame)).round(2)
    frame["called"] = rng.choice([0, 0.1, 0.5, 1], len(frame))
    if exact:
        frame["rt_energy"] = frame["da_energy"]
        frame = frame.assign(**{f"{name}_forecast": frame[name] for name in frame if "_forecast" not in name})
    return frame


def random_study(seed, days=2, exact=False, step_minutes=60, strategies=("deterministic",), history_days=4):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def size(least, most):
        return round(float(rng.uniform(least, most)), 2)

    products = {
        name: {"price": name, "deployment": pick(0, 0.2, "called"), "sustain_minutes": pick(15, 60)}
        for name in PRODUCTS
        if rng.random() < 0.5
    }
    if "reg_up" in products:
        products["reg_up"]["mileage"] = {"price": size(0, 2), "ratio": 3, "score": 0.9}

    devices = {
        "town": {
            "type": "load",
            "mw": {"series": "load", "scale": size(0.5, 5)},
            "retail_price": 50,
            "shed_cost": pick(300, 10_000),
            "products": pick([], [], list(products)),
        }
    }
    for kind in ("wind", "solar"):
        if rng.random() < 0.7:
            available = {"series": kind, "scale": size(1, 5)}
            devices[kind] = {"type": kind, "capacity_mw": size(1, 4), "available_mw": available}
            devices[kind] |= {"cost": pick(0, 3), "curtailment_cost": pick(0, 8)}
    for number in range(rng.integers(3)):
        max_mw = size(0.5, 3)
        devices[f"engine{number}"] = {
            "type": "generator",
            "max_mw": max_mw,
            "min_mw": pick(0, round(0.3 * max_mw, 2), round(0.7 * max_mw, 2)),
            "cost": size(15, 60),
            "ramp_mw_per_h": pick(None, size(0.2, 2)),
            "start_cost": pick(0, size(5, 60)),
            "stop_cost": pick(0, 0, 7),
            "min_up_h": pick(0, 2, 5),
            "min_down_h": pick(0, 1, 3.5),
            "initial_mw": pick(0, max_mw),
            "initial_h": pick(None, 1),
        }
    for number in range(rng.integers(3)):
        devices[f"pack{number}"] = {
            "type": "battery",
            "capacity_mwh": size(0.5, 6),
            "charge_mw": size(0.3, 2),
            "discharge_mw": size(0.3, 2),
            "charge_efficiency": size(0.8, 1),
            "discharge_efficiency": size(0.8, 1),
            "soc_min": 0.1,
            "soc_max": 0.9,
            "soc_initial": size(0.1, 0.9),
            "soc_day_end": pick(None, 0.1, 0.8),
            "wear_cost": pick(0, 4),
            "charge_cost": pick(0, 1),
        }

    start, named = pick(*STARTS), strategies if isinstance(strategies, dict) else {name: name for name in strategies}
    return {
        "start": start,
        "end": start + dt.timedelta(days=days - 1),
        "timezone": ZONE,
        "step_minutes": step_minutes,
        "attribution": False,
        "data": [write_csv(random_data(seed, start, days, exact, history_days))],
        "market": {
            "gate_closure": pick("10:00", "00:00", "13:30"),
            "products": products,
            "imbalance": pick(*PRESETS, UNEVEN_BANDS),
            "day_ahead_spread": 0 if exact else pick(0, 0.1),
        },
        "microgrids": {"site": {"tie_mw": pick(size(0.5, 3), 20, 20), "devices": devices}},
        "operators": {name: {"microgrid": "site", "strategy": named[name]} for name in named},
    }
