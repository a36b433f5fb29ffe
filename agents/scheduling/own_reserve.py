"""The reserve that an operator keeps for itself, unsold, to cover its own forecast errors.

Real time delivers a call whatever that costs. With all its upward capacity sold, a microgrid that is a little short
must start a generator, or give up an award. So some capacity is held as an upward product would be, and is not offered.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.core import NonNegativeReals, Var
from scipy.special import ndtr

from microbid.agents.scheduling.objective import Term
from microbid.assets.devices.device import Block, Product
from microbid.core.values import Array
from microbid.solver.variables import input_var

_ByProduct = Callable[[str, int], Any]
_SLICES, _SLICE_WIDTH = range(3), 0.6
"""The reserve is valued in slices, each this many standard deviations of the net load's forecast error."""
_CHANCE_OF_NEED = ndtr(-_SLICE_WIDTH * (np.array(_SLICES) + 0.5))


def add_own_reserve(m: Block, products: Mapping[str, Product], on_devices_mw: _ByProduct) -> _ByProduct:
    """Set aside some of the capacity that the devices hold, and return what is left of it for the ISO."""
    upward = [name for name, product in products.items() if 1 in product.ways]
    m.unsold_mw = Var(upward, m.intervals, domain=NonNegativeReals)
    m.own_reserve_mw, m.error_mw = Var(_SLICES, m.intervals, domain=NonNegativeReals), input_var(m.intervals)

    @m.Constraint(upward, m.intervals)
    def unsold_capacity_is_held(m: Block, name: str, t: int) -> Any:
        """unsold[p, t] ≤ Σ_d held[d, p, t], for each up product p."""
        return m.unsold_mw[name, t] <= on_devices_mw(name, t)

    @m.Constraint(m.intervals)
    def own_reserve_is_unsold(m: Block, t: int) -> Any:
        """Σ_n own_reserve[n, t] = Σ_{up p} unsold[p, t]"""
        return sum(m.own_reserve_mw[n, t] for n in _SLICES) == sum(m.unsold_mw[name, t] for name in upward)

    @m.Constraint(_SLICES, m.intervals)
    def slice_has_its_width(m: Block, n: int, t: int) -> Any:
        """own_reserve[n, t] ≤ 0.6 × error[t], for each slice n."""
        return m.own_reserve_mw[n, t] <= _SLICE_WIDTH * m.error_mw[t]

    return lambda name, t: on_devices_mw(name, t) - (m.unsold_mw[name, t] if name in upward else 0)


def own_reserve_term(energy_price: Array, hours: Array) -> Term:
    """A guide price on each slice: the chance of a shortfall that reaches it, times the price of energy.

    Covering a shortfall is no cheaper when the market is, so that price is at least its median.
    """
    cover_price = np.maximum(np.abs(energy_price), np.median(np.abs(energy_price)))
    return Term(None, "own_reserve_mw", np.outer(_CHANCE_OF_NEED, cover_price * hours))
