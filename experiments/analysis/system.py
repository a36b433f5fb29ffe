"""System-level results of a pool run: prices, congestion, shortages, the cost to load and welfare."""

import numpy as np
import pandas as pd

from microbid.core.currency import unit_of
from microbid.core.wording import count_of
from microbid.market.pool.accounts import LOAD
from microbid.market.pool.welfare import markup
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


def welfare_totals(days: pd.DataFrame) -> dict[str, float]:
    """Return the totals of these rows of `welfare`. Prices are means of the days, and `markup` is that of the means."""
    figures = {name: days[name] for name in days.columns.drop("day")}
    totals = {name: own.mean() if name.endswith("_price") else own.sum(skipna=False) for name, own in figures.items()}
    both = days[["energy_price", "competitive_energy_price"]].dropna().mean()
    return totals | {"markup": markup(*both)}


def on_welfare(run: Run) -> list[str]:
    """Return a sentence on the mark-up, and one on any days that have no row of `welfare`."""
    days, sentences = run.welfare.dropna(subset=["energy_price", "competitive_energy_price"]), []
    if len(days):
        totals, unit = welfare_totals(days), unit_of(run._currency)
        price, competitive = totals["energy_price"], totals["competitive_energy_price"]
        above = "" if np.isnan(totals["markup"]) else f": a mark-up of {round(totals['markup'], 3) + 0.0:.1%}"
        sentences.append(
            f"Weighted by demand, the day-ahead price was {price:,.2f} {unit}/MWh, "
            f"against {competitive:,.2f} with every party at its true costs{above}."
        )
    elif len(run.welfare) and run.welfare["competitive_cost"].isna().all():
        sentences.append("A mark-up over competitive prices needs market.pool.competitive_clearing: true.")
    if missing := run.daily["day"].nunique() - len(run.welfare):
        sentences.append(f"Welfare leaves out {count_of(missing, 'day')} that an earlier release of microbid ran.")
    return sentences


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
