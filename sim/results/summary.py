"""A run's summary: each operator's expected and realized profit, and its capture of the oracle's lead over passive."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

import pandas as pd

from microbid.agents.operator import Operator
from microbid.agents.strategies.oracle import Oracle
from microbid.assets.microgrid import States
from microbid.market.ledger import all_lines, totals
from microbid.sim.populations import members_of
from microbid.sim.results.tables import SUMMARY_COLUMNS
from microbid.sim.study.schema import OperatorSettings, Study

_SMALLEST_LEAD = 0.005
"""In $. A smaller lead of the oracle over passive is rounding error, and a fraction of it means nothing."""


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
    capture = captures(study, members, {name: row["realized"] for name, row in run_totals.items()})
    rows = [
        {
            **run_totals[name],
            "operator": name,
            "strategy": settings.strategy.label,
            "microgrid": settings.microgrid,
            "data": "synthetic" if is_synthetic else "supplied",
            "capture": capture[name],
            "stored_start_mwh": _stored_mwh(study.microgrids[settings.microgrid].initial_states()) * settings.size,
            "population": settings.population or "",
            "size": settings.size,
            "bus": settings.node,
        }
        for name, settings in members.items()
    ]
    lines = all_lines(study.market.products)
    lines += sorted({column for row in run_totals.values() for column in row} - {*SUMMARY_COLUMNS, *lines})
    table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, *lines]).fillna(dict.fromkeys(lines, 0.0))
    numbers = table.select_dtypes("float").columns
    table[numbers] = table[numbers].round(6) + 0.0
    return table.astype(dict.fromkeys(("days", "fallbacks", "rejected_bids"), int))


def captures(
    study: Study, operators: Mapping[str, OperatorSettings], realized: Mapping[str, float]
) -> dict[str, float]:
    """Return each operator's capture: (own − passive) / (oracle − passive), in realized profit.

    The two benchmarks, passive and the perfect-foresight oracle, are operators that are otherwise alike. Capture is NaN
    without both. Of several oracles, one that sells the same products is used, or else the one that earned the most.
    """
    passives: dict[Hashable, float] = {}
    oracles = defaultdict(list)
    for name, operator in operators.items():
        if operator.strategy.is_passive:
            passives.setdefault(operator.comparison_key, realized[name])
        if isinstance(operator.strategy, Oracle):
            oracles[operator.comparison_key].append((study.products_of(operator), realized[name]))

    def capture(name: str, own: OperatorSettings) -> float:
        candidates = [(products == study.products_of(own), earned) for products, earned in oracles[own.comparison_key]]
        passive = passives.get(own.comparison_key)
        if passive is None or not candidates or (lead := max(candidates)[1] - passive) < _SMALLEST_LEAD:
            return float("nan")
        return (realized[name] - passive) / lead

    return {name: capture(name, operator) for name, operator in operators.items()}


def _stored_mwh(states: States) -> float:
    return sum((state.get("soc_mwh", 0.0) for state in states), 0.0)
