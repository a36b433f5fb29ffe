"""A run's summary: each operator's expected and realized profit, and its shares of the benchmarks' leads."""

from collections import Counter

import pandas as pd

from microbid.agents.operator import Operator
from microbid.assets.microgrid import States
from microbid.market.ledger import all_lines, totals
from microbid.sim.populations import members_of
from microbid.sim.results.shares import shares
from microbid.sim.results.stores import stores_of
from microbid.sim.results.tables import summary_columns
from microbid.sim.study.schema import Study

Totals = dict[str, dict[str, float]]
"""Running totals by operator and column. They are kept day by day, so the summary needs no pass over the ledger."""


def add_day(so_far: Totals, operator: Operator) -> None:
    """Add the operator's settled day to its running totals."""
    record, row = operator.today, so_far.setdefault(operator.name, {})
    events = Counter(kind for kind, _ in record.events)
    counts = {"days": 1, "fallbacks": events["fallback"], "rejected_bids": events["rejected_bid"]}
    profits = {"expected": record.expected, "realized": record.realized}
    for column, amount in (totals(record.statement) | counts | profits).items():
        row[column] = row.get(column, 0.0) + amount
    row["stored_end_mwh"] = _stored_mwh(operator.states)


def summarise(study: Study, run_totals: Totals, is_synthetic: bool) -> pd.DataFrame:
    """Return the summary table, with one row for each operator."""
    members = members_of(study)
    by_column = shares(study, members, {name: row["realized"] for name, row in run_totals.items()}, stores_of(study))
    rows = [
        {
            **run_totals[name],
            "operator": name,
            "strategy": settings.strategy.label,
            "microgrid": settings.microgrid,
            "data": "synthetic" if is_synthetic else "supplied",
            **{column: share[name] for column, share in by_column.items()},
            "stored_start_mwh": _stored_mwh(study.microgrids[settings.microgrid].initial_states()) * settings.size,
            "population": settings.population or "",
            "size": settings.size,
            "bus": settings.node,
        }
        for name, settings in members.items()
    ]
    first, lines = summary_columns(study._has_hindsight), all_lines(study.market.products)
    lines += sorted({column for row in run_totals.values() for column in row} - {*first, *lines})
    table = pd.DataFrame(rows, columns=[*first, *lines]).fillna(dict.fromkeys(lines, 0.0))
    numbers = table.select_dtypes("float").columns
    table[numbers] = table[numbers].round(6) + 0.0
    return table.astype(dict.fromkeys(("days", "fallbacks", "rejected_bids"), int))


def _stored_mwh(states: States) -> float:
    return sum((state.get("soc_mwh", 0.0) for state in states), 0.0)
