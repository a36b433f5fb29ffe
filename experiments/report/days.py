"""The time series behind the report's day picker, compressed. The browser unpacks one operator's at a time."""

import base64
import gzip
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from microbid.assets.microgrid import is_bus_load
from microbid.core.values import Array
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run

_BUDGET_BYTES = 8_500_000
"""Size limit of the operators' compressed data. With Plotly's 5 MB, a page stays under 15 MB."""
_PASSES = 10


def day_picker(run: Run) -> dict[str, Any]:
    """Return the day picker's data, in as much detail as fits the size limit.

    Real-time offers are dropped first, and then the bid curves' steps. If that is not enough,
    real-time intervals are averaged by the market period.
    """
    periods = pd.DatetimeIndex(run.prices.loc[run.prices["market"] == "day_ahead", "time"].unique())
    steps_per_hour, (bus_of_each, buses) = 60 // run.info["study"]["step_minutes"], pd.factorize(run.summary["bus"])
    periods_per_hour = 60 // run._period_minutes
    hours = periods[::periods_per_hour]
    local = hours.tz_convert(run.info["study"]["timezone"])

    def operators(has_steps: bool, merged: int) -> list[str]:
        return [
            _compressed(_bids(bids, awards, periods, has_steps) | _operation(dispatch, heat, meter, merged))
            for bids, awards, dispatch, heat, meter in _by_operator(
                run, ("bids", "awards", "dispatch", "heat", "meter")
            )
        ]

    merged, note = 1, ""
    if not _fits_budget(packs := operators(True, merged)):
        packs, note = operators(False, merged), "To keep this page small, a bid shows its range and not its steps."
    if not _fits_budget(packs) and steps_per_hour > periods_per_hour:
        merged = steps_per_hour // periods_per_hour
        period = "hour" if periods_per_hour == 1 else "market period"
        packs, note = operators(False, merged), f"{note} Real time is shown by the {period}."
    offers = _offers(run, periods[0])
    has_room = _fits_budget([*packs, *(piece for pieces in offers.values() for piece in pieces)])
    return {
        "offers": [offers.get(name) and (offers[name] if has_room else []) for name in run.summary["operator"]],
        "firstHours": [*np.unique(local.date, return_index=True)[1].tolist(), len(hours)],
        "periodsPerHour": periods_per_hour,
        "stepsPerHour": steps_per_hour // merged,
        "prices": [_compressed(_prices(run.prices, bus, merged) | {"clock": local.hour.tolist()}) for bus in buses],
        "buses": bus_of_each.tolist(),
        "operators": packs,
        "hasHeat": any(map(len, run._read("heat"))),
        "note": note,
        "offerHours": (run.info["study"]["market"].get("real_time_offers") or {}).get("period_minutes", 0) / 60,
    }


def _by_operator(run: Run, names: Sequence[str]) -> Iterator[list[pd.DataFrame]]:
    """Yield each operator's rows of the named tables. Reading in a few batches limits both memory and reading time."""
    operators = run.summary["operator"].tolist()
    size = math.ceil(len(operators) / _PASSES)
    for batch in (operators[start : start + size] for start in range(0, len(operators), size)):
        tables = [run._rows(name, pc.field("operator").isin(batch)) for name in names]
        positions = [table.groupby("operator").indices for table in tables]
        for operator in batch:
            yield [table.iloc[rows.get(operator, [])] for table, rows in zip(tables, positions, strict=True)]


def _prices(prices: pd.DataFrame, bus: str, merged: int) -> dict[str, Any]:
    """Return the day-ahead and real-time prices at `bus`. Each `merged` real-time intervals are averaged into one."""
    prices = prices[(prices["node"] == bus) | (prices["product"] != ENERGY)]
    day_ahead, real_time = (prices[prices["market"] == market] for market in ("day_ahead", "real_time"))
    return {
        "day_ahead": [[name, own["price"].round(2).tolist()] for name, own in day_ahead.groupby("product", sort=False)],
        "real_time": real_time["price"].to_numpy(float).reshape(-1, merged).mean(axis=1).round(2).tolist(),
    }


