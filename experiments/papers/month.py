"""Backtest a paper's cases for a month, to test whether each advantage that the paper claims is realized."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from microbid.experiments.analysis import verdicts
from microbid.experiments.analysis.comparison import ALPHA, paired
from microbid.experiments.analysis.metrics import by_day
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart
from microbid.experiments.report.tables import Cell, Column, Table
from microbid.sim.backtest import backtest
from microbid.sim.parallel.progress import Tick, tally
from microbid.sim.parallel.workers import Workers
from microbid.sim.results.run import Run, open_run
from microbid.sim.study.schema import Study

MONTH_DAYS = 31
_OUTCOMES = {
    verdicts.BETTER: "survives",
    verdicts.WORSE: "reversed",
    verdicts.TOO_CLOSE: "too close to call",
    verdicts.TOO_FEW: "too few days to tell",
    verdicts.SAME: "no difference",
}


@dataclass(frozen=True)
class Month:
    """The backtest of a paper's cases over a month, with its tables and charts."""

    span: str
    summary: str
    leads: Table
    """Each claimed advantage in profit: expected, realized, its confidence interval and the verdict."""
    exhibits: list[Table | Chart]
    runs: Mapping[str, Run]
    """Each case's run, by case name."""


def roll_month(
    lab: Lab, results: Results, cases: Sequence[Case], leads: Sequence[tuple[str, str]], start: dt.date | None = None
) -> Month:
    """Backtest `cases` for up to a month, record their profits, and test each of `leads`.

    A lead is a pair of case names, of which the paper has the first earn more than the second.
    """
    start = start or lab.study.start
    end = min(lab.study.end, start + dt.timedelta(days=min(lab.days or MONTH_DAYS, MONTH_DAYS) - 1))
    runs = _runs(lab, cases, start, end)
    expected, realized = (
        pd.DataFrame({case.name: by_day(runs[case.name], column)[case.operator] for case in cases})
        for column in ("expected", "realized")
    )
    for case in cases:
        ex_ante, ex_post = expected[case.name].sum(), realized[case.name].sum()
        profits = {"month_expected": ex_ante, "month_realized": ex_post, "month_gap": ex_post - ex_ante}
        results.record(case.name, profits)
        lab.warnings.extend(_event_warnings(runs[case.name], case))

    rows = [_lead(expected, realized, *pair, ALPHA / len(leads)) for pair in leads]
    outcomes = [
        f"{outcome.capitalize()}: {verdicts.listed(str(row[0].value) for row in rows if row[-1].value == outcome)}."
        for outcome in dict.fromkeys(str(row[-1].value) for row in rows)
    ]
    names = list(runs)
    header = [
        Column("lead", "words"),
        Column("expected $", meaning="The difference in the profit that the bids promised."),
        Column("realized $", meaning="The difference in the profit that settlement paid."),
        Column("from $", meaning="The lower end of the realized lead's confidence interval."),
        Column("to $", meaning="The upper end of the realized lead's confidence interval."),
        Column("outcome", "words", "It depends on whether the interval excludes zero."),
    ]
    cumulative = {f"{one} over {other}": (realized[one] - realized[other]).cumsum() for one, other in leads}
    table = Table("Does each lead survive?", header, rows, "All the intervals hold together 95% of the time.")
    exhibits: list[Table | Chart] = [
        results.table("Profit, in $", names, ["month_expected", "month_realized", "month_gap"]),
        table,
        Chart(
            "Expected and realized profit",
            "$",
            bars={"expected": expected.sum(), "realized": realized.sum()},
            x=names,
            x_title="",
            bar_mode="group",
        ),
        Chart("Each realized lead, so far", "$", cumulative, x=range(1, len(realized) + 1), x_title="Day"),
    ]
    method = "Each case bids every day from what is known at its gate, and is settled on what then happens."
    return Month(f"{start} to {end}", f"{method} {' '.join(outcomes)}", table, exhibits, runs)


def _runs(lab: Lab, cases: Sequence[Case], start: dt.date, end: dt.date) -> dict[str, Run]:
    """Run each case's operator alone from `start` to `end`, and return the runs by case name."""
    tasks = []
    for case in cases:
        study = lab.study_of(case)
        alone = {"start": start, "end": end, "operators": {case.operator: study.operators[case.operator]}}
        tasks.append((study.model_copy(update=alone), lab.folder.month / case.name))
    lab.folder.drop_results()
    with lab.counter("market days") as progress, tally(len(cases) * ((end - start).days + 1), progress) as tick:
        lab.workers.results(partial(_run, tick), tasks[::-1])  # slowest first: a paper lists that case last
    return {case.name: open_run(folder) for case, (_, folder) in zip(cases, tasks, strict=True)}


def _run(tick: Tick, task: tuple[Study, Path]) -> None:
    backtest(*task, force=True, progress=lambda done, _: tick(1 if done else 0), workers=Workers())


def _lead(expected: pd.DataFrame, realized: pd.DataFrame, one: str, other: str, alpha: float) -> list[Cell]:
    """Return the table row for the lead of case `one` over case `other`."""
    pair = paired(realized, one, other, alpha)
    figures = (expected[one] - expected[other]).sum(), pair["difference"], pair["low"], pair["high"]
    return [Cell(value) for value in (f"{one} over {other}", *figures, _OUTCOMES[pair["verdict"]])]


def _event_warnings(run: Run, case: Case) -> Iterator[str]:
    for kind, rows in run.events.groupby("kind", sort=False):
        what = f'{rows["day"].nunique()} of its days had the event "{str(kind).replace("_", " ")}"'
        yield f"In the month of {case.name}, {what}. The first: {rows['detail'].iloc[0]}"
