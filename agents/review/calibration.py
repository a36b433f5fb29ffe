"""An honest outlook on tomorrow's profit, from how far settled days have been from what their bids promised."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_LEVELS = np.array([0.05, 0.5, 0.95])
_DAYS_NEEDED, _DAYS_USED = 10, 90
_HALF_LIFE_DAYS = 10
_STEP = np.array([0.02, 0.05, 0.02])
"""How far one day moves each level. Larger steps mend a miss sooner, and make the outlook jumpier."""
_CENT = 0.01
"""The band is this much wider each way, so that a day with no surprise does not miss it by rounding."""
_REACH = 20
"""A level that drifts past 0 or 1 reaches beyond every gap so far: by one usual gap for each 0.05."""


class Quantiles(NamedTuple):
    p05: float
    p50: float
    p95: float


class Calibration:
    """Past gaps are measured against the size of the gaps of their time, so the outlook widens in a rough spell.

    Each quantile's level also drifts against its own misses, which keeps its long-run share of days right through a
    change of season (adaptive conformal inference: Gibbs and Candès, 2021).
    """

    def __init__(self, gaps: Sequence[float] = (), levels: ArrayLike = _LEVELS) -> None:
        self._gaps, self._levels = list(gaps), np.array(levels, float)

    def checkpoint(self) -> dict[str, list[float]]:
        return {"gaps": self._gaps[-_DAYS_USED:], "levels": self._levels.tolist()}

    def quantiles(self, expected: float) -> Quantiles:
        """NaN until enough days are settled."""
        if len(self._gaps) < _DAYS_NEEDED:
            return Quantiles(math.nan, math.nan, math.nan)
        gaps = np.array(self._gaps[-_DAYS_USED:])
        sizes = [float(np.median(np.abs(gaps)))]
        for gap in gaps:
            sizes.append(abs(gap) + (sizes[-1] - abs(gap)) * 0.5 ** (1 / _HALF_LIFE_DAYS))
        # A gap's own size counts in its scale. Otherwise a spike would be multiplied by the rise that it caused.
        scaled = gaps / np.maximum(sizes[1:], 1e-9) * sizes[-1]
        levels = np.sort(self._levels)
        within = levels.clip(0, 1)
        beyond = (levels - within) * _REACH * sizes[-1]
        quantiles = expected + np.quantile(scaled, within, method="weibull") + beyond
        return Quantiles(*(quantiles + _CENT * np.array([-1, 0, 1])).tolist())

    def learn(self, expected: float, outlook: Quantiles, realized: float) -> None:
        self._gaps.append(round(realized - expected, 6))
        if outlook.p95 - outlook.p05 > 3 * _CENT:
            self._levels = self._levels + _STEP * (_LEVELS - (realized < np.array(outlook)))
