"""A robust ridge regression for each clock period, pooled with its neighbours."""

from collections.abc import Sequence

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import known_mean, neighbours, or_zero, ratio, stacked

_CLIP_SDS = 6
_POOLING_H = 1.0


class Linear:
    """A fit of `target`, a table of days by clock periods, to regressors with the same rows."""

    def __init__(self, regressors: Sequence[Array], target: Array, day_weights: Array, penalty: float) -> None:
        # Periods are pooled in units of their own spread, so one that never varies, such as solar at night, stays put.
        self._spread = known_mean(np.abs(target))
        y, pooling = ratio(or_zero(target), self._spread).T[..., None], neighbours(_POOLING_H, target.shape[1])
        x = stacked(regressors, target.shape[1])
        squares = np.einsum("prd,prd->pr", x, x) / len(target)
        self._units = ratio(np.ones(1), np.sqrt(pooling @ squares).round(9))[..., None]
        x = self._scaled(x)

        def fit(weights: Array) -> Array:
            weighted = x * weights[:, None]
            gram = np.tensordot(pooling, weighted @ x.transpose(0, 2, 1), 1) + penalty * np.eye(len(regressors))
            return np.asarray(np.linalg.solve(gram, np.tensordot(pooling, weighted @ y, 1)).transpose(0, 2, 1))

        # One step of reweighting towards least absolute error (Huber), so that the fit aims at the median.
        weights = ~np.isnan(target.T) * day_weights
        misses = np.abs(y[..., 0] - (fit(weights) @ x)[:, 0])
        typical = 0.7 * ratio((weights * misses).sum(axis=1), weights.sum(axis=1))[:, None]
        self._coefficients = fit(weights * ratio(typical, np.maximum(misses, typical), otherwise=1.0))

    def predict(self, regressors: Sequence[Array]) -> Array:
        """Return the target for the regressors' last day."""
        x = self._scaled(stacked([table[-1:] for table in regressors], len(self._spread)))
        return np.asarray(self._spread * (self._coefficients @ x).ravel())

    def _scaled(self, x: Array) -> Array:
        x *= self._units
        return np.clip(x, -_CLIP_SDS, _CLIP_SDS, out=x)
