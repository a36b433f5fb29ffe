"""Small studies for the tests, written in a few lines each."""

import datetime as dt
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.strategy import BidContext
from microbid.sim.results.tables import SCHEMAS

ZONE = "America/Chicago"
JUNE_1 = dt.date(2023, 6, 1)
_SCRATCH = tempfile.TemporaryDirectory(prefix="microbid-tests-")


@dataclass
class Miss:
    """A series whose published forecast is wrong. With no forecast, none is published."""

    actual: object
    forecast: object = None


def load(mw, **keys):
    return {"type": "load", "mw": mw, **keys}


def wind(available_mw, capacity_mw=100, **keys):
    return {"type": "wind", "capacity_mw": capacity_mw, "available_mw": available_mw, **keys}


def engine(max_mw=10, cost=30, **keys):
    return {"type": "generator", "max_mw": max_mw, "cost": cost, **keys}


def battery(mwh=10, mw=1, efficiency=1.0, **keys):
    sizes = {"capacity_mwh": mwh, "charge_mw": mw, "discharge_mw": mw}
    return {"type": "battery", "charge_efficiency": efficiency, "discharge_efficiency": efficiency} | sizes | keys


def schedule(**quantities):
    return {"type": "schedule", **quantities}


def time_grid(first, last, minutes=60, zone=ZONE):
    return pd.date_range(first, last + dt.timedelta(days=1), freq=f"{minutes}min", tz=zone, inclusive="left")


def write_csv(frame):
    """Give the path of a new file that holds `frame`, whose index is the time."""
    path = Path(tempfile.mkdtemp(dir=_SCRATCH.name)) / "data.csv"
    frame.set_axis(frame.index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")).to_csv(path, index_label="time")
    return str(path)


def write_text(text, name):
    path = Path(tempfile.mkdtemp(dir=_SCRATCH.name)) / name
    path.write_text(text, "utf-8")
    return str(path)


def scenario_file(**series):
    """Equally likely scenarios, the same in every hour. Each series is a list with a number for each scenario."""
    rows = [[at, hour, *numbers] for at, numbers in enumerate(zip(*series.values(), strict=True)) for hour in range(24)]
    table = pd.DataFrame(rows, columns=["scenario", "hour", *series])
    return {"file": write_text(table.to_csv(index=False), "scenarios.csv")}


def first_context(study):
    """What the first operator has at the first gate."""
    model = microbid.MarketModel(study)
    operator = model.operators[0]
    info = model.data.world.info(model.days[0], operator.forecaster)
    return BidContext(info, Scheduler(operator.site, "day_ahead"), operator.states)


def study(
    devices, *, price=40, series=None, market=None, strategy="deterministic", tie_mw=100, start=JUNE_1, days=1, **keys
):
    """One operator, `a`. A series is a number, or a list from the first midnight whose last value fills the rest.

    `price` is both the day-ahead series `da` and the real-time series `rt`, unless `series` gives them.
    """
    end = start + dt.timedelta(days=days - 1)
    minutes = keys.get("step_minutes", (market or {}).get("period_minutes", 60))
    times = time_grid(start - dt.timedelta(days=2), end, minutes, keys.get("timezone", ZONE))
    first = int((times.date < start).sum())
    frame = pd.DataFrame(index=times)
    for name, given in ({"da": price, "rt": price} | (series or {})).items():
        miss = given if isinstance(given, Miss) else Miss(given, given)
        for column, numbers in ((name, miss.actual), (f"{name}_forecast", miss.forecast)):
            if numbers is not None:
                numbers = np.atleast_1d(numbers).astype(float)
                filled = np.full(len(times), numbers[-1])
                filled[first : first + len(numbers)] = numbers
                frame[column] = filled
    return {
        "start": start,
        "end": end,
        "timezone": ZONE,
        "data": [write_csv(frame)],
        "market": {"day_ahead_price": "da", "real_time_price": "rt"} | (market or {}),
        "microgrids": {"site": {"tie_mw": tie_mw, "devices": devices}},
        "operators": {"a": {"microgrid": "site", "strategy": strategy}},
    } | keys


def depot_behind_a_tariff(folder):
    """A study whose one vehicle and flat tariff are files in `folder`, and a function that writes those."""
    sessions, rate = folder / "sessions.csv", folder / "rate.json"

    def write(kwh, price_per_kwh):
        sessions.write_text(f"arrival,departure,energy_kwh\n2023-06-01 08:00,2023-06-01 18:00,{kwh}\n")
        schedules = dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), [[0] * 24] * 12)
        rate.write_text(json.dumps({"energyratestructure": [[{"rate": price_per_kwh}]], **schedules}))

    given = study({"depot": {"type": "ev_fleet", "sessions": sessions, "charger_kw": 50, "charge_efficiency": 1}})
    given["microgrids"]["site"]["tariff"] = {"urdb": rate, "wholesale": False}
    return given | {"attribution": False}, write


class Outcome:
    """A run with one operator. The summary's columns read as attributes."""

    def __init__(self, run):
        self.run = run

    def __getattr__(self, column):
        return self.run.summary[column].item()

    def device(self, name, column="mw"):
        return self.run.dispatch.query("device == @name")[column].tolist()

    def award(self, product="energy"):
        return self.run.awards.query("product == @product")["mw"].tolist()

    def diagnostic(self, name, column="value"):
        return self.run.diagnostics.query("name == @name")[column].tolist()

    @property
    def metered(self):
        return self.run.meter["metered_mw"].tolist()


def backtest(devices, **keys):
    outcome = Outcome(microbid.run(study(devices, **keys)))
    assert outcome.fallbacks == 0, outcome.run.events["detail"].tolist()
    return outcome


def assert_same_tables(left, right, operator=None, but=()):
    """Bit for bit, apart from how long each solve took."""
    for name in SCHEMAS.keys() - but:
        tables = [getattr(run, name).drop(columns="seconds", errors="ignore") for run in (left, right)]
        if operator and "operator" in tables[0]:
            tables = [table[table["operator"] == operator].reset_index(drop=True) for table in tables]
        pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)
