"""Convert NREL's RTS-GMLC test system (Barrows et al., 2020) to a pool study and its time series."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from microbid.scenarios.readers.files import read_sheet
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.text import read_bytes

_ZONE = "Etc/GMT+7"
_FILES = {
    "bus": "Bus ID,Bus Name",
    "branch": "UID,From Bus",
    "gen": "GEN UID,Bus ID",
    "reserves": "Reserve Product,Timeframe (sec)",
    "series": "time,load_1_forecast",
}
"""The start of each source file's header row, by file name."""
_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_BY_REGION = {"PV": "pv", "RTPV": "rtpv", "HYDRO": "hydro", "ROR": "hydro"}
"""Unit types that have one time series for a whole region, and the prefix of that series' name."""
_PRODUCTS = {
    "reg_up": ("Reg_Up", "reg_up"),
    "reg_down": ("Reg_Down", "reg_down"),
    "spin": ("Spin_Up_R1", "spin_up"),
    "ramp_up": ("Flex_Up", "flex_up"),
    "ramp_down": ("Flex_Down", "flex_down"),
}
"""For each capacity product: its row in reserves.csv, and the time series of its requirement."""
_HEADER = """\
# NREL's RTS-GMLC as a pool. Keep its data use notice with every copy. The microgrids are made up.
# Each thermal unit offers at its full-load average cost, and starts at its warm-start cost.
# Solar and hydro are shares of their region's series. The concentrating solar plant and the battery are left out.
# Spinning reserve is pooled over the regions. Only wind has forecast errors.
"""


def _read_csv(path: Path, header: str) -> Sheet:
    return read_sheet(read_bytes(path, str(path)), str(path), header).without_totals()


def rts_gmlc_files(folder: Path) -> dict[str, str]:
    """Return the text of study.yaml, series.csv and any data use notice in `folder`, by file name."""
    bus, branch, gen, reserves, series = (_read_csv(folder / f"{name}.csv", header) for name, header in _FILES.items())
    area = dict(zip(bus.names("Bus ID"), bus.words("Area"), strict=True))
    load_mw = bus.numbers("MW Load")
    shares = load_mw / load_mw.groupby(bus.words("Area")).transform("sum")
    demand = {
        name: {"series": f"load_{area[name]}", "scale": round(share, 9)}
        for name, share in zip(area, shares, strict=True)
        if share
    }
    ends = branch.names("UID"), branch.names("From Bus", area), branch.names("To Bus", area)
    lines = {
        name: {"from": start, "to": end, "reactance": x, "limit_mw": limit_mw}
        for name, start, end, x, limit_mw in zip(*ends, branch.numbers("X"), branch.numbers("Cont Rating"), strict=True)
    }
    seconds = dict(zip(reserves.words("Reserve Product"), reserves.numbers("Timeframe (sec)"), strict=True))
    minutes = {name: seconds[row] / 60 for name, (row, _) in _PRODUCTS.items() if row in seconds}
    data = _time_series(series)
    days = data["time"].str[:10].unique()
    first = len(days) // 2
    products = {
        name: {"requirement_mw": _PRODUCTS[name][1], "shortage_price": 250 if "ramp" in name else 1000}
        for name in minutes
    }
    units = _thermal_units(gen, area, minutes) | _variable_units(gen, area)
    study = {
        "start": days[first],
        "end": days[min(first + 6, len(days) - 1)],
        "timezone": _ZONE,
        "data": [{"file": "series.csv", "timezone": _ZONE}],
        "market": {
            "clearing": "pool",
            "products": products,
            "pool": {
                "price_floor": -150,
                "mip_gap": 0.01,
                "warm_up_days": 3,
                "correct_bias": False,
                "demand": demand,
                "units": units,
                "lines": lines,
            },
        },
        **_microgrids(data, list(demand)),
    }
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width, yaml.sort_base_mapping_type_on_output = 120, False  # type: ignore[assignment]
    yaml.dump(study, text)
    files = {"study.yaml": _HEADER + text.getvalue(), "series.csv": data.to_csv(index=False, lineterminator="\n")}
    return files | {path.name: path.read_text("utf-8") for path in folder.glob("DATA_USE_NOTICE*")}


def _time_series(series: Sheet) -> pd.DataFrame:
    """Return the table for series.csv, with an actual and a forecast column for every series.

    A series that has only one of the two is perfectly forecast, so reserve requirements are known at gate closure. The
    regional spinning reserve requirements are added into one.
    """
    times, names = series.words("time"), [name for name in series.columns if name != "time"]
    columns = {name: series.numbers(name, may_be_empty=True) for name in names}
    if regional := [numbers for name, numbers in columns.items() if name.startswith("spin_up_r")]:
        columns["spin_up"] = pd.concat(regional, axis=1).sum(axis=1, skipna=False).round(6)
    for name, numbers in list(columns.items()):
        stem = name.removesuffix("_forecast")
        columns.setdefault(stem, numbers)
        columns.setdefault(f"{stem}_forecast", numbers)
    return pd.DataFrame({"time": times, **columns})


