"""Kernel ridge regression (a Gaussian process) on whole days: a linear model, plus what like days had in common."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import known_mean, or_zero, ratio

_CLIP_SDS = 6
_NOISES = np.geomspace(0.01, 30, 30)
_NOISE_DAYS = 364
_LINEAR_WEIGHT = 0.3


class Kernel:
    """A fit of `target`, a table of days by clock periods, to weighted tables with the same rows."""

    def __init__(self, tables: Sequence[tuple[float, Array]], target: Array, day_weights: Array) -> None:
        """Each table is scaled to unit size and then by its weight, so that two unlike days lie about 1 apart."""
        self._centres = np.concatenate([known_mean(table) for _, table in tables])
        sds = [np.full(table.shape[1], np.sqrt(known_mean(table.ravel() ** 2)).round(9)) for _, table in tables]
        self._units = ratio(np.ones(1), np.concatenate(sds))
        weights = np.concatenate([np.full(table.shape[1], weight) for weight, table in tables]) * (self._units > 0)
        self._weights = weights / np.linalg.norm(weights)
        self._days = self._points([table for _, table in tables])

        y, similarity = or_zero(target), self._similarity(self._days)
        recent = slice(-_NOISE_DAYS, None)
        self.noise = _likeliest_noise(similarity[recent, recent], y[recent])
        """The variance of what the regressors do not explain, relative to that of what they do."""

        def fit(noises: Array) -> Array:
            return np.asarray(cho_solve(cho_factor(similarity + np.diag(noises), check_finite=False), y))

        # Days that the first fit misses by far, such as those with spikes, count for less in the second.
        noises = self.noise / day_weights
        misses = np.linalg.norm(fit(noises) * noises[:, None], axis=1)
        self._coefficients = fit(noises * ratio(misses, np.median(misses), otherwise=1.0).clip(0.7, 100))

    def predict(self, tables: Sequence[tuple[float, Array]]) -> Array:
        """Return the target for the tables' last day."""
        return np.asarray(self._similarity(self._points([table[-1:] for _, table in tables]))[0] @ self._coefficients)

    def _points(self, tables: Sequence[Array]) -> Array:
        scaled = or_zero(np.hstack(tables) - self._centres) * self._units
        return np.asarray(self._weights * scaled.clip(-_CLIP_SDS, _CLIP_SDS))

    def _similarity(self, points: Array) -> Array:
        """Return the kernel between these days and the fitted ones: linear, plus Matérn 3/2."""
        products = points @ self._days.T
        squares = (points**2).sum(axis=1)[:, None] + (self._days**2).sum(axis=1) - 2 * products
        distance = np.sqrt(np.maximum(squares, 0))
        return np.asarray(_LINEAR_WEIGHT * products + (1 + distance) * np.exp(-distance))


def _likeliest_noise(similarity: Array, y: Array) -> float:
    """Return the ratio of noise to signal that has the greatest marginal likelihood, over all the periods."""
    strengths, directions = np.linalg.eigh(similarity)
    y = ratio(y, np.abs(y).mean(axis=0)).clip(-4, 4)
    power, variances = ((directions.T @ y) ** 2).sum(axis=1), strengths + _NOISES[:, None]
    return float(_NOISES[np.argmin((power / variances).mean(axis=1) * np.exp(np.log(variances).mean(axis=1)))])
