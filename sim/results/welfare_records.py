"""Turn a pool's settled day into its row of the `welfare` table."""

from collections.abc import Iterable, Sequence

import numpy as np

from microbid.agents.competitive import clear_competitively, is_production
from microbid.agents.operator import Operator
from microbid.agents.pool_iso import PoolDay
from microbid.core.plugin import PluginFailed
from microbid.market.ledger import ISO
from microbid.market.pool.system import System
from microbid.market.pool.welfare import Microgrids, markup, mean_prices, welfare
from microbid.sim.results.records import Records
from microbid.sim.results.tables import SCHEMAS
from microbid.solver.problem import SolveFailed


def welfare_records(system: System, record: PoolDay, operators: Sequence[Operator]) -> Records:
    cleared, day = record.cleared, record.cleared.day
    own, row = _microgrids(operators), dict.fromkeys(SCHEMAS["welfare"].names, np.nan)
    row |= welfare(system, record.real_time, day.step_h, record.unit_costs.sum(), own, record.payments)
    row |= mean_prices(cleared, cleared.energy.price, cleared.published_price)
    doubt = ""
    if _is_cleared_again(system, operators):
        try:
            figures, open_gap = clear_competitively(system, cleared, record.scheduled_state, operators)
        except (SolveFailed, PluginFailed) as failure:
            doubt = f"The competitive re-clearing failed ({failure}), so the day has no mark-up."
        else:
            row |= {f"competitive_{name}": figure for name, figure in figures.items()}
            doubt = f"The competitive re-clearing may cost up to {open_gap:.2%} more than the best." if open_gap else ""
    row["markup"] = markup(row["energy_price"], row["competitive_energy_price"])
    yield "welfare", {name: round(figure, 6) for name, figure in row.items()} | {"day": day.date}
    if doubt:
        yield "events", {"day": day.date, "operator": ISO, "kind": "doubtful_markup", "detail": doubt}


def _is_cleared_again(system: System, operators: Iterable[Operator]) -> bool:
    """Unless the study says, only a pool with strategic parties spends the time of a second unit commitment."""
    if system.pool.competitive_clearing is not None:
        return system.pool.competitive_clearing
    is_strategic = any(u.markups for u in system.units) or any(o.strategy.type == "price_maker" for o in operators)
    return is_strategic or not any(unit.is_committed for unit in system.units)


def _microgrids(operators: Iterable[Operator]) -> Microgrids:
    """Sort the ledger entries that are not with the ISO into costs of production, customers' value and bills."""
    cost = value = bills = 0.0
    for operator in operators:
        produces = {(a.line, a.counterparty): is_production(a) for own in operator.site.accounts for a in own}
        for entry in (entry for entry in operator.today.statement if entry.counterparty != ISO):
            key, profit = (entry.line, entry.counterparty), float(entry.amount.sum())
            if key not in produces:
                bills -= profit
            elif produces[key]:
                cost -= profit
            else:
                value += profit
    return Microgrids(cost, value, bills)
