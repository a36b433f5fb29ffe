"""Test whether one operator really earns more than another. Days are paired, since both met the same prices."""

import datetime as dt
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microbid.core.currency import HALF_CENT, USD, amount_in
from microbid.core.errors import InputError, suggest
from microbid.core.wording import count_of
from microbid.experiments.analysis import verdicts
from microbid.experiments.analysis.bills import demand_charges
from microbid.experiments.analysis.bootstrap import interval, interval_by_months
from microbid.experiments.analysis.metrics import by_day, measure
from microbid.experiments.analysis.populations import as_populations
from microbid.experiments.analysis.worlds import differences
from microbid.experiments.analysis.yardsticks import BENCHMARKS
from microbid.sim.results.run import Run
from microbid.sim.study.schema import Study

ALPHA = 0.05
SYNTHETIC = "The data is synthetic: these prices and this weather are made up."
_BEST_DAYS = 5
_PAIR_COLUMNS = ["operator", "against", "days", "days_ahead", "difference", "low", "high", "verdict", "best_five_share"]
_DIFFERENCES_NAMED = 6
_UNEQUAL_DUTIES = {
    "vehicle_shortfall": "left vehicles short on {}, and its profit includes the unmet_cost.",
    "load_shed": "shed load on {}, and its profit includes the shed_cost.",
    "unserved_heat": "left heat unserved on {}, and its profit includes the shed_cost.",
    "missed_day_end": "missed a battery's soc_day_end on {}. That target ranks before profit, and passive has none.",
    "run_cut_short": "broke a minimum run time on {}. The built-in controllers keep those before profit.",
    "voltage_excursion": "left its feeder's voltage limits on {}, and nothing is charged for that.",
    "overload": "overloaded a line of its feeder on {}, and nothing is charged for that.",
    "low_power_factor": "missed its tie's power factor on {}, and nothing is charged for that.",
    "short_hold_back": "kept less than its held_back_mw on {}, and nothing is charged for that.",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of comparing operators' realized profit: a verdict, its reason, and the tables behind them.

    In a comparison of market designs, runs take the place of operators, and a welfare measure that of profit.
    """

    verdict: str
    reason: str
    pairs: pd.DataFrame
    """Each pair's difference in realized profit, with a confidence interval. Joint coverage is 95%."""
    operators: pd.DataFrame
    """Each operator's profit and risk metrics over the compared days, the highest earner first."""
    warnings: list[str]
    """Reasons to doubt the verdict, such as runs with different inputs."""
    _currency: str = USD
    _measure: str | None = None

    def __repr__(self) -> str:
        return "\n".join([self.verdict, self.reason, *(f"Warning: {warning}" for warning in self.warnings)])


def compare(runs: Sequence[Run], baseline: str | None) -> Comparison:
    """Compare each operator with `baseline`, or else the highest earner with each of its rivals.

    An oracle and a hindsight see the future, so they are benchmarks and not rivals.
    """
    named = by_name(runs)
    currency, days = shared_currency(named), shared_days(named)
    prefixes = {name: f"{name}/" if len(named) > 1 else "" for name in named}
    grouped = {name: as_populations(run) for name, run in named.items()}
    profits = [by_day(run, "realized").loc[days].add_prefix(prefixes[name]) for name, run in grouped.items()]
    realized = pd.concat(profits, axis=1)
    monthly = pd.concat([demand_charges(run).loc[days].add_prefix(prefixes[n]) for n, run in grouped.items()], axis=1)
    studies = {name: Study.model_validate(run.info["study"]) for name, run in named.items()}
    operators = pd.concat([measure(run, studies[name], days) for name, run in named.items()], ignore_index=True)
    operators = operators.assign(operator=realized.columns).sort_values("realized", ascending=False, kind="stable")
    ranked = operators["operator"].tolist()

    rivals = operators.loc[~operators["strategy"].isin(BENCHMARKS), "operator"].tolist()
    if baseline is None:
        # The leader is picked after the fact, so every pair that it might have been in counts as a comparison.
        couples, count = [(rivals[0], other) for other in rivals[1:]], math.comb(_count_distinct(realized[rivals]), 2)
    else:
        baseline = _find_baseline(baseline, list(realized.columns), list(prefixes.values()))
        couples, count = [(other, baseline) for other in ranked if other != baseline], _count_distinct(realized) - 1
    alpha = ALPHA / max(count, 1)  # Bonferroni's correction
    pairs = pd.DataFrame([paired(realized, *couple, alpha, monthly) for couple in couples], columns=_PAIR_COLUMNS)
    if pairs.empty:
        earnings = _earnings(operators, currency)
        words = "There is no rival to compare with.", f"{earnings} Add an operator with another strategy."
    elif baseline is None:
        words = verdicts.on_the_leader(pairs, currency)
    else:
        words = verdicts.against_a_baseline(pairs, rivals, currency)
    warnings = [*_input_warnings(named, days), *_confounders(grouped, studies, prefixes)]
    return Comparison(*words, pairs, operators.reset_index(drop=True), warnings, currency)


def _count_distinct(realized: pd.DataFrame) -> int:
    """Count the operators whose daily profits differ. One that two runs have in common adds no comparison."""
    return len(realized.round(2).T.drop_duplicates())


def paired(
    realized: pd.DataFrame, operator: str, against: str, alpha: float, monthly: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Return one row of `Comparison.pairs`: a paired test of two operators' daily profits, at significance `alpha`.

    `monthly` is the part of each profit that is billed by the month. It is tested by months, and the two intervals add.
    """
    daily = (realized[operator] - realized[against]).to_numpy(float)
    total, days, is_same = float(daily.sum()), len(daily), bool(np.abs(daily).max() < HALF_CENT)
    billed = pd.Series(0.0, realized.index) if monthly is None else monthly[operator] - monthly[against]
    by_months = interval_by_months(billed, alpha)
    ends = days * np.array(interval(daily - billed.to_numpy(), alpha)) + by_months
    interval_is_known = by_months[1] < math.inf
    low, high = (0.0, 0.0) if is_same else map(float, ends)
    best_days = np.sort(np.sign(total) * daily)[-_BEST_DAYS:].clip(min=0).sum()
    share = best_days / abs(total) if abs(total) >= HALF_CENT and not is_same else math.nan
    verdict = verdicts.SAME if is_same else verdicts.judge(low, high, days if interval_is_known else 0)
    row = operator, against, days, int((daily > HALF_CENT).sum()), total, low, high, verdict, share
    return dict(zip(_PAIR_COLUMNS, row, strict=True))


def _earnings(operators: pd.DataFrame, currency: str) -> str:
    """Return a sentence on the highest earner's expected and realized profit, preferring one that is no benchmark."""
    own = operators.sort_values("strategy", key=lambda labels: labels.isin(BENCHMARKS), kind="stable").iloc[0]
    expected, realized = amount_in(own["expected"], currency), amount_in(own["realized"], currency)
    return f"{own['operator']} expected {expected}, and earned {realized}."


def by_name(runs: Sequence[Run]) -> dict[str, Run]:
    """Name each run by as much of its folder's path as tells the runs apart, or by number if any has no folder."""
    if not runs:
        raise InputError("There is nothing to compare. Name one run or more.")
    paths = [run.path.resolve() for run in runs if run.path is not None]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{path}: this run is named twice. Name each run once.")
    if len(paths) < len(runs):
        return {f"run {number}": run for number, run in enumerate(runs, start=1)}
    root = os.path.commonpath([path.parent for path in paths])
    return {path.relative_to(root).as_posix(): run for path, run in zip(paths, runs, strict=True)}


def shared_currency(runs: Mapping[str, Run]) -> str:
    currency, *others = {run._currency for run in runs.values()}
    if others:
        each = verdicts.listed(f"{name} ({run._currency})" for name, run in runs.items())
        raise InputError(f"{each} are in different currencies, and nothing is exchanged. Compare runs in one currency.")
    return currency


def shared_days(runs: Mapping[str, Run]) -> list[dt.date]:
    days = sorted(set.intersection(*(set(run.daily["day"]) for run in runs.values())))
    if not days:
        spans = (f"{name} ({run.info['study']['start']} to {run.info['study']['end']})" for name, run in runs.items())
        raise InputError(f"{verdicts.listed(spans)} share no day, so none can be paired. Run them over the same days.")
    return days


def _find_baseline(baseline: str, labels: list[str], prefixes: list[str]) -> str:
    """Return the baseline's full label. A name with no run prefix means that operator in the first run that has it."""
    for prefix in ["", *prefixes]:
        if prefix + baseline in labels:
            return prefix + baseline
    raise InputError(f'--baseline: there is no operator "{baseline}". {suggest(baseline, labels)}')


def _input_warnings(runs: Mapping[str, Run], days: list[dt.date]) -> Iterator[str]:
    """Yield a warning for each run whose inputs differ from the first run's, and one if the runs' days differ."""
    (first_name, first), *others = runs.items()
    for name, run in others:
        if found := list(differences(first, run)):
            yield (
                f"{first_name} and {name} did not see the same world. They differ in {first_few(found)}, "
                "so a difference in profit is not the strategies' alone."
            )
    yield from on_unshared_days(runs, days)


def first_few(found: Sequence[str]) -> str:
    return verdicts.listed([*found[:_DIFFERENCES_NAMED], "more"] if len(found) > _DIFFERENCES_NAMED else found)


def on_unshared_days(runs: Mapping[str, Run], days: list[dt.date]) -> Iterator[str]:
    if any(run.daily["day"].nunique() > len(days) for run in runs.values()):
        yield f"The runs cover different days. Only those that they share, {days[0]} to {days[-1]}, are compared."


def _confounders(runs: Mapping[str, Run], studies: Mapping[str, Study], prefixes: Mapping[str, str]) -> Iterator[str]:
    """Yield a warning for whatever else, besides strategy, affects a run's profits, and one for synthetic data."""
    for name, run in runs.items():
        where = f" in {name}" if prefixes[name] else ""
        if len(microgrids := run.summary["microgrid"].unique()) > 1:
            yield f"The operators{where} run different microgrids ({', '.join(microgrids)}), which affects profit too."
        elif len({operator.comparison_key for operator in studies[name].operators.values()}) > 1:
            yield f"The operators{where} differ in their bus, count or variety, which affects profit too."
        for row in run.summary.to_dict("records"):
            if row["fallbacks"] or row["rejected_bids"]:
                counts = f"{row['fallbacks']} fallbacks and {row['rejected_bids']} rejected bids"
                yield f"{prefixes[name]}{row['operator']} had {counts}, so its profit is not wholly its strategy's."
        for kind, words in _UNEQUAL_DUTIES.items():
            for operator, days in run.events[run.events["kind"] == kind].groupby("operator")["day"].nunique().items():
                yield f"{prefixes[name]}{operator} {words.format(count_of(days, 'day'))}"
    if any(run.info["synthetic"] for run in runs.values()):
        yield SYNTHETIC