def _thermal_units(gen: Sheet, area: dict[str, str], minutes: dict[str, float]) -> dict[str, Any]:
    """Return each thermal unit's settings: its unit commitment data, full-load average cost and capacity offers.

    `minutes` has each product's response time. A unit offers what it can ramp in that time, within its operating range.
    Nuclear units offer no capacity products.
    """
    fuel_price, max_mw, min_mw = map(gen.numbers, ("Fuel Price $/MMBTU", "PMax MW", "PMin MW"))
    points = [gen.numbers(f"Output_pct_{point}", may_be_empty=True) for point in range(5)]
    heat_rate = points[0] * gen.numbers("HR_avg_0")  # summed to the average at full load, in Btu/kWh
    for point in range(1, 5):
        heat_rate += ((points[point] - points[point - 1]) * gen.numbers(f"HR_incr_{point}", True)).fillna(0)
    ramp_mw_per_minute, kind = gen.numbers("Ramp Rate MW/Min"), gen.words("Unit Type")
    start_heat = gen.numbers("Start Heat Warm MBTU")
    start_heat = start_heat.where(start_heat > 0, gen.numbers("Start Heat Cold MBTU"))
    keys = {
        "max_mw": max_mw,
        "min_mw": min_mw,
        "cost": fuel_price * heat_rate / 1000 + gen.numbers("VOM"),
        "ramp_mw_per_h": 60 * ramp_mw_per_minute,
        "start_cost": fuel_price * start_heat + gen.numbers("Non Fuel Start Cost $"),
        "min_up_h": gen.numbers("Min Up Time Hr"),
        "min_down_h": gen.numbers("Min Down Time Hr"),
        "initial_mw": min_mw.where((kind != "CT") & (gen.words("Fuel") != "Oil"), 0),
    }
    units, names, buses = {}, gen.names("GEN UID"), gen.names("Bus ID", area)
    for row in kind.index[kind.isin(_THERMAL)]:
        unit: dict[str, Any] = {key: round(float(column[row]), 4) for key, column in keys.items()}
        capability_mw = {
            name: min(span * ramp_mw_per_minute[row], max_mw[row] - min_mw[row]) for name, span in minutes.items()
        }
        offers = {name: {"mw": round(float(mw), 4)} for name, mw in capability_mw.items() if kind[row] != "NUCLEAR"}
        units[names[row]] = {"bus": buses[row], **unit, "offers": offers}
    return units


def _variable_units(gen: Sheet, area: dict[str, str]) -> dict[str, Any]:
    """Return the settings of the wind, solar and hydro units. Power plants of one kind at one bus become one unit."""
    kind = gen.words("Unit Type").map(_BY_REGION | {"WIND": "wind"})
    plants = pd.DataFrame({"kind": kind, "bus": gen.names("Bus ID", area), "mw": gen.numbers("PMax MW")}).dropna()
    plants = plants.groupby(["kind", "bus"], as_index=False).agg(mw=("mw", "sum"))
    plants["series"] = [
        f"{kind}_{bus if kind == 'wind' else area[bus]}"
        for kind, bus in zip(plants["kind"], plants["bus"], strict=True)
    ]
    plants["share"] = plants["mw"] / plants.groupby("series")["mw"].transform("sum")
    return {
        f"{plant['bus']}_{plant['kind'].upper()}": {
            "bus": plant["bus"],
            "max_mw": {"series": plant["series"], "scale": round(plant["share"], 9)},
            "cost": 0,
        }
        for plant in plants.to_dict("records")
    }


def _microgrids(data: pd.DataFrame, buses: list[str]) -> dict[str, Any]:
    """Return the study's `microgrids` and `operators`: 20 made-up campuses, spread over every third load bus."""

    def with_peak(mw: float, prefix: str) -> dict[str, Any]:
        name = next((name for name in data if str(name).startswith(prefix)), prefix)
        peak = float(data[name].max()) if name in data else 1.0
        return {"series": str(name).removesuffix("_forecast"), "scale": float(f"{mw / (peak or 1):.3g}")}

    devices = {
        "buildings": {"type": "load", "mw": with_peak(2, "load_"), "retail_price": 55},
        "panels": {"type": "solar", "capacity_mw": 2, "available_mw": with_peak(2, "pv_"), "products": []},
        "pack": {"type": "battery", "capacity_mwh": 4, "charge_mw": 2, "discharge_mw": 2, "wear_cost": 4},
    }
    return {
        "microgrids": {"campus": {"tie_mw": 5, "devices": devices}},
        "operators": {"campus": {"microgrid": "campus", "strategy": "deterministic", "count": 20, "bus": buses[::3]}},
    }
