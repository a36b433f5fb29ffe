"""The tables of a run's report, and what each of their columns means."""

import pandas as pd

from microbid.core.currency import unit_of
from microbid.experiments.analysis.bills import BILL_NOTE, bills
from microbid.experiments.analysis.comparison import Comparison
from microbid.experiments.report.tables import Column, Table
from microbid.sim.results.run import Run

OPERATOR = Column("operator", "operator")
_BILL_MEANINGS = {
    "bill": "The sum of the bill's lines.",
    "bill saving": "The passive operator's bill, less this one.",
    "net saving": "Realized profit, less the passive operator's.",
    "peak kW": "The highest import in any real-time interval.",
}


def profit_columns(unit: str) -> dict[str, Column]:
    return {
        "realized": Column(f"realized {unit}", "money", "The profit that settlement paid."),
        "expected": Column(f"expected {unit}", "money", "The profit that the bids promised, at gate closure."),
        "capture": Column(
            "capture", "percent", "The share of the oracle's lead over passive that was earned, if the run has both."
        ),
        "of_optimum": Column("of optimum", "percent", "The share of hindsight's lead over passive that was earned."),
    }


def run_tables(run: Run, comparison: Comparison) -> dict[str, Table]:
    """Return each table by its id in the page. A population must be one operator of `run`."""
    unit = unit_of(run._currency)
    return {
        "summary": _summary(run, comparison.operators, unit),
        "bills": _bills(run, unit),
        "pairs": _pairs(comparison.pairs, unit),
        "ledger": _ledger(unit),
        "errors": _forecast_errors(run),
    }


def _summary(run: Run, ranked: pd.DataFrame, unit: str) -> Table:
    totals = run.summary.set_index("operator").loc[ranked["operator"]]
    columns = {
        "operator": OPERATOR,
        **profit_columns(unit),
        "stored_end_mwh": Column("MWh left", "figure", "The energy in storage at the end. Profit does not value it."),
        "cvar": Column(f"CVaR {unit}/day", "money", "Conditional value at risk: mean profit on the worst 5% of days."),
        "worst_day": Column(f"worst day {unit}", "money", "The lowest realized profit of any day."),
        "drawdown": Column(f"drawdown {unit}", "money", "The deepest fall of cumulative profit from its peak."),
        "penalties": Column(f"penalties {unit}", "money", "Imbalance penalties, and pay lost for undelivered calls."),
        "battery_cycles": Column("battery cycles", "figure", "The energy taken out of storage, over its capacity."),
        "strategy": Column("strategy", "words", "How the operator makes its day-ahead bid."),
    }
    frame = ranked.assign(**{column: totals[column].to_numpy() for column in ("expected", "realized")})
    return Table.of("Profit and risk", frame, columns)


def _bills(run: Run, unit: str) -> Table:
    frame, columns = bills(run), {"operator": OPERATOR}
    for name in frame.columns:
        meaning = _BILL_MEANINGS.get(name, "A line of the bill, over the whole run. A cost is positive.")
        columns[name] = Column(name, "figure", meaning) if "kW" in name else Column(f"{name} {unit}", "money", meaning)
    return Table.of("Bills and savings", frame.rename_axis("operator").reset_index(), columns, BILL_NOTE)


def _pairs(pairs: pd.DataFrame, unit: str) -> Table:
    leader = next(iter(pairs["operator"]), "")
    columns = {
        "against": Column("against", "operator"),
        "verdict": Column(f"{leader} is", "words", "Better or worse only if the interval excludes zero."),
        "difference": Column(f"lead {unit}", "money", "The difference in realized profit, over the whole run."),
        "low": Column(f"from {unit}", "money", "The lower end of the lead's confidence interval."),
        "high": Column(f"to {unit}", "money", "The upper end of the lead's confidence interval."),
        "days_ahead": Column("days ahead", "figure", "The days on which the leader earned more than this rival."),
        "days": Column("of days", "figure", "The days that were compared."),
        "best_five_share": Column(
            "from its best 5 days", "percent", "Their share of the lead. Above 100%, the other days were a net loss."
        ),
    }
    note = (
        "Days are paired, and resampled in blocks. Any demand charges are tested by the month. The intervals are "
        "widened so that all hold together 95% of the time. They speak of more days like these, and not of another "
        "season or another site."
    )
    return Table.of("The lead over each rival", pairs, columns, note)


def _ledger(unit: str) -> Table:
    """Return the day's ledger without its rows, which gap.js fills in."""
    columns = [
        Column("line", "words"),
        Column(f"expected {unit}", "money", "What the bid promised on this line. A cost is negative."),
        Column(f"realized {unit}", "money", "What settlement paid on this line. A cost is negative."),
        Column(f"gap {unit}", "money", "Realized less expected."),
    ]
    return Table("The day's ledger", columns, [], has_total=True)


def _forecast_errors(run: Run) -> Table:
    errors = run.forecasts.groupby(["series", "method", "operator"], sort=False)[["mae", "yesterday_mae"]].mean()
    errors = errors.reset_index().drop_duplicates(["series", "method", "mae"]).sort_values("series", kind="stable")
    columns = {
        "series": Column("series", "words"),
        "method": Column("method", "words", "Where the day-ahead forecast came from."),
        "operator": Column("first used by", "words", "The first operator that had this forecast. Others may share it."),
        "mae": Column("mean absolute error", "figure", "The mean size of forecast less actual."),
        "yesterday_mae": Column("same as yesterday", "figure", "The error of repeating the last known day."),
    }
    return Table.of("Each forecast's error", errors, columns, "By the market period, in each series' own unit.")
