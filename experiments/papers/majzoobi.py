"""Majzoobi et al.: the value of ramping, which is the cost of holding back generators' headroom for the grid."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from microbid.experiments import ramping
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import MONTH_DAYS, Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.perfect_foresight import PerfectForesight
from microbid.experiments.ramping import Curve, Request
from microbid.experiments.report.exhibits import Chart, number
from microbid.experiments.report.tables import Cell, Column, Table
from microbid.sim.study.schema import Study

_AMOUNTS_MW, _MAIN_CASE_MW = [step / 2 for step in range(1, 11)], 2.0
_PEAK_DAYS, _PEAK_HOURS, _WEEK_DAYS = 30, 3, 7
_CURVES = {
    "all_hours": ("base", 1),
    "peak_hours_certain": ("base", "peak"),
    "all_hours_uncertain": ("base_uncertain", 1),
    "peak_hours": ("base_uncertain", "peak"),
}
"""The columns of the paper's Table I. Each has its operator with nothing held back, and when to hold back."""
_CASES = ("all_hours", "all_hours_uncertain", "peak_hours")


def _files(hourly: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    """Return the study's data, with a series for the peak hours. A contract fixes them, so they are known ahead."""
    load = hourly["site_load"][pd.DatetimeIndex(hourly.index).date >= study.start]
    days = pd.Series(pd.DatetimeIndex(load.index).date, load.index)
    is_peak_day = days.isin(load.groupby(days).max().nlargest(_PEAK_DAYS).index)
    is_peak = is_peak_day & (load.groupby(days).rank(method="first", ascending=False) <= _PEAK_HOURS)
    peak = is_peak.reindex(hourly.index, fill_value=False).astype(int)
    columns = hourly.filter(regex="^(time|da_energy|rt_energy|site_.*|source)$")
    return {"data.csv": columns.assign(peak=peak, peak_forecast=peak)}


def _reproduce(lab: Lab, results: Results) -> Month:
    operators = ["base", "base_uncertain", *_CASES]
    lab.require(*operators)
    requests = {
        name: ramping.read_request(lab.study, lab.study.operators[operator].microgrid, when)
        for name, (operator, when) in _CURVES.items()
    }
    peak = PerfectForesight(lab.study, *requests["peak_hours"])
    peak_h = pd.Series({day.date: peak.requested(day).sum() for day in peak.days})

    def busiest(days: int | None) -> Study:
        """Return the study, cut to the consecutive `days` that have the most peak hours."""
        count = min(days or len(peak_h), lab.days or len(peak_h), len(peak_h))
        end = peak_h.index[int(peak_h.rolling(count).sum().argmax())]
        return lab.study.model_copy(update={"start": end - dt.timedelta(days=count - 1), "end": end})

    year = busiest(None)
    with lab.counter("scheduled days") as progress:
        solved = ramping.curves(year, list(requests.values()), _AMOUNTS_MW, lab.workers, progress)
    curves = dict(zip(requests, solved, strict=True))
    for name in _CASES:
        results.record(name, _figures_at(curves[name], _MAIN_CASE_MW))
    for name, curve in curves.items():
        lab.warnings.extend(f"In {name}: {warning}" for warning in curve.warnings())
        for mw in curve.schedules:
            results.record(f"{name}_{mw:g}_mw", _figures_at(curve, mw))
    _show(results, curves, year, int(peak_h.loc[year.start : year.end].argmax()))
    _compare_with_one_milp(lab, results, busiest(_WEEK_DAYS), requests["all_hours"])
    _find_claims(results)

    bases = {name: _CURVES[name][0] for name in _CASES}
    month_study = busiest(MONTH_DAYS)
    leads = [(base, name) for name, base in bases.items()]
    month = roll_month(lab, results, [Case(name, name) for name in operators], leads, month_study.start)
    _value_in_the_month(results, month, month_study, bases)
    return replace(month, summary=f"{month.summary} Here a lead is what holding back costs.")


def _figures_at(curve: Curve, mw: float) -> dict[str, float]:
    """Return the cost with `mw` held back and, unless that is 0, the extra cost and the value of ramping."""
    row = curve.table.to_dict("records")[list(curve.schedules).index(mw)]
    quantities = ["cost", "extra_cost", "value_of_ramping"] if mw else ["cost"]
    return {quantity: row[quantity] for quantity in quantities}


def _case_names(name: str, amounts_mw: Sequence[float] = (0, *_AMOUNTS_MW)) -> list[str]:
    return [f"{name}_{mw:g}_mw" for mw in amounts_mw]


def _show(results: Results, curves: dict[str, Curve], year: Study, sample: int) -> None:
    def tie_mw(name: str, mw: float) -> np.ndarray:
        return -curves[name].schedules[mw][sample].export_mw

    def against_mw(title: str, names: Sequence[str]) -> Chart:
        ours, theirs = (
            {name: values("value_of_ramping", _case_names(name, _AMOUNTS_MW)) for name in names}
            for values in (results.ours, results.theirs)
        )
        return Chart(title, "$/MWh", ours, printed=theirs, x=_AMOUNTS_MW, x_title="Held back (MW)")

    rows = [[Cell(mw), *(results.cell(f"{name}_{mw:g}_mw", "cost") for name in curves)] for mw in (0, *_AMOUNTS_MW)]
    imports = {"nothing held back": tie_mw("all_hours", 0)} | {name: tie_mw(name, _MAIN_CASE_MW) for name in _CASES[:2]}
    day = year.start + dt.timedelta(days=sample)
    results.show(
        results.table(
            f"With {_MAIN_CASE_MW:g} MW held back, from {year.start} to {year.end} (Cases 2 to 4)",
            _CASES,
            ["value_of_ramping", "extra_cost", "cost"],
            "Values are in $/MWh, and costs in $. As in the paper, peak_hours has the uncertainty too.",
        ),
        Table("Cost against the MW held back, in $ (Table I)", [Column("MW", "figure"), *curves], rows),
        against_mw("The value of ramping, with uncertainty (Fig. 4)", ["all_hours_uncertain", "peak_hours"]),
        against_mw("The value of ramping, without it", ["all_hours", "peak_hours_certain"]),
        Chart(f"Import on {day} (Figs. 2 and 3)", "MW", imports),
        Chart(f"The price on {day} (Fig. 2)", "$/MWh", {"price": curves["all_hours"].schedules[0][sample].price}),
    )


def _compare_with_one_milp(lab: Lab, results: Results, week: Study, request: Request) -> None:
    """Solve one week both on a rolling horizon and as a single MILP, to show what the rolling horizon loses."""
    foresight = PerfectForesight(week, *request)
    cases = {f"week_{mw:g}_mw": mw for mw in (0.0, _MAIN_CASE_MW)}
    with lab.counter("weeks as one MILP") as progress:
        for done, (case, mw) in enumerate(cases.items()):
            progress(done, len(cases))
            rolled = sum(day.cost for day in foresight.rolling_horizon(mw, lambda _: None))
            single, gap = foresight.single_milp(mw)
            costs = {"rolled_cost": rolled, "single_milp_cost": single, "difference": rolled - single}
            results.record(case, costs | {"single_milp_gap": gap * abs(single)})
    note = "The paper solves its year as one MILP. We roll day by day, each with a look at the next."
    title = f"Rolling against a single MILP, from {week.start} to {week.end}, in $"
    results.show(results.table(title, cases, [*costs, "single_milp_gap"], note))


def _find_claims(results: Results) -> None:
    steps = {name: np.diff(results.ours("cost", _case_names(name))).min() for name in _CURVES}
    least = min(steps, key=steps.__getitem__)
    results.find(
        "Cost never falls as more is held back.",
        round(steps[least], 2) >= 0,
        f"In Table I's four columns, the smallest step is ${number(steps[least])}, in {least}.",
        "Each day is solved only to a gap of 0.01%, and sees one day ahead, so a step this small can be noise.",
    )
    results.find_rise(
        "A few peak hours cost more for each MWh than the whole year does.",
        "value_of_ramping",
        ["all_hours_uncertain", "peak_hours"],
        "In these peak hours, the price is too low for every generator to be wanted at full output.",
    )


def _value_in_the_month(results: Results, month: Month, study: Study, bases: dict[str, str]) -> None:
    """Record the value of ramping without perfect foresight: the backtest's lost profit per MWh requested."""
    for name, base in bases.items():
        microgrid = study.operators[name].microgrid
        held_mwh = np.nan
        if (mw := study.microgrids[microgrid].held_back_mw) is not None:
            foresight = PerfectForesight(study, microgrid, mw)
            held_mwh = sum(foresight.requested(day).sum() for day in foresight.days) or np.nan
        for side in ("expected", "realized"):
            without, holding = results.ours(f"month_{side}", [base, name])
            results.record(name, {f"month_{side}_value": (without - holding) / held_mwh})
    quantities = ["month_expected_value", "month_realized_value"]
    title = "The value of ramping to a real bidder, in $ for each MWh asked for"
    month.exhibits.insert(0, results.table(title, _CASES, quantities))


PAPER = Paper(
    name="majzoobi",
    authors="Majzoobi, Mahoor and Khodaei",
    title="Microgrid Value of Ramping",
    caveat="The paper prints neither its devices nor its prices, so compare the findings, and not the dollars. "
    "Our devices have round sizes, and any likeness to the paper's costs is chance.",
    printed="four generators that ramp 18 MW/h in all, wind, solar, a battery, five adjustable loads, a 10 MW tie, and "
    "an uncertainty of 10% more load and 20% less wind and sun.",
    assumed=(
        "Every device's size, cost and minimum times, and a fixed load of up to 15 MW. The battery has no minimums.",
        f"The peak hours: the {_PEAK_HOURS} with the most load, on the {_PEAK_DAYS} days with the highest peaks.",
        "The month is the one with the most peak hours. In it, deviations settle at the real-time price.",
    ),
    files=_files,
    reproduce=_reproduce,
    history_days=14,
    min_history_days=2,
)
