"""Dong et al.: day-ahead and real-time spot markets, with price-based and incentive-based demand response."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from microbid.assets.devices.incentive_response import IncentiveResponse
from microbid.assets.devices.load import Load
from microbid.core.errors import InputError
from microbid.core.values import Array, Value
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.inputs import packaged_table
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart, number
from microbid.experiments.report.tables import Cell, Table
from microbid.market.products import ENERGY
from microbid.sim.study.schema import Study

_CASES, _WINDS = ("both", "incentive_only", "price_only", "none"), ("weak_wind", "normal_wind", "strong_wind")
_CHANGES = [change for change in range(-50, 51, 10) if change]
"""The changes to each coefficient in the sensitivity analysis, in percent."""
_DEVICE_COSTS = {
    "turbine_cost": ("turbine", ["cost"]),
    "start_stop_cost": ("turbine", ["start_cost", "stop_cost"]),
    "battery_cost": ("battery", ["wear_cost", "charge_cost"]),
    "incentive_cost": ("contract", ["cost"]),
}
"""For each cost coefficient: the device, and its study keys that the coefficient scales."""
_COEFFICIENTS = ("day_ahead_spread", "real_time_spread", *_DEVICE_COSTS)
_MAX_DEVIATION = 0.4
_RATED_MW = {"site_wind": 0.65, "site_solar": 0.3}


def _files(hourly: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    """Return the month's data, and a scenario file for each wind level, which pairs every wind and solar scenario."""
    day = packaged_table("dong_day.csv")
    wind, solar = (day.filter(like=name).to_numpy().T / 1000 for name in ("wind", "solar"))
    forecasts = {
        "da_energy": 1000 * day["day_ahead_usd_per_kwh"].to_numpy(),
        "rt_energy": 1000 * day["real_time_usd_per_kwh"].to_numpy(),
        "site_load": day["load_kw"].to_numpy() / 1000,
        "site_wind": wind.mean(axis=0),
        "site_solar": solar.mean(axis=0),
    }
    levels = forecasts["site_wind"].min(), forecasts["site_wind"], forecasts["site_wind"].max()
    files = {"data.csv": _month_around(forecasts, hourly, study.start)}
    for name, level in zip(_WINDS, levels, strict=True):
        pairs = enumerate(product(wind - forecasts["site_wind"] + level, solar), start=1)
        rows = [(n, hour, *mw) for n, pair in pairs for hour, mw in enumerate(zip(*pair, strict=True))]
        files[f"{name}.csv"] = pd.DataFrame(rows, columns=["scenario", "hour", "site_wind", "site_solar"]).round(9)
    return files


def _month_around(forecasts: dict[str, Array], hourly: pd.DataFrame, start: dt.date) -> pd.DataFrame:
    """Return a month of data in which every day's forecast is the paper's day.

    The actual values depart from that day, within limits, as the synthetic series do: wind and solar from their
    forecasts, and prices and load from their hourly means.
    """
    month = hourly[pd.DatetimeIndex(hourly.index).date >= start]
    hours, data = pd.DatetimeIndex(month.index).hour, month[["time", "source"]].copy()
    for name, by_hour in forecasts.items():
        forecast = by_hour[hours]
        if name in _RATED_MW:
            room_mw = np.minimum(forecast, _RATED_MW[name] - forecast).clip(min=0)
            error = (_RATED_MW[name] * (month[name] - month[f"{name}_forecast"])).clip(-room_mw, room_mw)
        else:
            change = (month[name] - month[name].groupby(hours).transform("mean")) / month[name].mean()
            change = change.clip(-_MAX_DEVIATION, _MAX_DEVIATION)
            error = forecast * (change - change.groupby(hours).transform("mean"))  # so that the forecast has no bias
        data[name], data[f"{name}_forecast"] = (forecast + error).round(9), forecast.round(9)
    return data


@dataclass(frozen=True)
class _Bid:
    """What the paper's tables and figures need from one case's bid."""

    revenue: float
    devices_mw: dict[str, Array]
    markets_mw: dict[str, Array]
    load_mw: Array
    """Load after both kinds of demand response, in each hour."""
    prices: dict[str, Array]
    scenarios_mw: dict[str, Array]


