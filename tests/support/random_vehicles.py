"""Seeded random fleets of vehicles, and the checks of a fleet's dispatch against its table of sessions."""

import datetime as dt

import numpy as np
import pandas as pd

from stories import ZONE, write_text


def random_sessions(rng, first, last, per_day, max_kw=300):
    """Stays of a few minutes to two days, from any minute. Some ask for more than their stay can take."""
    count, start = per_day * ((last - first).days + 1), pd.Timestamp(first, tz=ZONE).tz_convert("UTC")
    arrival = start + pd.to_timedelta(rng.integers(count // per_day * 24 * 60, size=count), "min")
    stay_h = rng.choice([0.2, 3, 9, 14, 40], count) * rng.uniform(0.5, 1.2, count)
    kw = (max_kw * rng.uniform(0.2, 1, count)).round(1)
    table = {"arrival": arrival, "departure": arrival + pd.to_timedelta((60 * stay_h).round(), "min"), "max_kw": kw}
    table["energy_kwh"] = (kw * np.minimum(stay_h, 6) * rng.uniform(0, 1.1, count)).round(2)
    return pd.DataFrame(table | {"arrival_kwh": rng.choice([0, max_kw], count)})


def with_vehicles(seed, study):
    """The study with a fleet added, from a random stream of its own."""
    rng, site = np.random.default_rng([seed, 8]), study["microgrids"]["site"]

    def pick(*options):
        return options[rng.integers(len(options))]

    table = random_sessions(rng, study["start"] - dt.timedelta(days=pick(0, 9)), study["end"], pick(1, 4, 12))
    fleet = {"type": "ev_fleet", "sessions": write_text(table.to_csv(index=False), "sessions.csv")}
    fleet |= {"charge_efficiency": pick(1, 0.9), "bidirectional": pick(False, True), "wear_cost": pick(0, 5)}
    fleet |= {"products": pick([], list(study["market"]["products"]))} | ({"bus": 3} if "network" in site else {})
    site["devices"]["depot"] = fleet
    return study


def check_fleet(keys, rows, hours, unmet_mwh=None):
    """In no step does the fleet pass more than the chargers of the vehicles that are there."""
    table, starts = pd.read_csv(keys["sessions"], parse_dates=["arrival", "departure"]), rows["time"]
    arrival_h, departure_h = ((table[c] - starts.iloc[0]).dt.total_seconds() / 3600 for c in ("arrival", "departure"))
    end_h, mw = len(rows) * hours, rows["mw"].to_numpy()
    table = table.assign(start=arrival_h, stop=departure_h)[(arrival_h >= 0) & (arrival_h < end_h)]
    plugged_h = np.diff(np.clip(hours * np.arange(len(rows) + 1), table[["start"]].values, table[["stop"]].values))
    assert (np.abs(mw) * hours <= table["max_kw"].to_numpy() @ plugged_h / 1000 + 2e-6).all()
    if not keys["bidirectional"] and unmet_mwh is not None:
        asked_mwh = (table["energy_kwh"] * plugged_h.sum(axis=1) / (table["stop"] - table["start"])).sum() / 1000
        assert mw.max() <= 0
        assert abs(-mw.sum() * hours * keys["charge_efficiency"] + unmet_mwh - asked_mwh) < 1e-4
