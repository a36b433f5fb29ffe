"""The awards of earlier gates, around which the rest of a bid is scheduled."""

from collections.abc import Collection
from typing import Any

from pyomo.core import Set

from microbid.assets.devices.device import Block, Priority
from microbid.solver.variables import input_var, slack_var


def add_early_awards(m: Block, names: Collection[str]) -> None:
    """Fix these products' awards. A slack takes up what cannot be held, since the outlook may have changed."""
    m.early_products = Set(initialize=list(names))
    m.early_award_mw = input_var(m.early_products, m.intervals)
    m.unheld_early_mw = slack_var(m.early_products, m.intervals, priority=Priority.HOLD_AWARDS)

    @m.Constraint(m.early_products, m.intervals)
    def unheld_early_is_bounded(m: Block, name: str, t: int) -> Any:
        """unheld_early[p, t] ≤ early_award[p, t]"""
        return m.unheld_early_mw[name, t] <= m.early_award_mw[name, t]

    @m.Constraint(m.early_products, m.intervals)
    def early_awards_are_kept(m: Block, name: str, t: int) -> Any:
        """award[p, t] + unheld_early[p, t] = early_award[p, t]"""
        return m.award_mw[name, t] + m.unheld_early_mw[name, t] == m.early_award_mw[name, t]
