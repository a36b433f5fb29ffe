"""One row for each operator: what it expected, what it realized, and how much of the oracle's lead it captured."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd

from microbid.agents.microgrid import States
from microbid.agents.operator import Operator
from microbid.agents.strategies.oracle import Oracle
from microbid.market.ledger import all_lines, totals
from microbid.sim.populations import members_of
from microbid.sim.study import Study
from microbid.sim.tables import SUMMARY_COLUMNS

_SMALLEST_LEAD = 0.005
"""$. Below this, the oracle's lead is rounding, and a share of it means nothing."""


Totals = dict[str, dict[str, float]]
"""By operator and column. They are kept as the days go, so that the summary needs no pass over the ledger."""


def add_day(so_far: Totals, operator: Operator) -> None:
    book, row = operator.today, so_far.setdefault(operator.name, defaultdict(float))
    events = Counter(kind for kind, _ in book.events)
    counts = {"days": 1, "fallbacks": events["fallback"], "rejected_bids": events["rejected_bid"]}
    profits = {"expected": book.expected, "realized": book.realized}
    for column, amount in (totals(book.statement) | counts | profits).items():
        row[column] += amount
    row["stored_end_mwh"] = _stored_mwh(operator.states)


def summarise(study: Study, in_all: Totals, is_synthetic: bool) -> pd.DataFrame:
    realized = {name: row["realized"] for name, row in in_all.items()}
    rows = [
        {
            **in_all[name],
            "operator": name,
            "strategy": settings.strategy.label,
            "microgrid": settings.microgrid,
            "data": "synthetic" if is_synthetic else "supplied",
            "capture": capture(study, realized, name),
            "stored_start_mwh": _stored_mwh(study.microgrids[settings.microgrid].initial_states()) * settings.size,
            "population": settings.population or "",
            "size": settings.size,
        }
        for name, settings in members_of(study).items()
    ]
    lines = all_lines(study.market.products)
    table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, *lines]).fillna(dict.fromkeys(lines, 0.0))
    numbers = table.select_dtypes("float").columns
    table[numbers] = table[numbers].round(6) + 0.0
    return table.astype(dict.fromkeys(("days", "fallbacks", "rejected_bids"), int))


def capture(study: Study, realized: Mapping[str, float], name: str) -> float:
    """(strategy − passive) / (oracle − passive), on the same microgrid. NaN if the study lacks either yardstick.

    Of several oracles, the one that sells the same products is used, or else the one that earned the most.
    The members of a population differ, so they have no yardstick.
    """
    own = study.operators.get(name)
    if own is None or own.count is not None:
        return float("nan")
    alike = own.microgrid, own.bus, None
    peers = {key: peer for key, peer in study.operators.items() if (peer.microgrid, peer.bus, peer.count) == alike}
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
