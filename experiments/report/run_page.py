"""The report of one run, report.html."""

import json
from typing import Any

import pandas as pd

from microbid.experiments.analysis.comparison import compare
from microbid.experiments.analysis.metrics import by_day
from microbid.experiments.analysis.populations import as_populations, groups, note_on_populations
from microbid.experiments.analysis.system import is_pool, on_welfare
from microbid.experiments.analysis.yardsticks import BENCHMARKS, capture_caveat, on_the_optimum
from microbid.experiments.report.days import day_picker
from microbid.experiments.report.feeder_page import feeder_charts
from microbid.experiments.report.month_tables import month_tables
from microbid.experiments.report.page import plain, render, styles
from microbid.experiments.report.run_tables import run_tables
from microbid.experiments.report.system_page import on_prices, system_charts
from microbid.experiments.report.system_tables import system_tables
from microbid.sim.results.run import UNPROVEN, Run
from microbid.sim.results.tables import summary_columns

_QUANTILES = ("p05", "p50", "p95")


def run_page(whole: Run, plotly_url: str = "") -> str:
    """Return the HTML of a run's report, with each population shown as one operator."""
    run, comparison = as_populations(whole), compare([whole], None)
    looks, group_of_day = styles(run.summary["operator"]), whole.daily["operator"].map(groups(whole))
    summary, pairs = run.summary.set_index("operator"), comparison.pairs
    has_hindsight = "hindsight" in summary["strategy"].tolist()
    lines = summary.drop(columns=summary_columns(has_hindsight), errors="ignore")
    lines = lines[lines.columns[lines.any()]]
    daily = {column: by_day(run, column) for column in ("expected", "realized", *_QUANTILES)}
    ranked = comparison.operators
    operators = [
        {
            "name": name,
            **looks[name],
            **{column: plain(table[name]) for column, table in daily.items()},
            "totals": plain([summary["expected"][name], summary["realized"][name]]),
            "lines": plain(lines[line][name] for line in lines),
            "causes": _totals(run.attribution, name, "cause", "amount"),
            "gaps": _totals(run.line_gaps, name, "line", "gap"),
            "calibration": _calibration(whole.daily[group_of_day == name]),
        }
        for name in map(str, summary.index)
    ]
    charts = {
        "operators": operators,
        "first": next(iter(ranked.loc[~ranked["strategy"].isin(BENCHMARKS), "operator"]), ranked["operator"][0]),
        "days": daily["realized"].index.tolist(),
        "lines": lines.columns.tolist(),
        "pairs": [
            {"against": pair["against"], "ends": plain([pair["low"], pair["difference"], pair["high"]])}
            for pair in pairs.to_dict("records")
        ],
        "feeders": feeder_charts(run),
        "system": system_charts(run) if is_pool(run) else None,
    }
    charts["picker"] = day_picker(whole, taken_bytes=len(json.dumps(charts, default=str)))
    events = run.events.groupby(["operator", "kind"], sort=False)
    return render(
        "run.html",
        run._currency,
        plotly_url=plotly_url,
        info=run.info,
        comparison=comparison,
        looks=looks,
        tables=run_tables(run, comparison) | month_tables(whole) | (system_tables(run) if is_pool(run) else {}),
        yardsticks=[
            *on_the_optimum(run),
            *(note for note in run.info["notes"] if UNPROVEN in note),
            *capture_caveat(run.summary),
        ],
        has_benchmark=summary["strategy"].isin(BENCHMARKS).any(),
        populations=note_on_populations(whole),
        system={"on_prices": on_prices(run), "on_welfare": on_welfare(run)} if is_pool(run) else None,
        charts=charts,
        events=events.agg(count=("day", "size"), day=("day", "first"), detail=("detail", "first")).reset_index(),
    )


def _totals(table: pd.DataFrame, operator: str, key: str, column: str) -> list[tuple[Any, float]]:
    totals = table[table["operator"] == operator].groupby(key, sort=False)[column].sum()
    return [(name, round(amount, 6)) for name, amount in totals.items()]


def _calibration(daily: pd.DataFrame) -> dict[str, Any] | None:
    """Return the percentage of days on which realized profit fell below each quantile of the profit outlook.

    Return None if the outlook has almost no spread on half of the days or more, since there is nothing to calibrate.
    """
    daily = daily.dropna(subset=list(_QUANTILES))
    if not (daily["p95"] - daily["p05"] > 1e-3 * daily["realized"].abs() + 0.03).mean() > 0.5:
        return None
    return {"days": len(daily), "below": plain((100 * (daily["realized"] < daily[q]).mean() for q in _QUANTILES), 1)}
