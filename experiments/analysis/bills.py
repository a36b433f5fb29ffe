"""Each operator's bill under its tariff, beside that of the same microgrid when it is passive."""

import pandas as pd

from microbid.core.units import KW_PER_MW
from microbid.market.tariff.bill import DEMAND_CHARGE, TARIFF_LINES
from microbid.sim.results.run import Run

BILL_NOTE = (
    "Costs are positive. Savings are against the passive operator. "
    "Net saving also counts fuel, wear and all else that the operator paid or earned."
)
_ALIKE = ("microgrid", "bus", "count", "variety")


def bills(run: Run) -> pd.DataFrame:
    """Return a row for each operator that has a tariff: the bill's lines, its total and its savings, in $.

    A population must be one operator of `run`. A saving is NaN if the microgrid has no passive operator.
    """
    microgrids, summary = run.info["study"]["microgrids"], run.summary.set_index("operator")
    summary = summary[[bool(microgrids[name].get("tariff")) for name in summary["microgrid"]]]
    if summary.empty:
        return pd.DataFrame()
    lines = 0.0 - summary.filter(TARIFF_LINES)
    table = lines.loc[:, lines.any()].assign(bill=lines.sum(axis=1))
    operators = run.info["study"]["operators"]
    alike = pd.Series({name: repr([operators[name][key] for key in _ALIKE]) for name in summary.index})
    is_passive = summary["strategy"] == "passive"

    def when_passive(column: "pd.Series[float]") -> "pd.Series[float]":
        return alike.map(column[is_passive].groupby(alike).first())

    table["bill_saving"] = when_passive(table["bill"]) - table["bill"]
    table["net_saving"] = summary["realized"] - when_passive(summary["realized"])
    peak_kw = (-KW_PER_MW * run.meter.groupby("operator")["metered_mw"].min()).clip(lower=0)
    table["peak_kw"] = peak_kw[summary.index[summary["population"] == ""]]  # a population has only one member's meter
    return table.dropna(axis=1, how="all").rename(columns=lambda column: column.replace("_", " ").replace("kw", "kW"))


def demand_charges(run: Run) -> pd.DataFrame:
    """Return the ledger's demand charges, with a row for each day and a column for each operator."""
    rows = run.line_gaps[run.line_gaps["line"] == DEMAND_CHARGE]
    table = rows.pivot(index="day", columns="operator", values="realized")
    return table.reindex(index=run.daily["day"].unique(), columns=run.summary["operator"]).astype(float).fillna(0.0)