def _measure(day: FirstDay) -> _Bid:
    drawn_mw = [mw for kind in (Load, IncentiveResponse) for mw in day.by_device("output_mw", kind).values()]
    return _Bid(
        day.profit,
        day.by_kind(),
        {"day ahead": day.awards[ENERGY], "real time": day.mean("export_mw") - day.mean("instructed_mw")},
        -np.sum(drawn_mw, axis=0),
        {"day ahead": day.prices.day_ahead, "real time": day.prices.real_time},
        dict(day.decision.scenarios.series),
    )


def _scaled(study: Study, coefficient: str, factor: float) -> dict[str, Any]:
    """Return the overrides that multiply one of the paper's six coefficients by `factor`."""
    if coefficient == "day_ahead_spread":
        return {"market.day_ahead_spread": min(factor * study.market.day_ahead_spread, 1)}
    if coefficient == "real_time_spread":
        penalties = product(enumerate(study.market.imbalance.bands), ("short", "long"))
        return {f"market.imbalance.bands.{at}.{side}": factor * getattr(band, side) for (at, band), side in penalties}
    microgrid, (name, keys) = study.operators["both"].microgrid, _DEVICE_COSTS[coefficient]
    device = study.microgrids[microgrid].devices.get(name)
    if not all(hasattr(device, key) for key in keys):
        where = study._origin.where(("microgrids", microgrid, "devices"))
        raise InputError(f'{where}: the paper varies the {keys[0]} of a device named "{name}". Add it.')
    costs: dict[str, Value] = {key: getattr(device, key) for key in keys}
    return {f"microgrids.{microgrid}.devices.{name}.{k}": replace(c, scale=factor * c.scale) for k, c in costs.items()}


def _reproduce(lab: Lab, results: Results) -> Month:
    lab.require(*_CASES)
    cases = [Case(name, name) for name in _CASES]
    winds = [Case(name, "both", {"operators.both.strategy.scenarios": f"{name}.csv"}) for name in _WINDS]
    changes = _CHANGES if lab.days is None else [_CHANGES[0], _CHANGES[-1]]
    varied = [
        Case(f"{coefficient}_{change:+}%", "both", _scaled(lab.study, coefficient, 1 + change / 100))
        for coefficient, change in product(_COEFFICIENTS, changes)
    ]
    bids = lab.solve(_measure, cases + winds + varied)
    for name, bid in bids.items():
        results.record(name, {"revenue": bid.revenue})
    _show(results, bids, sorted([0, *changes]))
    _find_claims(results)
    return roll_month(lab, results, cases, [("price_only", "none"), ("incentive_only", "none"), ("both", "none")])


def _varied(coefficient: str, changes: list[int]) -> list[str]:
    """Return the case name for each change to `coefficient`. With no change, the case is the base case, "both"."""
    return [f"{coefficient}_{change:+}%" if change else "both" for change in changes]


def _show(results: Results, bids: dict[str, _Bid], changes: list[int]) -> None:
    both, ends = bids["both"], [changes[0], 0, changes[-1]]

    def sensitivity(title: str, coefficients: tuple[str, ...]) -> Chart:
        lines = {name: results.ours("revenue", _varied(name, changes)) for name in coefficients}
        return Chart(title, "$", lines, x=changes, x_title="Change (%)")

    def spread_of(mw: Array) -> dict[str, Array]:
        return {"lowest": mw.min(axis=0), "mean": mw.mean(axis=0), "highest": mw.max(axis=0)}

    ranges = {f"{name}, {end}": mw for name, table in both.scenarios_mw.items() for end, mw in spread_of(table).items()}
    rows = [[Cell(name), *(results.cell(case, "revenue") for case in _varied(name, ends))] for name in _COEFFICIENTS]
    results.show(
        results.table("Expected revenue, in $ (Table 3)", _CASES, ["revenue"]),
        Chart("Prices (Fig. 4)", "$/MWh", both.prices),
        Chart("The scenarios of wind and sun (Figs. 6 and 7)", "MW", ranges),
        Chart("Each device, mean of the scenarios (Fig. 8)", "MW", bars=both.devices_mw),
        Chart("Sold in each market (Fig. 8)", "MW", both.markets_mw, note="Purchases are negative."),
        Chart("Load after demand response (Figs. 5 and 9)", "MW", {name: bids[name].load_mw for name in _CASES}),
        Chart(
            "Revenue in each wind (Figs. 10 and 11)",
            "$",
            bars={"revenue": results.ours("revenue", _WINDS)},
            x=_WINDS,
            x_title="",
        ),
        sensitivity("Revenue against the two spreads (Fig. 13)", _COEFFICIENTS[:2]),
        sensitivity("Revenue against the devices' costs (Fig. 14)", _COEFFICIENTS[2:]),
        Table("Revenue as each coefficient changes, in $ (Fig. 12)", ["coefficient", *(f"{c:+}%" for c in ends)], rows),
    )


