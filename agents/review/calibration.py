"""The profit outlook: quantiles of tomorrow's profit, calibrated on past gaps between realized and expected profit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_LEVELS = np.array([0.05, 0.5, 0.95])
_DAYS_NEEDED, _DAYS_USED = 10, 90
_HALF_LIFE_DAYS = 10
_STEP = np.array([0.02, 0.05, 0.02])
"""How far one day moves each quantile level. Larger steps correct a miss sooner, but make the outlook less steady."""
_CENT = 0.01
"""The interval is widened by this much each way, in $, so that a day with no surprise does not miss it by rounding."""
_EXTRAPOLATION = 20
"""A level that drifts past 0 or 1 extrapolates beyond every gap so far: by one typical gap for each 0.05."""


class Quantiles(NamedTuple):
    """The 5%, 50% and 95% quantiles of a day's profit, in $."""

    p05: float
    p50: float
    p95: float


class Calibration:
    """One operator's past gaps (realized − expected profit), and the quantile levels that it has learnt.

    Each gap is scaled by the typical gap of its time, so the outlook widens in a volatile period. Each quantile's level
    also drifts against its own misses, which keeps its long-run coverage right through a change of season (adaptive
    conformal inference: Gibbs and Candès, 2021).
    """

    def __init__(self, gaps: Sequence[float] = (), levels: ArrayLike = _LEVELS) -> None:
        self._gaps, self._levels = list(gaps), np.array(levels, float)

    def checkpoint(self) -> dict[str, list[float]]:
        return {"gaps": self._gaps[-_DAYS_USED:], "levels": self._levels.tolist()}

    def quantiles(self, expected: float) -> Quantiles:
        """The profit outlook for a bid with this expected profit. It is NaN until enough days are settled."""
        if len(self._gaps) < _DAYS_NEEDED:
            return Quantiles(math.nan, math.nan, math.nan)
        gaps = np.array(self._gaps[-_DAYS_USED:])
        scales = [float(np.median(np.abs(gaps)))]
        for gap in gaps:
            scales.append(abs(gap) + (scales[-1] - abs(gap)) * 0.5 ** (1 / _HALF_LIFE_DAYS))
        # A gap's own size counts in its scale. Otherwise a spike would be multiplied by the rise that it caused.
        scaled = gaps / np.maximum(scales[1:], 1e-9) * scales[-1]
        levels = np.sort(self._levels)
        within = levels.clip(0, 1)
        beyond = (levels - within) * _EXTRAPOLATION * scales[-1]
        quantiles = expected + np.quantile(scaled, within, method="weibull") + beyond
        return Quantiles(*(quantiles + _CENT * np.array([-1, 0, 1])).tolist())

    def learn(self, expected: float, outlook: Quantiles, realized: float) -> None:
        """Record a settled day's gap, and update the quantile levels unless its outlook had no width."""
        self._gaps.append(round(realized - expected, 6))
        if outlook.p95 - outlook.p05 > 3 * _CENT:
            self._levels = self._levels + _STEP * (_LEVELS - (realized < np.array(outlook)))
