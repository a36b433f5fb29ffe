"""One operator's result tables as the rounded arrays from which the day's view cuts a day."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microbid.assets.microgrid import is_bus_load
from microbid.core.values import Array
from microbid.experiments.report.page import plain
from microbid.market.products import ENERGY


class Detail(NamedTuple):
    """How much of the tables a page holds."""

    is_fine: bool = True
    """Whether power has about six significant digits and money all of them, or else three digits and cents."""
    has_steps: bool = True
    merged: int = 1
    """The number of real-time intervals that are averaged into one."""
    has_forecasts: bool = True

    def rounded(self, numbers: Array, like: Array | None = None) -> list[float | None]:
        """Round to a fraction of the largest magnitude, in `like` if given, so that kW and GW both keep detail."""
        largest = np.nanmax(np.abs(numbers if like is None else like), initial=1e-6)
        return plain(numbers, math.ceil((5.5 if self.is_fine else 2.5) - math.log10(largest)))

    def prices(self, numbers: Any) -> list[float | None]:
        return plain(numbers, 4 if self.is_fine else 2)

    def money(self, numbers: Any) -> list[float | None]:
        return plain(numbers, None if self.is_fine else 2)


def prices_at(prices: pd.DataFrame, bus: str, detail: Detail) -> dict[str, Any]:
    prices = prices[(prices["node"] == bus) | (prices["product"] != ENERGY)]
    day_ahead, real_time = (prices[prices["market"] == market] for market in ("day_ahead", "real_time"))
    return {
        "day_ahead": [[name, detail.prices(own["price"])] for name, own in day_ahead.groupby("product", sort=False)],
        "real_time": detail.prices(real_time["price"].to_numpy(float).reshape(-1, detail.merged).mean(axis=1)),
    }


def products(
    bids: pd.DataFrame, awards: pd.DataFrame, periods: pd.DatetimeIndex, detail: Detail
) -> Iterator[dict[str, Any]]:
    """Yield each product's awards, and its bid: the part at any price, the least and the most, and the steps."""
    for name, awarded in awards.groupby("product", sort=False):
        own = bids[bids["product"] == name]
        period, mw, price = periods.searchsorted(own["time"]), own["mw"].to_numpy(float), own["price"].to_numpy(float)
        is_priced = ~np.isnan(price)
        fixed, buys, sells = (
            np.bincount(period, mw * part, len(periods))
            for part in (~is_priced, is_priced & (mw < 0), is_priced & (mw > 0))
        )
        scale = np.concatenate([fixed + buys, fixed + sells]).astype(float)
        parts: list[Any] = [awarded["mw"], fixed, fixed + buys, fixed + sells]
        award, *others = np.array([detail.rounded(part, scale) for part in parts], float)
        product: dict[str, Any] = {"name": name, "award": award.tolist()}
        for key, other in zip(("fixed", "least", "most"), others, strict=True):
            product[key] = detail.rounded(other - award, scale)  # mostly equal to the award, so gaps pack well
        if detail.has_steps:
            steps = period[is_priced].tolist(), detail.rounded(mw[is_priced], scale), detail.prices(price[is_priced])
            product["steps"] = dict(zip(("period", "mw", "price"), steps, strict=True))
        yield product


def offer_steps(rows: pd.DataFrame, first_period: pd.Timestamp) -> dict[str, Any]:
    """Return real-time curves: the minutes from the last step's period to each step's, the MW that it adds, and its
    price. A curve begins with its export at any price, which has no price."""
    minutes = ((rows["time"] - first_period) // pd.Timedelta(minutes=1)).to_numpy()
    later = np.diff(minutes, prepend=0).tolist()
    return {"minutes_later": later, "mw": plain(rows["mw"]), "price": plain(rows["price"], 2)}


def operation(dispatch: pd.DataFrame, heat: pd.DataFrame, meter: pd.DataFrame, detail: Detail) -> dict[str, Any]:
    """Return the real-time dispatch, state of charge, heat and tie-line flow."""

    def mean(mw: Any) -> list[float | None]:
        return detail.rounded(mw.to_numpy(float).reshape(-1, detail.merged).mean(axis=1))

    def flows(table: pd.DataFrame, names: Any, power: str, level: str) -> Iterator[dict[str, Any]]:
        for name, rows in table.groupby(names, sort=False):
            device = {"name": name, "mw": mean(rows.groupby("time")[power].sum().reindex(meter["time"], fill_value=0))}
            if rows[level].notna().any():
                device["soc"] = detail.rounded(rows[level].to_numpy(float)[detail.merged - 1 :: detail.merged])
            yield device

    shown_as = {name: "(feeder's loads)" if is_bus_load(name) else name for name in dispatch["device"].unique()}
    return {
        "devices": list(flows(dispatch, dispatch["device"].map(shown_as), "mw", "soc_mwh")),
        "heat": list(flows(heat, "device", "heat_mw", "stored_heat_mwh")),
        "instructed": mean(meter["instructed_mw"]),
        "metered": mean(meter["metered_mw"]),
    }


def forecasts(values: pd.DataFrame, periods: pd.DatetimeIndex, detail: Detail) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each series' name, with its forecasts and its actual values. A day that has no rows gets None."""
    for series, rows in values.groupby("series"):
        own = rows.set_index("time").reindex(periods)
        usual = np.quantile(rows["actual"].abs(), [0.9])  # a spike must not cost the other days their digits
        yield series, [detail.rounded(own[column].to_numpy(float), usual) for column in ("forecast", "actual")]


def profits(
    daily: pd.DataFrame,
    attribution: pd.DataFrame,
    line_gaps: pd.DataFrame,
    events: pd.DataFrame,
    days: list[dt.date],
    detail: Detail,
) -> dict[str, Any]:
    """Return each day's profit, its causes, its ledger and its events."""

    def by_day(table: pd.DataFrame, key: str, *columns: str) -> list[list[Any]]:
        own = ((name, rows.set_index("day").reindex(days)) for name, rows in table.groupby(key, sort=False))
        return [[name, *(detail.money(rows[column]) for column in columns)] for name, rows in own]

    first = events.drop_duplicates(["day", "kind"])
    return {
        **{column: detail.money(daily[column]) for column in ("expected", "realized")},
        "causes": by_day(attribution, "cause", "amount"),
        "lines": by_day(line_gaps, "line", "expected", "realized"),
        "events": first.assign(day=first["day"].map(str))[["day", "kind", "detail"]].to_numpy().tolist(),
    }