def _find_claims(results: Results) -> None:
    unused = "At these prices, the response is not worth using."
    for alone in ("price_only", "incentive_only"):
        claim = f"Both responses earn more than {alone}, and that earns more than none."
        results.find_rise(claim, "revenue", ["none", alone, "both"], unused)
    results.find_rise(
        "Price response adds more than incentive response does.",
        "revenue",
        ["incentive_only", "price_only"],
        "The paper's own margin is $0.88, and it includes a second level of price response whose size is not printed. "
        "Its eq. 18 bills users for their load before price response. That would give its order, but with a margin of "
        "over $35.",
    )
    results.find_rise("Revenue rises with the wind.", "revenue", _WINDS, "The extra wind cannot be sold at a gain.")
    (weak,) = results.ours("revenue", ["weak_wind"])
    results.find(
        "Weak wind still leaves a profit.", weak > 0, f"It is ${number(weak)}.", "Purchases cost more than users pay."
    )

    ends = [_CHANGES[0], 0, _CHANGES[-1]]
    swings = {name: np.ptp(results.ours("revenue", _varied(name, ends))) for name in _COEFFICIENTS}
    figures = ", ".join(f"{name} ${number(swing)}" for name, swing in swings.items())
    results.find(
        "Of the four costs, the turbine's running cost matters most.",
        max(_DEVICE_COSTS, key=swings.__getitem__) == "turbine_cost",
        f"From −50% to +50%, revenue moves by: {figures}.",
        "The turbine runs too little for its fuel to lead.",
    )
    results.find(
        "The real-time spread matters more than the day-ahead spread.",
        swings["real_time_spread"] > swings["day_ahead_spread"],
        f"Revenue moves by ${number(swings['real_time_spread'])} and ${number(swings['day_ahead_spread'])}.",
        "The bid is the forecast balance, and the scenarios lie close to it, so little is traded in real time.",
    )


PAPER = Paper(
    name="dong",
    authors="Dong, Wang, Dou, Chen, Zhang and Liu (2021)",
    title="Research on Decision Optimization Model of Microgrid Participating in Spot Market Transaction",
    caveat="The paper's levels are higher than ours, by about $90 a day, and could not be reached from what it prints. "
    "It leaves out its scenario weights, its initial state and its residential share. "
    "Nothing here was tuned to close the gap.",
    printed="the prices, the load, 10 scenarios of wind and 5 of sun (Tables A2 to A4), the devices (Table 2) and the "
    "load's response rates (Table 1).",
    assumed=(
        "The 50 scenarios are equally likely, and the forecast is their mean.",
        "The turbine starts from off. The battery opens with 50 kWh, and ends with no less.",
        "Incentive response has no ramp limit, and users still pay for what it cuts.",
        "There is no second level of price response. Wind is rated at 660 kW, since Table A3 passes the printed 650.",
        "The price gears change at 37, 44, 51, 59, 66, 73, 80, 87 and 94 $/MWh, since Table 1's ranges overlap.",
        "Weak and strong wind stay at the normal mean's lowest and highest hour, with the same scatter.",
        "In the month, every day is forecast to be the paper's day. Prices and load depart from it by up to about "
        f"{_MAX_DEVIATION:.0%} with no bias, and wind and sun by the synthetic world's forecast errors.",
    ),
    files=_files,
    reproduce=_reproduce,
    history_days=2,
    takes_prices=False,
)
