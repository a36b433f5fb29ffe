"""What a price maker's trades cost it by moving the price: slope × MW², as a piecewise-linear objective term.

A bid moves the day-ahead price of energy and of each product. In operation, a deviation moves the real-time price.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import NonNegativeReals, Set, Var

from microbid.agents.scheduling.objective import Term
from microbid.assets.devices.device import Block
from microbid.core.values import Array
from microbid.solver.variables import input_var

EDGE_RATIO = 1.2
_EDGES = np.array([0, 0.03, *EDGE_RATIO ** np.arange(-13, 7), 5, 10, 30, 100])
"""The breakpoints, as multiples of the usual trade."""
_SLICES = range(len(_EDGES) - 1)


@dataclass(frozen=True)
class OwnEffect:
    """How prices answer the operator's trades. It has a row for each traded quantity, with energy first."""

    slope: Array
    """The fall in price for each MW sold, in $/MWh per MW, by row and interval."""
    usual_mw: Array
    """The size of each row's usual trade, which places the breakpoints: in one column, or by interval."""

    def inputs(self) -> dict[str, Array]:
        return {"moving_width_mw": self.usual_mw[:, None] * np.diff(_EDGES)[:-1, None]}

    def term(self, hours: Array) -> Term:
        """A guide price on each slice, along the square's chord: −slope[t] × (lower edge + upper edge) × h[t]."""
        chords = (_EDGES[:-1] + _EDGES[1:])[:, None]
        return Term(None, "moving_mw", -chords * (self.usual_mw * self.slope * hours)[:, None])


def add_own_effect(m: Block, is_bid: bool) -> None:
    """Cut the size of each traded quantity into slices. Their prices fall, so the slices fill in order."""
    m.traded = Set(initialize=range(1 + len(m.products) if is_bid else 1))
    m.moving_mw = Var(m.traded, _SLICES, m.intervals, domain=NonNegativeReals)
    m.moving_width_mw = input_var(m.traded, _SLICES[:-1], m.intervals)

    @m.Constraint(m.traded, _SLICES[:-1], m.intervals)
    def slice_has_its_width(m: Block, row: int, n: int, t: int) -> Any:
        """moving[n, t] ≤ moving_width[n, t], for every slice but the last."""
        return m.moving_mw[row, n, t] <= m.moving_width_mw[row, n, t]

    @m.Constraint(m.traded, [1, -1], m.intervals)
    def trade_is_sliced(m: Block, row: int, sign: int, t: int) -> Any:
        """Σ_n moving[n, t] ≥ |x[t]|, where x is the energy bid or a product's, or in operation the deviation."""
        traded = [m.energy_mw[t], *(m.award_mw[name, t] for name in m.products)] if is_bid else [m.deviation_mw[t]]
        return sum(m.moving_mw[row, n, t] for n in _SLICES) >= sign * traded[row]
