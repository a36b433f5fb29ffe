"""Test whether one market design really serves better than another: the same agents and world, under other rules."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from microbid.core.currency import amount_in
from microbid.core.errors import InputError, suggest
from microbid.core.wording import count_of
from microbid.experiments.analysis import comparison, verdicts
from microbid.experiments.analysis.comparison import Comparison
from microbid.experiments.analysis.system import is_pool
from microbid.experiments.analysis.worlds import differences_beyond_rules
from microbid.sim.results.run import Run

MEASURES = {
    **dict.fromkeys(("production_cost", "cost_to_load"), -1),
    **dict.fromkeys(("load_surplus", "unit_surplus", "operator_surplus", "iso_surplus", "total_welfare"), 1),
    **dict.fromkeys(("congestion_rent", "unserved_mwh", "energy_price", "capacity_price", "markup"), -1),
}
"""The columns of `welfare` that judge a design: 1 where more is better, and −1 where less is."""
_MEANS = ("energy_price", "capacity_price", "markup")
_VALUED_AT_THE_CAP = ("load_surplus", "total_welfare")


def compare(runs: Sequence[Run], measure: str, baseline: str | None) -> Comparison:
    """Compare each run with `baseline`, or else with the first, on one of the `MEASURES`."""
    if measure not in MEASURES:
        raise InputError(f'--measure: there is no measure "{measure}". {suggest(measure, MEASURES)}')
    if len(runs) < 2:
        raise InputError("--measure compares market designs. Name two runs or more, of one pool under other rules.")
    named = comparison.by_name(runs)
    currency, days = comparison.shared_currency(named), comparison.shared_days(named)
    baseline = _find_baseline(baseline, named)
    _check_can_be_measured(named, measure, days)
    tables = {name: run.welfare.set_index("day").reindex(days) for name, run in named.items()}
    daily = pd.DataFrame({name: table[measure] for name, table in tables.items()}).dropna()

    others = [name for name in named if name != baseline]
    alpha = comparison.ALPHA / len(others)  # Bonferroni's correction
    pairs = pd.DataFrame([_paired(daily, measure, name, baseline, alpha) for name in others])
    totals = pd.DataFrame([{"operator": name, **_totals(table.loc[daily.index])} for name, table in tables.items()])
    better = "higher" if MEASURES[measure] > 0 else "lower"
    verdict = f"On {measure}, where {better} is better, against {baseline}. {verdicts.by_verdict(pairs)}"
    reason = " ".join(_change(pair, measure, currency) for pair in pairs.to_dict("records"))
    warnings = [*_warnings(named, baseline), *comparison.on_unshared_days(named, days)]
    if measure == "production_cost" and totals["unserved_mwh"].round(2).nunique() > 1:
        warnings.append("The runs left different amounts of energy unserved, which costs nothing to produce.")
    if missing := len(days) - len(daily):
        warnings.append(f"Some run has no {measure} on {count_of(missing, 'day')}, which the comparison leaves out.")
    return Comparison(verdict, reason, pairs, totals, warnings, currency, measure)


def in_words(figure: float, measure: str, currency: str) -> str:
    """Return a figure of one measure, with its unit."""
    if not math.isfinite(figure):
        return "-"
    if measure == "markup":
        return f"{round(figure, 3) + 0.0:.1%}"
    if measure == "unserved_mwh":
        return f"{round(figure, 2) + 0.0:,.2f} MWh"
    return amount_in(figure, currency) + ("/MWh" if measure in _MEANS else "")


def _totals(days: pd.DataFrame) -> dict[str, float]:
    return {name: days[name].mean(skipna=False) if name in _MEANS else days[name].sum() for name in MEASURES}


def _paired(daily: pd.DataFrame, measure: str, name: str, baseline: str, alpha: float) -> dict[str, Any]:
    """Return one row of `Comparison.pairs`. The test is of the gain, and the figures have the measure's own sign."""
    to_gain = MEASURES[measure] * (100 if measure == "markup" else 1)  # the test looks at two decimals
    pair = comparison.paired(daily * to_gain, name, baseline, alpha)
    scale = to_gain * (len(daily) if measure in _MEANS else 1)
    low, high = sorted(pair[end] / scale + 0.0 for end in ("low", "high"))
    return pair | {"difference": pair["difference"] / scale + 0.0, "low": low, "high": high}


def _change(pair: Mapping[Any, Any], measure: str, currency: str) -> str:
    change, low, high = (in_words(pair[end], measure, currency) for end in ("difference", "low", "high"))
    interval = "" if math.isinf(pair["low"]) else f" (95% interval: {low} to {high})"
    return f"{pair['operator']} changed it by {change} over {count_of(pair['days'], 'day')}{interval}."


def _find_baseline(baseline: str | None, runs: Mapping[str, Run]) -> str:
    """Return the name of the run that `baseline` gives by its name or its folder, or else of the first run."""
    if baseline is None or baseline in runs:
        return baseline or next(iter(runs))
    for name, run in runs.items():
        if run.path and run.path.resolve() == Path(baseline).resolve():
            return name
    raise InputError(f'--baseline: with --measure it names a run, and "{baseline}" is none. {suggest(baseline, runs)}')


def _check_can_be_measured(runs: Mapping[str, Run], measure: str, days: list[dt.date]) -> None:
    known = set(days)
    for name, run in runs.items():
        if not is_pool(run):
            raise InputError(f"{name}: only a pool has welfare. Leave out --measure, to compare operators' profits.")
        if run.welfare.empty:
            raise InputError(f"{name}: an earlier release made this run, with no welfare. Run it again, with --force.")
        known &= set(run.welfare.dropna(subset=[measure])["day"])
        if not known:
            why = "A mark-up needs market.pool.competitive_clearing: true, and a price needs some demand."
            raise InputError(f"{name}: this run has no {measure} on the shared days. {why}")
    caps = {run.info["study"]["market"]["pool"]["price_cap"] for run in runs.values()}
    if len(caps) > 1 and measure in _VALUED_AT_THE_CAP:
        fix = "Compare production_cost, cost_to_load and unserved_mwh instead."
        raise InputError(f"--measure: {measure} values demand at price_cap, which differs between these runs. {fix}")


def _warnings(runs: Mapping[str, Run], baseline: str) -> Iterator[str]:
    """Yield a warning for whatever else, besides the rules, affects the measures."""
    for name, run in runs.items():
        if found := list(differences_beyond_rules(runs[baseline], run)):
            yield (
                f"{baseline} and {name} differ in more than their rules: in {comparison.first_few(found)}. "
                "So a difference is not the design's alone."
            )
        if count := int(run.summary[["fallbacks", "rejected_bids"]].to_numpy().sum()):
            yield f"In {name}, fallbacks and rejected bids came to {count}, which affects the result too."
    if any(run.info["synthetic"] for run in runs.values()):
        yield comparison.SYNTHETIC
