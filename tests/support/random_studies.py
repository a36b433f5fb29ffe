"""Seeded random microgrids and markets, for the property tests."""

import datetime as dt
import os

import numpy as np
import pandas as pd

from microbid.market.imbalance import PRESETS
from microbid.scenarios.generation.synthetic import synthetic_data
from stories import ZONE, write_csv, write_text

PRODUCTS = ("spin", "non_spin", "reg_up", "reg_down", "ramp_up", "ramp_down")
STARTS = (dt.date(2023, 3, 11), dt.date(2023, 7, 10), dt.date(2023, 11, 4), dt.date(2024, 2, 28))
UNEVEN_BANDS = {"bands": [{"above": 0.02, "short": 0.8, "long": 0.5}, {"above": 0.2, "short": 0.1, "long": 0.7}]}
OWN_PRICES = {
    "short_price": {"series": "rt_energy", "scale": 1.3},
    "long_price": 15,
    "bands": [{"floor_mw": 0.1, "short_per_mwh": 20, "long_per_mwh": 5}],
}


def seeds(count, first=0):
    """A property test's seeds. MICROBID_SEEDS sets their number: few for `make quick`, or many to find faults."""
    return range(first, first + int(os.environ.get("MICROBID_SEEDS", count)))


def random_period(seed):
    """A market period in minutes, from a stream of its own. Most are hourly, since finer ones take longer to run."""
    return int(np.random.default_rng([seed, 2]).choice([60, 30, 15], p=[0.8, 0.1, 0.1]))


def random_data(seed, start, days, exact=False, history_days=4, minutes=60):
    """Synthetic data, made rougher. With `exact`, every forecast is right and the two energy prices agree."""
    rng = np.random.default_rng(seed)
    frame = synthetic_data(start - dt.timedelta(days=history_days), start + dt.timedelta(days=days + 1), ZONE, seed)
    frame = frame.set_index(pd.to_datetime(frame["time"])).drop(columns=["time", "source"])
    if minutes < 60:
        frame = frame.resample(f"{minutes}min").interpolate().round(4)
    frame["da_energy"] += rng.normal(0, 25, len(frame)).round(2)
    frame["called"] = rng.choice([0, 0.1, 0.5, 1], len(frame))
    frame["net_called"], frame["rt_spin"] = rng.choice([-1, -0.2, 0, 0.3], len(frame)), rng.gamma(1, 9, len(frame))
    if exact:
        frame["rt_energy"] = frame["da_energy"]
        frame = frame.assign(**{f"{name}_forecast": frame[name] for name in frame if "_forecast" not in name})
    return frame


def with_terms(seed, products):
    """These products and a symmetric one, with blocks, sizes, scores and real-time prices from their own stream."""
    rng = np.random.default_rng([seed, 3])

    def pick(*options):
        return options[rng.integers(len(options))]

    symmetric = {"price": {"series": "reg_up", "scale": 2.5}, "deployment": pick(0, -0.2, "net_called")}
    return {
        name: product
        | {"block_hours": pick(None, 1, 4, 4), "min_mw": pick(0, 0.3, 1), "max_mw": pick(None, 1, 1.5)}
        | {"score": pick(1, 0.8), "real_time_price": pick(None, 12, "rt_spin")}
        for name, product in (products | {"regulation": symmetric}).items()
    }


def random_study(
    seed,
    days=2,
    exact=False,
    step_minutes=60,
    strategies=("deterministic",),
    history_days=4,
    period_minutes=60,
    terms=False,
):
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
    products = with_terms(seed, products) if terms else products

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
        "step_minutes": min(step_minutes, period_minutes),
        "attribution": False,
        "data": [write_csv(random_data(seed, start, days, exact, history_days, period_minutes))],
        "market": {
            "period_minutes": period_minutes,
            "gate_closure": pick("10:00", "00:00", "13:30"),
            "products": products,
            "imbalance": pick(*PRESETS, OWN_PRICES if seed % 2 else UNEVEN_BANDS),
            "day_ahead_spread": 0 if exact else pick(0, 0.1),
        },
        "microgrids": {"site": {"tie_mw": pick(size(0.5, 3), 20, 20), "devices": devices}},
        "operators": {name: {"microgrid": "site", "strategy": named[name]} for name in named},
    }


def whole_study(seed, has_feeder=True, **keys):
    """A random study, with flexible loads, choosier batteries, weather, an outage and a small feeder added."""
    study, rng = random_study(seed, **keys), np.random.default_rng([seed, 1])
    site = study["microgrids"]["site"]
    devices = site["devices"]

    def pick(*options):
        return options[rng.integers(len(options))]

    sold = pick([], list(study["market"]["products"]))
    devices["pump"] = {"type": "adjustable_load", "energy_mwh": 2.4, "max_mw": 0.6, "products": sold}
    devices["pump"] |= {"window": pick(["08:00", "20:00"], ["20:00", "07:00"]), "retail_price": 30}
    devices["pump"] |= pick({}, {"min_mw": 0.3}, {"min_mw": 0.4, "min_on_h": 3})
    devices["deal"] = {"type": "incentive_response", "load": "town", "max_share": 0.2, "cost": pick(5, 40)}
    devices["deal"] |= {"ramp_mw_per_h": pick(None, 0.1), "still_billed": pick(True, False), "products": sold}
    devices["tariff"] = {"type": "price_response", "load": "town", "renewable_following": pick(True, False)}
    devices["tariff"]["gears"] = [{"below": 20, "rate": 1.05}, {"below": 50, "rate": 1}, {"rate": 0.9}]
    devices["mill"] = {"type": "wind", "capacity_mw": 1, "wind_speed_m_per_s": {"series": "wind", "scale": 14}}
    for name in ("pack0", "pack1"):
        if name in devices:
            devices[name] |= pick(
                {"soc_day_end": "free"},
                {"quadratic_wear": {"alpha": 4, "beta": 3}},
                {"min_mw": 0.1, "min_charge_h": 2, "min_discharge_h": 2},
                {"soc_day_end": "free", "quadratic_wear": 2},
            )
    if rng.random() < 0.3:
        site["tie_mw"] = {"by_hour": [site["tie_mw"] * (hour not in (14, 15)) for hour in range(24)]}
    if has_feeder:
        buses = "bus,load_mw,load_mvar\n1,0,0\n2,0.2,0.1\n3,0.3,0.1\n4,0,-0.1\n5,0.2,0.15\n"
        lines = f"from,to,r_ohm,x_ohm,limit_mva\n1,2,1,1,\n2,3,3,2,\n3,4,2,2,{pick('', 1.5)}\n2,5,4,2,{pick('', 2)}\n"
        site["network"] = {"buses": write_text(buses, "buses.csv"), "lines": write_text(lines, "lines.csv")}
        site["network"] |= {"base_kv": 12, "v_min": 0.95, "v_max": 1.05, "tie_power_factor": pick(None, None, 0.9)}
        for device in devices.values():
            if "load" not in device:
                device["bus"] = pick(2, 3, 4, 5)
            if device["type"] in ("load", "wind", "solar", "generator"):
                device["power_factor"] = pick(1, 0.9)
    return study
