"""What a pool's run meant for the system: its prices, congestion, shortages and accounts."""

import numpy as np
import pandas as pd

from microbid.market.pool.accounts import LOAD
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run

_AT_LIMIT_MW = 1e-5


def is_pool(run: Run) -> bool:
    return bool(run.info["study"]["market"]["clearing"] == "pool")


def energy_prices(run: Run, market: str) -> pd.DataFrame:
    """By time: the `lowest` and `highest` of the nodes, and their `mean`, weighted by demand where there is any."""
    prices, demand = (t[(t["market"] == market) & (t["product"] == ENERGY)] for t in (run.prices, run.demand))
    price = prices.pivot(index="time", columns="node", values="price")
    weight = demand.pivot(index="time", columns="node", values="demand_mw").reindex_like(price).fillna(0).clip(lower=0)
    mean = ((price * weight).sum(axis=1) / weight.sum(axis=1)).fillna(price.mean(axis=1))
    return pd.DataFrame({"lowest": price.min(axis=1), "mean": mean, "highest": price.max(axis=1)})


def product_prices(run: Run) -> pd.DataFrame:
    """By time and product."""
    prices = run.prices[run.prices["product"] != ENERGY]
    return prices.pivot(index="time", columns="product", values="price").reindex(columns=prices["product"].unique())


def headline(run: Run) -> dict[str, float]:
    """Mean day-ahead prices, and all that load paid for each MWh."""
    prices = {ENERGY: energy_prices(run, "day_ahead")["mean"].mean(), **dict(product_prices(run).mean())}
    figures = {f"price.{name}": price for name, price in prices.items()}
    figures["price.to_load"] = cost_to_load(run)["per_mwh"].sum(skipna=False)
    return {name: round(float(figure), 6) for name, figure in figures.items()}


def cost_to_load(run: Run) -> pd.DataFrame:
    """By line: the `cost`, and that `per_mwh` served."""
    served = run.demand[run.demand["market"] == "real_time"]
    served_mwh = ((served["demand_mw"] - served["shortage_mw"]) * _hours(run, served)).sum()
    cost = -run.accounts[run.accounts["kind"] == LOAD].groupby("line", sort=False)["amount"].sum()
    return pd.DataFrame({"cost": cost, "per_mwh": cost / (served_mwh if served_mwh > 0 else np.nan)})


def congestion(run: Run) -> pd.DataFrame:
    """For each line that was ever full: its hours at its limit in each market, and its rent, the highest first."""
    flows = run.flows
    hours = (flows["mw"].abs() > flows["limit_mw"] - _AT_LIMIT_MW) * _hours(run, flows)
    by_market = {market: hours * (flows["market"] == market) for market in ("day_ahead", "real_time")}
    ways = {"limit_mw": "first", "day_ahead": "sum", "real_time": "sum", "rent": "sum"}
    lines = flows.assign(**by_market).groupby("line").agg(ways)
    return lines[lines["day_ahead"] + lines["real_time"] > 0].sort_values("rent", ascending=False, kind="stable")


def shortages(run: Run) -> pd.DataFrame:
    """By product and market: the MWh `wanted`, `unmet` and `dumped`, and the `hours` in which some went unmet."""
    by_time = run.demand.groupby(["product", "market", "time"], sort=False).sum(numeric_only=True).reset_index()
    hours = _hours(run, by_time)
    columns = {"wanted": "demand_mw", "unmet": "shortage_mw", "dumped": "surplus_mw"}
    table = pd.DataFrame({name: by_time[column] * hours for name, column in columns.items()})
    table["hours"] = (by_time["shortage_mw"] > 0) * hours
    return table.groupby([by_time["product"], by_time["market"]], sort=False).sum()


def _hours(run: Run, rows: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(np.where(rows["market"] == "real_time", run.info["study"]["step_minutes"] / 60, 1.0), rows.index)
