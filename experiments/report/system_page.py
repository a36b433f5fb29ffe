"""The system section of a pool run's report: its prices in a sentence, and in charts."""

from typing import Any

import pandas as pd

from microbid.core.currency import HALF_CENT, unit_of
from microbid.experiments.analysis import system
from microbid.experiments.report.page import plain
from microbid.market.products import ENERGY
from microbid.sim.results.run import Run

_BY_PERIOD_UP_TO_DAYS, _BY_PERIOD_UP_TO_PRICES = 31, 120_000


def on_prices(run: Run) -> str:
    """Return sentences on the mean price, on the dearest and the cheapest bus, and on what load paid."""
    figures, by_bus, unit = system.headline(run), _by_bus(run)["day_ahead"], f"{unit_of(run._currency)}/MWh"
    sentences = [f"The day-ahead price of energy averaged {figures['price.energy']:,.2f} {unit}."]
    if by_bus.iloc[-1] - by_bus.iloc[0] >= HALF_CENT:
        dearest, cheapest = (_bus_at(by_bus, end) for end in (-1, 0))
        sentences.append(f"The dearest bus was {dearest}, and the cheapest was {cheapest}.")
    elif len(by_bus) > 1:
        sentences.append("Every bus had the same mean price.")
    if pd.notna(figures["price.to_load"]):
        sentences.append(f"In all, load paid {figures['price.to_load']:,.2f} {unit}.")
    return " ".join(sentences)


def _bus_at(prices: "pd.Series[float]", position: int) -> str:
    ties = int(((prices - prices.iloc[position]).abs() < HALF_CENT).sum()) - 1
    return f"{prices.index[position]}{f' (tied with {ties} more)' if ties else ''}, at {prices.iloc[position]:,.2f}"


def _by_bus(run: Run) -> pd.DataFrame:
    """Return each bus's mean price of energy in each market, the cheapest day-ahead first."""
    energy = run.prices[run.prices["product"] == ENERGY]
    means = energy.pivot_table(index="node", columns="market", values="price", aggfunc="mean")
    return means.sort_values("day_ahead", kind="stable")


def system_charts(run: Run) -> dict[str, Any]:
    """Return the data of the price charts: means by period for a run of up to 31 days, and otherwise daily means."""
    energy, by_bus, zone = run.prices[run.prices["product"] == ENERGY], _by_bus(run), run.info["study"]["timezone"]
    is_small = (energy["market"] == "day_ahead").sum() <= _BY_PERIOD_UP_TO_PRICES
    is_by_period = bool(run.daily["day"].nunique() <= _BY_PERIOD_UP_TO_DAYS and is_small)

    def means(table: pd.DataFrame) -> pd.DataFrame:
        first = energy["time"].min()
        local = (first + (pd.DatetimeIndex(table.index) - first).floor(f"{run._period_minutes}min")).tz_convert(zone)
        # The offset from UTC keeps apart the two hours that share a name when the clocks go back.
        labels = local.map(lambda time: time.isoformat(" ", "minutes")) if is_by_period else local.strftime("%Y-%m-%d")
        return table.groupby(labels, sort=False).mean()

    day_ahead, real_time = (means(system.energy_prices(run, market)) for market in ("day_ahead", "real_time"))
    over_time = {
        market: means(rows.pivot(index="time", columns="node", values="price"))
        for market, rows in energy.groupby("market")
    }
    return {
        "periodMinutes": run._period_minutes if is_by_period else None,
        "times": day_ahead.index.tolist(),
        "energy": {**{name: plain(column) for name, column in day_ahead.items()}, "realTime": plain(real_time["mean"])},
        "products": [[name, plain(prices)] for name, prices in means(system.product_prices(run)).items()],
        "nodes": {"names": by_bus.index.tolist(), **{market: plain(prices) for market, prices in by_bus.items()}},
        "buses": {market: [plain(own[bus], 2) for bus in by_bus.index] for market, own in over_time.items()},
    }
