"""The market's imbalance rule, as constraints."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Binary, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block
from microbid.market.imbalance import SIDES, Imbalance, Side
from microbid.solver.variables import input_var


def add_deviation(m: Block, rule: Imbalance, bid_is_open: bool) -> None:
    """export − instruction, cut into the rule's bands on each side. Band 0 is the free one."""
    m.bands = Set(initialize=range(len(rule.bands) + 1))
    m.band_reach_mw = input_var(m.bands, m.intervals)
    m.short_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)
    m.long_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)

    @m.Expression(m.intervals)
    def deviation_mw(m: Block, t: int) -> Any:
        return sum(m.long_mw[k, t] - m.short_mw[k, t] for k in m.bands)

    @m.Constraint(m.intervals)
    def deviation_is_measured(m: Block, t: int) -> Any:
        return m.export_mw[t] - m.instructed_mw[t] == m.deviation_mw[t]

    @m.Constraint(list(SIDES), m.bands, m.intervals)
    def band_is_bounded(m: Block, side: Side, k: int, t: int) -> Any:
        return m.component(f"{side}_mw")[k, t] <= m.band_reach_mw[k, t]

    if bid_is_open and rule.has_shares:
        _fill_bands_in_order(m, rule, _add_moving_bands(m))
    else:
        _fill_bands_in_order(m, rule, lambda k, t: m.band_reach_mw[k, t])


def _add_moving_bands(m: Block) -> Callable[[int, int], Any]:
    """max(share × |instruction|, floor) is not linear, so each width is given as the straight piece that applies."""
    inner = range(len(m.bands) - 1)
    m.band_fixed_mw, m.band_share = input_var(inner, m.intervals), input_var(inner, m.intervals)
    m.instruction_mw = Var(m.intervals)

    def width_mw(k: int, t: int) -> Any:
        return m.band_fixed_mw[k, t] + m.band_share[k, t] * m.instruction_mw[t]

    @m.Constraint(m.intervals)
    def instruction_is_one_variable(m: Block, t: int) -> Any:
        """A share cannot multiply the deployment that multiplies an award."""
        return m.instruction_mw[t] == m.instructed_mw[t]

    @m.Constraint([1, -1], m.intervals)
    def instruction_is_bounded(m: Block, sign: int, t: int) -> Any:
        return sign * m.instruction_mw[t] <= m.bid_limit_mw[t]

    @m.Constraint(list(SIDES), inner, m.intervals)
    def band_has_its_width(m: Block, side: Side, k: int, t: int) -> Any:
        return m.component(f"{side}_mw")[k, t] <= width_mw(k, t)

    return width_mw


def _fill_bands_in_order(m: Block, rule: Imbalance, width_mw: Callable[[int, int], Any]) -> None:
    """Where penalties rise outward, the inner bands fill first of their own accord. Otherwise they must be made to."""
    uneven = [side for side in SIDES if rule.factors(side) != sorted(rule.factors(side))]
    outer = range(1, len(m.bands))
    m.band_is_reached = Var(uneven, outer, m.intervals, domain=Binary)

    @m.Constraint(uneven, outer, m.intervals)
    def band_is_empty_until_reached(m: Block, side: Side, k: int, t: int) -> Any:
        return m.component(f"{side}_mw")[k, t] <= m.band_reach_mw[k, t] * m.band_is_reached[side, k, t]

    @m.Constraint(uneven, outer, m.intervals)
    def inner_bands_fill_first(m: Block, side: Side, k: int, t: int) -> Any:
        unfilled_mw = sum(width_mw(inner, t) - m.component(f"{side}_mw")[inner, t] for inner in range(k))
        return unfilled_mw <= sum(m.band_reach_mw[inner, t] for inner in range(k)) * (1 - m.band_is_reached[side, k, t])
