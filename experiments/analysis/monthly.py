"""A run by calendar month: each operator's profit, and the measures by which the battery industry compares sites."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from microbid.core.currency import unit_of
from microbid.core.units import KW_PER_MW
from microbid.core.values import Array
from microbid.experiments.analysis.metrics import full_cycles
from microbid.experiments.analysis.populations import groups
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run
from microbid.sim.results.stores import stores_of
from microbid.sim.results.tables import OF_OPTIMUM, summary_columns
from microbid.sim.study.schema import Study

PER_KW = "_per_kw"
_KEYS = ["operator", "month"]
_SPREADS = {"day_ahead": "day_ahead_tb_per_mw_day", "real_time": "real_time_tb_per_mw_day"}
_PHYSICAL = ["days", "battery_kw", "duration_h", "cycles_per_day", *_SPREADS.values()]


def monthly(run: Run) -> pd.DataFrame:
    """Return `operator`, `month`, `expected`, `realized` and each ledger line, for each operator of the summary.

    A month, such as "2024-01", holds the run's market days in it, which are local.
    """
    return _profits(run).reset_index(allow_duplicates=True)  # a product may be called month


def battery_measures(run: Run) -> pd.DataFrame:
    """Return the measures that `on_the_measures` defines, for each month and each operator that has storage.

    `run` must list a population's members. They make one row, under the population's name.
    """
    study = Study.model_validate(run.info["study"])
    physical, money = _physical(run, study), _profits(run).drop(columns="expected")
    if physical.empty:
        return pd.DataFrame(columns=[*_KEYS, *_PHYSICAL, f"realized{PER_KW}"])
    physical, money = _mean_of_members(run, physical), _mean_of_members(run, money.loc[physical.index])
    money = money.loc[:, money.any() | (money.columns == "realized")]
    if (passive := _when_passive(money["realized"], study)).notna().any():
        money.insert(1, "over_passive", money["realized"] - passive, allow_duplicates=True)
    per_kw = money.div(physical["battery_kw"], axis=0).add_suffix(PER_KW)
    return physical.astype({"days": int}).join(per_kw).reset_index()


def on_the_measures(run: Run) -> dict[str, str]:
    """Return the definition of each measure, for whoever shows them."""
    unit, step_minutes = unit_of(run._currency), run.info["study"]["step_minutes"]
    return {
        "battery_kw": "The rated discharging power of all the site's storage, when new. Where a series gives the "
        "rating, it is the series' highest in the run. A site with no storage has no measures.",
        "duration_h": "The storage's energy capacity when new, divided by that power.",
        "cycles_per_day": "Energy taken out of storage, divided by its capacity when new and by the days.",
        "tb_per_mw_day": f"The top-minus-bottom spread at the operator's bus, in {unit} per MW per day: the sum of the "
        "prices of the day's dearest duration_h hours, less that of its cheapest. For 2 hours it is TB2. It takes the "
        f"day-ahead market's {run._period_minutes}-minute periods or real time's {step_minutes}-minute steps in any "
        "order, for at most half the day, with no losses and no tariff.",
        "per_kw": f"The whole site's profit, or one ledger line, in {unit} per battery_kw. It is the total of the "
        "month's days in the run, and is not scaled up to a full month or a year.",
        "over_passive_per_kw": "Realized profit less that of the same site when it is passive. Where the site has "
        "more than storage, this is what scheduling all its devices added.",
        "populations": "A population has its members' mean power, cycles and spreads, and their total money over "
        "their total kW.",
    }


def part_months(run: Run) -> list[str]:
    """Return a sentence for each month of which the run has only a part."""
    days = _months(run.daily["day"].drop_duplicates()).value_counts().sort_index()
    whole = {month: pd.Period(str(month)).days_in_month for month in days.index}
    return [f"The run has {n} of the {whole[m]} days of {m}." for m, n in days.items() if n < whole[m]]


def top_minus_bottom(prices: Array, interval_h: float, duration_h: float) -> float:
    """Return what 1 MW earns by selling in a day's dearest `duration_h` hours, and buying in its cheapest.

    The last interval counts in part. Past half the day, no more intervals are left to pair.
    """
    rising = np.sort(prices)
    pairs = len(rising) // 2
    hours = np.clip(duration_h - interval_h * np.arange(pairs), 0, interval_h)
    return float(hours @ (rising[::-1] - rising)[:pairs])


def _months(days: "pd.Series[Any]") -> "pd.Series[str]":
    return days.map({day: f"{day:%Y-%m}" for day in days.unique()}).astype(str).rename("month")


def _profits(run: Run) -> pd.DataFrame:
    daily, gaps = run.daily, run.line_gaps
    rows = pd.MultiIndex.from_product([run.summary["operator"], sorted(_months(daily["day"]).unique())], names=_KEYS)
    totals = daily.groupby([daily["operator"], _months(daily["day"])])[["expected", "realized"]].sum()
    by_line = gaps.groupby([gaps["operator"], _months(gaps["day"]), gaps["line"]])["realized"].sum().unstack()
    lines = run.summary.columns.drop(summary_columns(OF_OPTIMUM in run.summary))
    return totals.reindex(rows).join(by_line.reindex(index=rows, columns=lines).astype(float).fillna(0.0))


def _physical(run: Run, study: Study) -> pd.DataFrame:
    """Return the measures that are no income, by operator and month. Storage that cannot discharge has none."""
    stored = run._rows("dispatch", pc.field("soc_mwh").is_valid())
    positions = stored.groupby([stored["operator"], _months(_days(stored, study))]).indices
    days, stores = _months(run.daily["day"].drop_duplicates()).value_counts().sort_index(), stores_of(study, run.info)
    spreads = cache(lambda bus, duration_h: _spreads(run, study, bus, duration_h))
    rows = {}
    for member in run.summary.to_dict("records"):
        name, size, own = member["operator"], member["size"], stores[member["microgrid"]]
        if mw := _rated_mw(store["discharge_mw"] for store in own.values()):
            duration_h = sum(store["capacity_mwh"] for store in own.values()) / mw
            spread = spreads(member["bus"], duration_h)
            for month, count in days.items():
                cycles = full_cycles(stored.iloc[positions.get((name, month), [])], study.step_minutes, own) / size
                rows[name, month] = [count, KW_PER_MW * mw * size, duration_h, cycles / count, *spread.loc[str(month)]]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=_KEYS), _PHYSICAL)


def _rated_mw(ratings: Iterable[float | None]) -> float:
    return sum(math.nan if mw is None else mw for mw in ratings)


def _spreads(run: Run, study: Study, bus: str, duration_h: float) -> pd.DataFrame:
    """Return each month's mean daily spread in each market. It is NaN with no prices, as under a tariff alone."""
    prices, means = run._rows("prices", (pc.field("node") == bus) & (pc.field("product") == ENERGY)), {}
    for market, minutes in (("day_ahead", run._period_minutes), ("real_time", study.step_minutes)):
        own = prices[prices["market"] == market]
        by_day = own.groupby(_days(own, study))["price"].agg(top_minus_bottom, minutes / 60, duration_h)
        means[market] = by_day.groupby(_months(by_day.index.to_series())).mean()
    return pd.DataFrame(means) * (1.0 if prices["price"].any() and not math.isnan(duration_h) else math.nan)


def _days(table: pd.DataFrame, study: Study) -> "pd.Series[Any]":
    days: pd.Series[Any] = table["time"].dt.tz_convert(study.timezone).dt.date
    return days


def _mean_of_members(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    names, months = (table.index.get_level_values(key) for key in _KEYS)
    return table.groupby([names.map(groups(run).to_dict()), months], sort=False).mean().rename_axis(_KEYS)


def _when_passive(realized: "pd.Series[float]", study: Study) -> "pd.Series[float]":
    """Return the same month's profit of the first passive operator that is otherwise alike, or else NaN."""
    passives = {own.comparison_key: name for name, own in reversed(study.operators.items()) if own.strategy.is_passive}
    rows = [(passives.get(study.operators[name].comparison_key), month) for name, month in realized.index]
    return pd.Series([realized.get(row, math.nan) for row in rows], realized.index, float)
