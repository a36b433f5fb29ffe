"""The system section of a pool run's report: prices, congestion, shortages, accounts and welfare."""

from typing import Any

import pandas as pd

from microbid.experiments.analysis import system
from microbid.experiments.report.page import plain
from microbid.market.ledger import ISO
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run

_BY_PERIOD_UP_TO_DAYS = 31


def system_tables(run: Run) -> dict[str, Any]:
    accounts = run.accounts
    return {
        "load": system.cost_to_load(run),
        "welfare": system.welfare_totals(run.welfare) if len(run.welfare) else None,
        "on_welfare": system.on_welfare(run),
        "congestion": system.congestion(run),
        "shortages": system.shortages(run),
        "iso": accounts[accounts["kind"] == ISO].groupby("line", sort=False)["amount"].sum(),
        "parties": accounts.groupby("kind")["amount"].sum().reindex(["load", "unit", "operator", ISO], fill_value=0),
    }


def system_charts(run: Run) -> dict[str, Any]:
    """Return the data of the price charts: means by period for a run of up to 31 days, and otherwise daily means."""
    is_by_period, zone = run.daily["day"].nunique() <= _BY_PERIOD_UP_TO_DAYS, run.info["study"]["timezone"]

    def means(table: pd.DataFrame) -> pd.DataFrame:
        local = pd.DatetimeIndex(table.index).tz_convert(zone).tz_localize(None).floor(f"{run._period_minutes}min")
        return table.groupby(local.strftime("%Y-%m-%d %H:%M" if is_by_period else "%Y-%m-%d")).mean()

    day_ahead, real_time = (means(system.energy_prices(run, market)) for market in ("day_ahead", "real_time"))
    energy = run.prices[run.prices["product"] == ENERGY]
    nodes = energy.pivot_table(index="node", columns="market", values="price", aggfunc="mean")
    nodes = nodes.sort_values("day_ahead", kind="stable")
    return {
        "isByPeriod": is_by_period,
        "times": day_ahead.index.tolist(),
        "energy": {**{name: plain(column) for name, column in day_ahead.items()}, "realTime": plain(real_time["mean"])},
        "products": [[name, plain(prices)] for name, prices in means(system.product_prices(run)).items()],
        "nodes": {"names": nodes.index.tolist(), **{market: plain(prices) for market, prices in nodes.items()}},
    }
