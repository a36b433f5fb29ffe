"""One row for each operator: what it expected, what it realized, and how much of the oracle's lead it captured."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd

from microbid.agents.microgrid import States
from microbid.agents.operator import Operator
from microbid.agents.strategies.oracle import Oracle
from microbid.market.ledger import all_lines, totals
from microbid.sim.study import Study
from microbid.sim.tables import SUMMARY_COLUMNS

_SMALLEST_LEAD = 0.005
"""$. Below this, the oracle's lead is rounding, and a share of it means nothing."""


class Tally:
    """Running totals, so that the summary needs no pass over the ledger."""

    def __init__(self, study: Study, is_synthetic: bool) -> None:
        self._study, self._is_synthetic = study, is_synthetic
        self._totals: dict[str, dict[str, float]] = {name: defaultdict(float) for name in study.operators}

    def add_day(self, operator: Operator) -> None:
        book, row = operator.today, self._totals[operator.name]
        events = Counter(kind for kind, _ in book.events)
        counts = {"days": 1, "fallbacks": events["fallback"], "rejected_bids": events["rejected_bid"]}
        for column, amount in (
            totals(book.statement) | counts | {"expected": book.expected, "realized": book.realized}
        ).items():
            row[column] += amount
        row["stored_end_mwh"] = _stored_mwh(operator.states)

    def summary(self) -> pd.DataFrame:
        study, realized = self._study, {name: row["realized"] for name, row in self._totals.items()}
        rows = [
            {
                **self._totals[name],
                "operator": name,
                "strategy": settings.strategy.label,
                "microgrid": settings.microgrid,
                "data": "synthetic" if self._is_synthetic else "supplied",
                "capture": capture(study, realized, name),
                "stored_start_mwh": _stored_mwh(study.microgrids[settings.microgrid].initial_states()),
            }
            for name, settings in study.operators.items()
        ]
        lines = all_lines(study.market.products)
        table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, *lines]).fillna(dict.fromkeys(lines, 0.0))
        numbers = table.select_dtypes("float").columns
        table[numbers] = table[numbers].round(6) + 0.0
        return table.astype(dict.fromkeys(("days", "fallbacks", "rejected_bids"), int))


def capture(study: Study, realized: Mapping[str, float], name: str) -> float:
    """(strategy − passive) / (oracle − passive), on the same microgrid. NaN if the study lacks either yardstick.

    Of several oracles, the one that sells the same products is used, or else the one that earned the most.
    """
    own = study.operators[name]
    peers = {key: peer for key, peer in study.operators.items() if peer.microgrid == own.microgrid}
    floors = [realized[key] for key, peer in peers.items() if peer.strategy.is_passive]
    oracles = [
        (study.products_of(peer) == study.products_of(own), realized[key])
        for key, peer in peers.items()
        if isinstance(peer.strategy, Oracle)
    ]
    if not floors or not oracles or (lead := max(oracles)[1] - floors[0]) < _SMALLEST_LEAD:
        return float("nan")
    return (realized[name] - floors[0]) / lead


def _stored_mwh(states: States) -> float:
    return sum((state.get("soc_mwh", 0.0) for state in states), 0.0)
