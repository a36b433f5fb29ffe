"""Find an offer curve by sweeping the price, with a few solves for each step of the curve.

A schedule's profit is a line in the price, whose slope is its export. The best profit is the upper envelope of those
lines, and the curve has a step at each of its corners (Eisner and Severance, 1976).
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microbid.market.real_time_offers import Curve

_SMALLEST_STEP_MW = 1e-5
_PRICE_DECIMALS = 3


class Line(NamedTuple):
    """One schedule. At a price p, it earns `rest` + p × `mw`, in $ for each hour of the period."""

    mw: float
    rest: float

    def crossing(self, other: "Line") -> float:
        return (self.rest - other.rest) / (other.mw - self.mw)


def swept_curve(best_at: Callable[[float], Line], reach: float, max_steps: int) -> Curve:
    """The curve for prices from −`reach` to `reach`. If it has too many steps, the largest are found first."""
    lines, tried = _envelope([best_at(-reach), best_at(reach)]), set[float]()
    for _ in range(2 * max_steps):
        corners = [(high.mw - low.mw, round(low.crossing(high), _PRICE_DECIMALS)) for low, high in pairwise(lines)]
        if len(corners) >= max_steps or not (untried := [corner for corner in corners if corner[1] not in tried]):
            break
        tried.add(price := max(untried)[1])
        lines = _envelope([*lines, best_at(price)])
    prices = np.round([low.crossing(high) for low, high in pairwise(lines)], _PRICE_DECIMALS)
    levels_mw = np.round([line.mw for line in lines], 9)
    return Curve(float(levels_mw[0]), prices, np.diff(levels_mw))


def _envelope(lines: Iterable[Line]) -> list[Line]:
    """The lines that are the best over some range of prices, in order of export."""
    kept: list[Line] = []
    for line in sorted(lines):
        if kept and line.mw - kept[-1].mw < _SMALLEST_STEP_MW:
            line = max(line, kept.pop(), key=lambda one: one.rest)
        while len(kept) > 1 and kept[-1].crossing(line) < kept[-2].crossing(kept[-1]) + 10**-_PRICE_DECIMALS:
            kept.pop()
        kept.append(line)
    return kept
