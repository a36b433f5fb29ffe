"""System-level results of a pool run: prices, congestion, shortages and the cost to load."""

import numpy as np
import pandas as pd

from microbid.market.pool.accounts import LOAD
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run

_AT_LIMIT_MW = 1e-5


def is_pool(run: Run) -> bool:
    return bool(run.info["study"]["market"]["clearing"] == "pool")


def energy_prices(run: Run, market: str) -> pd.DataFrame:
    """Return the `lowest`, `mean` and `highest` locational marginal price (LMP) in each interval, in $/MWh.

    The mean is weighted by demand, unless the interval has none.
    """
    prices, demand = (t[(t["market"] == market) & (t["product"] == ENERGY)] for t in (run.prices, run.demand))
    price = prices.pivot(index="time", columns="node", values="price")
    weight = demand.pivot(index="time", columns="node", values="demand_mw").reindex_like(price).fillna(0).clip(lower=0)
    mean = ((price * weight).sum(axis=1) / weight.sum(axis=1)).fillna(price.mean(axis=1))
    return pd.DataFrame({"lowest": price.min(axis=1), "mean": mean, "highest": price.max(axis=1)})


def product_prices(run: Run) -> pd.DataFrame:
    """Return the capacity products' prices, with a row for each period and a column for each product."""
    prices = run.prices[run.prices["product"] != ENERGY]
    return prices.pivot(index="time", columns="product", values="price").reindex(columns=prices["product"].unique())


def headline(run: Run) -> dict[str, float]:
    """Return the mean day-ahead price of energy and of each product, and the total cost to load per MWh served."""
    prices = {ENERGY: energy_prices(run, "day_ahead")["mean"].mean(), **dict(product_prices(run).mean())}
    figures = {f"price.{name}": price for name, price in prices.items()}
    figures["price.to_load"] = cost_to_load(run)["per_mwh"].sum(skipna=False)
    return {name: round(float(figure), 6) for name, figure in figures.items()}


def cost_to_load(run: Run) -> pd.DataFrame:
    """Return what load paid on each ledger line: the `cost` in $, and that cost `per_mwh` served."""
    served = run.demand[run.demand["market"] == "real_time"]
    served_mwh = ((served["demand_mw"] - served["shortage_mw"]) * _duration_h(run, served)).sum()
    cost = -run.accounts[run.accounts["kind"] == LOAD].groupby("line", sort=False)["amount"].sum()
    return pd.DataFrame({"cost": cost, "per_mwh": cost / (served_mwh if served_mwh > 0 else np.nan)})


def congestion(run: Run) -> pd.DataFrame:
    """Return each congested line's hours at its flow limit in each market, and its congestion rent, highest first."""
    flows = run.flows
    hours = (flows["mw"].abs() > flows["limit_mw"] - _AT_LIMIT_MW) * _duration_h(run, flows)
    by_market = {market: hours * (flows["market"] == market) for market in ("day_ahead", "real_time")}
    aggregations = {"limit_mw": "first", "day_ahead": "sum", "real_time": "sum", "rent": "sum"}
    lines = flows.assign(**by_market).groupby("line").agg(aggregations)
    return lines[lines["day_ahead"] + lines["real_time"] > 0].sort_values("rent", ascending=False, kind="stable")


def shortages(run: Run) -> pd.DataFrame:
    """Return, by product and market, the MWh `wanted`, `unmet` and `dumped` (surplus), and the `hours` of shortage."""
    by_time = run.demand.groupby(["product", "market", "time"], sort=False).sum(numeric_only=True).reset_index()
    hours = _duration_h(run, by_time)
    columns = {"wanted": "demand_mw", "unmet": "shortage_mw", "dumped": "surplus_mw"}
    table = pd.DataFrame({name: by_time[column] * hours for name, column in columns.items()})
    table["hours"] = (by_time["shortage_mw"] > 0) * hours
    return table.groupby([by_time["product"], by_time["market"]], sort=False).sum()


def _duration_h(run: Run, rows: pd.DataFrame) -> "pd.Series[float]":
    """Return the length of each row's interval: one period in the day-ahead market, and one step in real time."""
    minutes = np.where(rows["market"] == "real_time", run.info["study"]["step_minutes"], run._period_minutes)
    return pd.Series(minutes / 60, rows.index)
