"""Say in words what a sweep found, and name its members by their settings."""

import pandas as pd

from microbid.core.currency import HALF_CENT, amount_in, unit_of
from microbid.core.wording import count_of
from microbid.experiments.analysis.verdicts import listed
from microbid.experiments.analysis.yardsticks import BENCHMARKS


def shortened(key: str, keys: list[str]) -> str:
    """Return a dotted key's last two parts, or as many more as tell it from the other keys."""
    parts, others = key.split("."), [f".{other}" for other in keys if other != key]
    ends = (".".join(parts[at:]) for at in reversed(range(len(parts) - 1)))
    return next((end for end in ends if not any(other.endswith(f".{end}") for other in others)), key)


def settings_of(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    """Name each row by its settings, as "engine.cost = 30, seed = 1"."""
    names = [shortened(key, keys) for key in keys]
    return [", ".join(map("{} = {}".format, names, values)) for values in rows[keys].itertuples(index=False)]


def result_of(done: pd.DataFrame, keys: list[str], currency: str) -> tuple[str, str]:
    """Return a headline and its reason: who came first most often, and with which settings it did best."""
    if done.empty:
        return "Every member failed.", ""
    rivals = done[~done["strategy"].isin(BENCHMARKS)]  # a benchmark sees the future
    rows = done if rivals.empty else rivals
    rows = rows.assign(setting=settings_of(rows, keys or ["seed"]))
    profits = rows.pivot_table("realized", "setting", "operator", aggfunc="mean", sort=False)
    wins = profits.ge(profits.max(axis=1) - HALF_CENT, axis=0).sum()
    leaders = [str(name) for name in wins.index[wins == wins.max()]]
    own = profits[leaders[0]].dropna()

    if own.max() - own.min() < HALF_CENT:
        sentences = [f"{leaders[0]} earned {amount_in(own.max(), currency)}{' in every case' if len(own) > 1 else ''}."]
    else:
        best, worst = (_at(own, amount, amount_in(amount, currency)) for amount in (own.max(), own.min()))
        sentences = [f"{leaders[0]} did best at {best}.", f"It did worst at {worst}."]
    headline = sentences.pop(0)
    if len(wins) > 1:
        lead = f"{listed(leaders)} {'each ' if leaders[1:] else ''}came first in {wins.max()} of"
        headline = f"{lead} {count_of(len(profits), 'case')}. {headline}"
        sentences.append("Coming first is not a test of significance.")
    if "price.energy" in rows:
        sentences.append(_on_prices(rows.groupby("setting", sort=False)["price.energy"].mean().dropna(), currency))
    if keys and rows["seed"].nunique() > 1:
        sentences.append("These are means over the seeds.")
    return headline, " ".join(sentences)


def _on_prices(prices: "pd.Series[float]", currency: str) -> str:
    unit = f"{unit_of(currency)}/MWh"
    if prices.max() - prices.min() < HALF_CENT:
        return f"The mean price of energy was {prices.max():,.2f} {unit}."
    low, high = (_at(prices, price, f"{price:,.2f} {unit}") for price in (prices.min(), prices.max()))
    return f"The mean price of energy ran from {low}, to {high}."


def _at(by_setting: "pd.Series[float]", amount: float, words: str) -> str:
    first, *ties = by_setting.index[(by_setting - amount).abs() < HALF_CENT]
    return f"{words}, with {first}" + (f" (and in {count_of(len(ties), 'other case')})" if ties else "")
