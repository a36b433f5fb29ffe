"""The market's imbalance rule, as constraints of the scheduling MILP.

In the equations, t is an interval and k a deviation band, and the suffix `_mw` is left off. Band 0 is the dead band,
which has no penalty. short[k, t] and long[k, t] are the shortfall and the surplus that lie inside band k, and x stands
for either. band_reach[k, t] is a parameter: the most that the band can hold.
"""

from collections.abc import Callable
from typing import Any

from pyomo.core import Binary, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block, Priority
from microbid.market.imbalance import SIDES, Imbalance, Side
from microbid.solver.variables import input_var, slack_var

_MISSED_WEIGHT = 0.25
"""What a MW of deviation against a call weighs, beside a MW that is not held. A deviation can be far larger than the
call that it misses, so at equal weights a whole award would be released to save a small call."""


def add_deviation(m: Block, rule: Imbalance, bid_is_open: bool) -> None:
    """Split the deviation from the ISO's instruction into the rule's bands, on each side.

    `bid_is_open` says that the bid, and so the instruction, is a decision variable.
    """
    m.bands = Set(initialize=range(len(rule.bands) + 1))
    m.band_reach_mw = input_var(m.bands, m.intervals)
    m.short_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)
    m.long_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)

    @m.Expression(m.intervals)
    def deviation_mw(m: Block, t: int) -> Any:
        """deviation[t] = Σ_k (long[k, t] − short[k, t])"""
        return sum(m.long_mw[k, t] - m.short_mw[k, t] for k in m.bands)

    @m.Constraint(m.intervals)
    def deviation_is_measured(m: Block, t: int) -> Any:
        """export[t] − instructed[t] = deviation[t]"""
        return m.export_mw[t] - m.instructed_mw[t] == m.deviation_mw[t]

    @m.Constraint(list(SIDES), m.bands, m.intervals)
    def band_is_bounded(m: Block, side: Side, k: int, t: int) -> Any:
        """x[k, t] ≤ band_reach[k, t]"""
        return m.component(f"{side}_mw")[k, t] <= m.band_reach_mw[k, t]

    if bid_is_open and rule.has_relative_bands:
        _fill_bands_in_order(m, rule, _add_moving_bands(m))
    else:
        _fill_bands_in_order(m, rule, lambda k, t: m.band_reach_mw[k, t])


def add_calls(m: Block) -> None:
    """Deliver the calls on the awards: a shortfall misses an up call, and a surplus a down call."""
    m.uncalled_mw = input_var(list(SIDES), m.intervals)
    m.missed = slack_var(list(SIDES), m.intervals, priority=Priority.HOLD_AWARDS)

    @m.Constraint(list(SIDES), m.intervals)
    def calls_are_delivered(m: Block, side: Side, t: int) -> Any:
        """Σ_k x[k, t] ≤ uncalled[t] + missed[t] / 0.25, where `missed` is a slack.

        `uncalled` is a parameter: 0 while there is a call to deliver, and otherwise the widest deviation.
        """
        against_mw = sum(m.component(f"{side}_mw")[k, t] for k in m.bands)
        return against_mw <= m.uncalled_mw[side, t] + m.missed[side, t] / _MISSED_WEIGHT


def _add_moving_bands(m: Block) -> Callable[[int, int], Any]:
    """Add bands whose widths depend on the bid, and return the function that gives width[k, t].

    A band starts at max(fraction × |instruction|, floor), which is only piecewise linear. The linear piece that applies
    is given as parameters.
    """
    inner = range(len(m.bands) - 1)
    m.band_fixed_mw, m.band_share = input_var(inner, m.intervals), input_var(inner, m.intervals)
    m.instruction_mw = Var(m.intervals)

    def width_mw(k: int, t: int) -> Any:
        """width[k, t] = band_fixed[k, t] + band_share[k, t] × instruction[t]"""
        return m.band_fixed_mw[k, t] + m.band_share[k, t] * m.instruction_mw[t]

    @m.Constraint(m.intervals)
    def instruction_is_one_variable(m: Block, t: int) -> Any:
        """instruction[t] = instructed[t]

        `instructed` already has a parameter times a variable, and the compiler cannot multiply it by a second
        parameter.
        """
        return m.instruction_mw[t] == m.instructed_mw[t]

    @m.Constraint([1, -1], m.intervals)
    def instruction_is_bounded(m: Block, sign: int, t: int) -> Any:
        """−bid_limit[t] ≤ instruction[t] ≤ bid_limit[t]"""
        return sign * m.instruction_mw[t] <= m.bid_limit_mw[t]

    @m.Constraint(list(SIDES), inner, m.intervals)
    def band_has_its_width(m: Block, side: Side, k: int, t: int) -> Any:
        """x[k, t] ≤ width[k, t], for every band but the outermost."""
        return m.component(f"{side}_mw")[k, t] <= width_mw(k, t)

    return width_mw


def _fill_bands_in_order(m: Block, rule: Imbalance, width_mw: Callable[[int, int], Any]) -> None:
    """Make the inner bands fill first, with binaries, on each side whose penalty is not convex.

    Where penalties rise outward, the optimum fills the bands in order anyway.
    """
    non_convex = [side for side in SIDES if not rule.is_convex(side)]
    outer = range(1, len(m.bands))
    m.band_is_reached = Var(non_convex, outer, m.intervals, domain=Binary)

    @m.Constraint(non_convex, outer, m.intervals)
    def band_is_empty_until_reached(m: Block, side: Side, k: int, t: int) -> Any:
        """x[k, t] ≤ band_reach[k, t] × band_is_reached[k, t]"""
        return m.component(f"{side}_mw")[k, t] <= m.band_reach_mw[k, t] * m.band_is_reached[side, k, t]

    @m.Constraint(non_convex, outer, m.intervals)
    def inner_bands_fill_first(m: Block, side: Side, k: int, t: int) -> Any:
        """Σ_{j<k} (width[j, t] − x[j, t]) ≤ Σ_{j<k} band_reach[j, t] × (1 − band_is_reached[k, t])"""
        unfilled_mw = sum(width_mw(inner, t) - m.component(f"{side}_mw")[inner, t] for inner in range(k))
        return unfilled_mw <= sum(m.band_reach_mw[inner, t] for inner in range(k)) * (1 - m.band_is_reached[side, k, t])