def _fits_budget(packs: list[str]) -> bool:
    return sum(map(len, packs)) <= _BUDGET_BYTES


def _bids(bids: pd.DataFrame, awards: pd.DataFrame, periods: pd.DatetimeIndex, has_steps: bool) -> dict[str, Any]:
    """Return each product's awards and the range of its bid, with the bid curve's steps if `has_steps`."""
    products = []
    for name, awarded in awards.groupby("product", sort=False):
        own = bids[bids["product"] == name]
        period, mw, price = periods.searchsorted(own["time"]), own["mw"].to_numpy(float), own["price"].to_numpy(float)
        is_priced = ~np.isnan(price)
        min_mw, max_mw = (np.bincount(period, mw * (~is_priced | (sign * mw > 0)), len(periods)) for sign in (-1, 1))
        award = awarded["mw"].to_numpy(float)
        product: dict[str, Any] = {"name": name, "award": _rounded(award)}
        for key, ends in (("below", min_mw), ("above", max_mw)):  # mostly equal to the award, so gaps pack well
            product[key] = _rounded(ends - award, like=ends.astype(float))
        if has_steps:
            steps = period[is_priced].tolist(), _rounded(mw[is_priced]), price[is_priced].round(2).tolist()
            product["steps"] = dict(zip(("period", "mw", "price"), steps, strict=True))
        products.append(product)
    return {"products": products}


def _offers(run: Run, first_period: pd.Timestamp) -> dict[str, list[str]]:
    """Return each operator's real-time curves, in compressed pieces, since a year of them has a million steps.

    A piece has the start of each step's period in minutes of the run, the MW that it adds, and its price. A curve
    begins with its export at any price, which has no price.
    """
    pieces: dict[str, list[str]] = {}
    for table in run._read("real_time_bids"):
        for operator, rows in table.to_pandas().groupby("operator", sort=False):
            minutes = ((rows["time"] - first_period) // pd.Timedelta(minutes=1)).to_numpy()
            piece = {"minutes_later": np.diff(minutes, prepend=0).tolist(), "mw": rows["mw"].round(6).tolist()}
            prices = [None if math.isnan(price) else price for price in rows["price"].round(1).tolist()]
            pieces.setdefault(str(operator), []).append(_compressed(piece | {"price": prices}))
    return pieces


def _operation(dispatch: pd.DataFrame, heat: pd.DataFrame, meter: pd.DataFrame, merged: int) -> dict[str, Any]:
    """Return the real-time dispatch, state of charge, heat and tie-line flow. Each `merged` intervals become one."""

    def mean(mw: Any) -> list[float]:
        return _rounded(mw.to_numpy(float).reshape(-1, merged).mean(axis=1))

    def flows(table: pd.DataFrame, names: Any, power: str, level: str) -> Iterator[dict[str, Any]]:
        for name, rows in table.groupby(names, sort=False):
            device = {"name": name, "mw": mean(rows.groupby("time")[power].sum().reindex(meter["time"], fill_value=0))}
            if rows[level].notna().any():
                device["soc"] = _rounded(rows[level].to_numpy(float)[merged - 1 :: merged])
            yield device

    shown_as = {name: "(feeder's loads)" if is_bus_load(name) else name for name in dispatch["device"].unique()}
    return {
        "devices": list(flows(dispatch, dispatch["device"].map(shown_as), "mw", "soc_mwh")),
        "heat": list(flows(heat, "device", "heat_mw", "stored_heat_mwh")),
        "instructed": mean(meter["instructed_mw"]),
        "metered": mean(meter["metered_mw"]),
    }


def _rounded(numbers: Array, like: Array | None = None) -> list[float]:
    """Round to about a thousandth of the largest magnitude, in `like` if given, so that kW and GW both keep detail."""
    largest = np.abs(numbers if like is None else like).max(initial=1e-6)
    rounded: list[float] = (numbers.round(int(np.ceil(2.5 - np.log10(largest)))) + 0.0).tolist()
    return rounded


def _compressed(content: object) -> str:
    text = json.dumps(content, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
