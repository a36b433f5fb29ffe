"""The tables of a run's report that have the battery industry's measures, by month."""

from microbid.core.currency import unit_of
from microbid.experiments.analysis.monthly import PER_KW, battery_measures, on_the_measures, part_months
from microbid.experiments.report.run_tables import OPERATOR
from microbid.experiments.report.tables import Column, Table
from microbid.sim.results.run import Run


def month_tables(run: Run) -> dict[str, Table]:
    """Return each table by its id in the page, or none if no site has storage. `run` must list its members."""
    if (frame := battery_measures(run)).empty:
        return {}
    unit, definitions = unit_of(run._currency), on_the_measures(run).items()
    meanings = {key: words.replace("battery_kw", "kW of battery") for key, words in definitions}
    keys, lead = {"operator": OPERATOR, "month": Column("month", "words", "In local time.")}, f"over_passive{PER_KW}"
    use = {
        "days": Column("days", "figure", "The month's days in the run."),
        "battery_kw": Column("battery kW", "figure", meanings["battery_kw"]),
        "duration_h": Column("duration h", "figure", meanings["duration_h"]),
        "cycles_per_day": Column("cycles a day", "figure", meanings["cycles_per_day"]),
        "day_ahead_tb_per_mw_day": Column(f"day-ahead spread {unit}/MW a day", "money", meanings["tb_per_mw_day"]),
        "real_time_tb_per_mw_day": Column(f"real-time spread {unit}/MW a day", "money", "The same, in real time."),
        lead: Column(f"over passive {unit}/kW", "money", meanings[lead]),
    }
    income = {
        name: Column(
            name.removesuffix(PER_KW).replace("_", " "), "money", "For each kW of battery. A cost is negative."
        )
        for name in frame.columns
        if name.endswith(PER_KW) and name != lead
    }
    notes = [*part_months(run), *([meanings["populations"]] if (run.summary["population"] != "").any() else [])]
    on_income = f"Realized is the sum of the ledger lines after it. {meanings['per_kw']}"
    return {
        "measures": Table.of("The battery's use, and the spread on offer", frame, keys | use, " ".join(notes)),
        "income-per-kw": Table.of(f"Income by stream, in {unit}/kW", frame, keys | income, on_income),
    }
