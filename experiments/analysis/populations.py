"""Aggregate each population of a run into one operator, so that 200 members make one row and not 200."""

from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microbid.sim.results.run import Run
from microbid.sim.results.shares import shares
from microbid.sim.results.stores import stores_of
from microbid.sim.results.tables import SCHEMAS
from microbid.sim.study.schema import Study

_MEANS = {"daily": ["day"], "attribution": ["day", "cause"], "line_gaps": ["day", "line"]}
"""The tables that are averaged over a population's members, and the columns that each is grouped by."""
_FIRST_MEMBER_ONLY = ("bids", "real_time_bids", "awards", "dispatch", "heat", "meter", "network", "voltages")
_COUNTS = ["fallbacks", "rejected_bids"]


def groups(run: Run) -> "pd.Series[str]":
    """Map each operator to its population's name, or to its own name if it is in no population."""
    summary = run.summary.set_index("operator", drop=False)
    return summary["population"].where(summary["population"] != "", summary["operator"]).rename("operator")


def as_populations(run: Run) -> Run:
    """Return the run with each population as one operator.

    Money is the mean over the members. Bids, awards, dispatch and feeder results are the first member's. Logs keep the
    rows of all members.
    """
    if not (run.summary["population"] != "").any():
        return run
    group = groups(run)
    later_members = pa.array(group.index[group.duplicated()].tolist(), pa.string())

    def read(name: str) -> list[pa.Table]:
        if name != "summary" and "operator" not in SCHEMAS[name].names:
            return list(run._read(name))
        if name in _FIRST_MEMBER_ONLY:
            table = run._rows(name, ~pc.field("operator").isin(later_members))
        else:
            table = getattr(run, name)
        table = table.assign(operator=table["operator"].map(group).fillna(table["operator"]))
        if name in _MEANS:  # a member may have no row where another has one
            totals = table.groupby([*_MEANS[name], "operator"], sort=False).sum(min_count=1)
            table = totals.div(group.value_counts(), axis=0, level="operator").reset_index()
        table = _summary(run, table) if name == "summary" else table
        return [pa.Table.from_pandas(table, SCHEMAS.get(name), preserve_index=False)]

    return Run(run.info, cache(read), run.path)


def _summary(run: Run, members: pd.DataFrame) -> pd.DataFrame:
    """Aggregate the members' summary rows. Shares are computed afresh from the mean profits."""
    aggregations = dict.fromkeys(members.columns.drop("operator"), "first")
    aggregations |= dict.fromkeys(members.select_dtypes("float").columns, "mean") | dict.fromkeys(_COUNTS, "sum")
    summary, study = members.groupby("operator", sort=False).agg(aggregations), Study.model_validate(run.info["study"])
    for column, share in shares(study, study.operators, dict(summary["realized"]), stores_of(study, run.info)).items():
        summary[column] = pd.Series(share)
    return summary.reset_index()


def note_on_populations(run: Run) -> str:
    """Return a sentence for each population of several members, to say that its figures are means."""
    counts = run.summary.loc[run.summary["population"] != "", "population"].value_counts(sort=False)
    return " ".join(f"{name} is the mean of its {count} members." for name, count in counts.items() if count > 1)
