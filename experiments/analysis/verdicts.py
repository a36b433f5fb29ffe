"""Put the result of a statistical comparison into plain words."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from microbid.core.currency import amount_in
from microbid.core.wording import count_of
from microbid.experiments.analysis.bootstrap import DAYS_NEEDED

BETTER, WORSE, TOO_CLOSE, SAME, TOO_FEW = "better", "worse", "too close to call", "the same", "too few days to tell"


def judge(low: float, high: float, days: int) -> str:
    """Return the verdict on a difference in profit whose confidence interval is `low` to `high`, in $."""
    if days < DAYS_NEEDED:
        return TOO_FEW
    return BETTER if round(low, 2) > 0 else WORSE if round(high, 2) < 0 else TOO_CLOSE


def on_the_leader(pairs: pd.DataFrame, currency: str) -> tuple[str, str]:
    """Return a headline and its reason. Each pair is the highest earner against a rival, the closest rival first."""
    nearest = pairs.iloc[0].to_dict()
    leader, unbeaten = nearest["operator"], pairs[pairs["verdict"] != BETTER]
    if unbeaten.empty:
        return f"{leader} wins.", _lead(nearest, currency) + " Its lead over every rival is more than luck."
    rivals, closest = listed([leader, *unbeaten["against"]]), _first_that_differs(unbeaten)
    if (unbeaten["verdict"] == SAME).all():
        headline, reason = f"It is a tie between {rivals}.", "They earned the same on every day."
    elif (unbeaten["verdict"] == TOO_FEW).any():
        needs = f"{DAYS_NEEDED} days" if closest["days"] < DAYS_NEEDED else "two months, under a demand charge"
        headline, reason = "Too few days to tell.", f"{_lead(closest, currency)} A verdict needs {needs}."
    else:
        headline, reason = f"Too close to call between {rivals}.", _lead(closest, currency)
    beaten = pairs.loc[pairs["verdict"] == BETTER, "against"]
    return headline, reason + (f" {leader} does beat {listed(beaten)}." if len(beaten) else "")


def against_a_baseline(pairs: pd.DataFrame, rivals: list[str], currency: str) -> tuple[str, str]:
    """Return a headline and its reason. A benchmark, such as an oracle, is mentioned only if there is no rival."""
    is_rival = pairs["operator"].isin(rivals)
    pairs = pairs[is_rival] if is_rival.any() else pairs
    best = _first_that_differs(pairs)
    return f"Against {best['against']}. {by_verdict(pairs)}", _lead(best, currency)


def by_verdict(pairs: pd.DataFrame) -> str:
    """Return a sentence for each verdict, which names those that got it."""
    return " ".join(
        f"{verdict.capitalize()}: {listed(rows)}."
        for verdict in (BETTER, WORSE, TOO_CLOSE, SAME, TOO_FEW)
        if len(rows := pairs.loc[pairs["verdict"] == verdict, "operator"])
    )


def _first_that_differs(pairs: pd.DataFrame) -> dict[Any, Any]:
    """Return the first pair whose daily profits differ, or the first pair if none do."""
    return pairs.iloc[int((pairs["verdict"] != SAME).to_numpy().argmax())].to_dict()


def _lead(pair: Mapping[Any, Any], currency: str) -> str:
    """Return a sentence on one pair's difference in profit, with its confidence interval if that is bounded."""
    difference, days = pair["difference"], count_of(pair["days"], "day")
    sign, way = (1, "more") if difference >= 0 else (-1, "less")
    lead = f"{pair['operator']} earned {amount_in(abs(difference), currency)} {way} than {pair['against']} in {days}"
    low, high = sorted([sign * pair["low"], sign * pair["high"]])
    if math.isinf(low):
        return f"{lead}."
    return f"{lead} (95% interval: {amount_in(low, currency)} to {amount_in(high, currency)})."


def listed(names: Iterable[str]) -> str:
    """Join names as in a sentence: "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
