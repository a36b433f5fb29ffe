"""The data of the day's view, compressed to fit a page. The browser unpacks one operator's at a time."""

import base64
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from microbid.experiments.analysis.populations import groups
from microbid.experiments.report import day_series
from microbid.experiments.report.day_series import Detail
from microbid.experiments.report.series_units import series_units
from microbid.sim.results.run import Run

_BUDGET_BYTES = 9_300_000
"""Size limit of all the data in a page. With Plotly's 5 MB, a page stays under 15 MB."""
_BATCHES, _ROWS_FOR_BATCHES = 10, 500
"""Operators are read in this many batches, once the table `daily` has this many rows."""
_TABLES = (
    "bids",
    "awards",
    "dispatch",
    "heat",
    "meter",
    "forecast_values",
    "events",
    "daily",
    "attribution",
    "line_gaps",
)


def day_picker(run: Run, taken_bytes: int) -> dict[str, Any]:
    """Return the data of the day's view, in as much detail as fits beside the page's other `taken_bytes`.

    A population is shown by its first member. Digits go first, then real-time offers, then the bid curves' steps.
    If that is not enough, real-time intervals are averaged by the market period, and then the forecasts go.
    """
    study, budget = run.info["study"], _BUDGET_BYTES - taken_bytes
    members = run.summary[~groups(run).duplicated().to_numpy()]
    periods = pd.DatetimeIndex(run.prices.loc[run.prices["market"] == "day_ahead", "time"].unique())
    periods_per_hour, steps_per_period = 60 // run._period_minutes, run._period_minutes // study["step_minutes"]
    hours = periods[::periods_per_hour].tz_convert(study["timezone"])

    offers = _offers(run, members["operator"].tolist(), periods[0])
    offers_bytes = sum(len(piece) for pieces in offers.values() for piece in pieces)
    attempts = {
        Detail(): budget - offers_bytes,
        Detail(is_fine=False): budget,
        Detail(is_fine=False, has_steps=False): budget,
        Detail(is_fine=False, has_steps=False, merged=steps_per_period): budget,
        Detail(is_fine=False, has_steps=False, merged=steps_per_period, has_forecasts=False): math.inf,
    }
    tries = ((detail, _packed(run, members, periods, detail, limit)) for detail, limit in attempts.items())
    detail, (packs, operators) = next((detail, packed) for detail, packed in tries if packed)
    has_room = sum(map(len, packs)) + offers_bytes <= budget
    for own in operators:
        own["offers"] = offers.get(own["name"]) and (offers[own["name"]] if has_room else [])
    return {
        "packs": packs,
        "operators": operators,
        "clock": _compressed([hour.isoformat()[11:16] + hour.isoformat()[19:] for hour in hours]),
        "firstHours": [*np.unique(hours.date, return_index=True)[1].tolist(), len(hours)],
        "periodsPerHour": periods_per_hour,
        "stepsPerHour": periods_per_hour * steps_per_period // detail.merged,
        "series": list(series_units(run, sorted({name for own in operators for name, *_ in own["forecasts"]})).items()),
        "hasForecasts": detail.has_forecasts,
        "hasHeat": any(map(len, run._read("heat"))),
        "offerHours": (study["market"].get("real_time_offers") or {}).get("period_minutes", 0) / 60,
        "note": _note(detail, "hour" if periods_per_hour == 1 else "market period"),
    }


def _note(detail: Detail, period: str) -> str:
    losses = {
        "To keep this page small, power has about three digits, and money has cents.": not detail.is_fine,
        "A bid shows its range and not its steps.": not detail.has_steps,
        f"Real time is shown by the {period}.": detail.merged > 1,
        "Forecasts are left out.": not detail.has_forecasts,
    }
    return " ".join(words for words, is_lost in losses.items() if is_lost)


def _packed(
    run: Run, members: pd.DataFrame, periods: pd.DatetimeIndex, detail: Detail, limit_bytes: float
) -> tuple[list[str], list[dict[str, Any]]] | None:
    """Return the distinct packs, and each operator's positions among them. Return None if they pass the limit."""
    packs, operators, days = dict[str, int](), [], sorted(run.daily["day"].unique())

    def pack(content: object) -> int:
        return packs.setdefault(_compressed(content), len(packs))

    prices_at = cache(lambda bus: pack(day_series.prices_at(run.prices, bus, detail)))
    by_operator = _by_operator(run, members["operator"].tolist())
    for name, bus, tables in zip(members["operator"], members["bus"], by_operator, strict=True):
        bids, awards, dispatch, heat, meter, values, events, daily, attribution, line_gaps = tables
        products = list(day_series.products(bids, awards, periods, detail))
        forecasts = day_series.forecasts(values, periods, detail) if detail.has_forecasts else ()
        operators.append(
            {
                "name": name,
                "prices": prices_at(bus),
                "trades": pack({"products": products, **day_series.operation(dispatch, heat, meter, detail)}),
                "profits": pack(day_series.profits(daily, attribution, line_gaps, events, days, detail)),
                "forecasts": [[series, *map(pack, pair)] for series, pair in forecasts],
            }
        )
        if sum(map(len, packs)) > limit_bytes:
            return None
    return list(packs), operators


def _by_operator(run: Run, operators: list[str]) -> Iterator[list[pd.DataFrame]]:
    """Yield each operator's rows of the tables. Reading in a few batches limits both memory and reading time."""
    size = len(operators) if len(run.daily) < _ROWS_FOR_BATCHES else math.ceil(len(operators) / _BATCHES)
    for batch in (operators[start : start + size] for start in range(0, len(operators), size)):
        tables = [run._rows(name, pc.field("operator").isin(batch)) for name in _TABLES]
        positions = [table.groupby("operator").indices for table in tables]
        for operator in batch:
            yield [table.iloc[rows.get(operator, [])] for table, rows in zip(tables, positions, strict=True)]


def _offers(run: Run, operators: list[str], first_period: pd.Timestamp) -> dict[str, list[str]]:
    """Return each operator's real-time curves, in compressed pieces, since a year of them has a million steps."""
    pieces = defaultdict[str, list[str]](list)
    for table in run._read("real_time_bids"):
        frame = table.to_pandas()
        for operator, rows in frame[frame["operator"].isin(operators)].groupby("operator", sort=False):
            pieces[str(operator)].append(_compressed(day_series.offer_steps(rows, first_period)))
    return pieces


def _compressed(content: object) -> str:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
