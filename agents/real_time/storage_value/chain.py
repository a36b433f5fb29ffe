"""A Markov chain of the gap between real-time and reference prices, after Zheng, Jaworski and Xu (2022).

Its state is the rank of the last gap, and the trend: a moving average of the ranks. The odds of the next rank are those
of the state, times a factor each for the clock hour, the reference price's level and its slope.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array, Indices

RANKS = 20
SCORES = np.linspace(-3.0, 3.0, RANKS)
"""Each rank's normal score. Even steps of it give narrow ranks to the rare spikes, which carry much of the profit."""
TRENDS = np.linspace(-1.4, 1.8, 5)
"""The grid of the trend. A state is numbered trend × RANKS + rank."""
STATES = len(TRENDS) * RANKS
TREND_H = 3
CONTEXTS = (24, 6, 5)
"""The number of classes of the clock hour, the level and the slope."""
PRIOR_STEPS = 15
"""A state that was seen this often gets half of its odds from its own steps, and half from all with its rank."""
PRIOR_OUTCOMES = 2
"""Added to a rank's observed and expected counts in each class, to hold its factor near 1 until there is evidence."""
PRIOR_DAYS = 2
"""With this much history, the gaps count at half of their size."""


class Reference(NamedTuple):
    """What the chain takes from the reference prices, by step."""

    price: Array
    scale: Array
    """The unit of the gap, in $/MWh."""
    slope: Array


class PriceChain:
    """The chain that fits some whole days, which may be none. Steps where a price is NaN are left out."""

    def __init__(
        self, days: Sequence[Day], reference: Array, real_time: Array, steps_per_hour: int, steps_per_period: int
    ) -> None:
        self._steps_per_hour, self._steps_per_period = steps_per_hour, steps_per_period
        decay = np.exp(-1 / (TREND_H * steps_per_hour))
        self.trend_weights = (1 - decay) * decay ** np.arange(6 * TREND_H * steps_per_hour)
        seen = np.isfinite(reference + real_time)
        if np.any(seen[:-1] & seen[1:]):
            hours = np.concatenate([day.step_clock_hours for day in days])
        else:  # Two steps with no gap give a chain that never leaves the reference.
            reference, real_time, seen, hours = np.zeros(2), np.zeros(2), np.ones(2, bool), np.zeros(2, np.intp)
        self._lowest, self._highest = real_time[seen].min(), real_time[seen].max()
        self._typical = np.median(np.abs(reference[seen])) or np.abs(real_time[seen]).mean() or 1.0
        # A day-ahead price jumps between periods, where the real-time price of most markets ramps.
        ramped = _ramped(reference, steps_per_period)
        self._ramps = np.abs(real_time - ramped)[seen].sum() < np.abs(real_time - reference)[seen].sum()
        base = self.reference(reference)
        gap = (real_time - base.price) / base.scale
        self.edges = _quantiles(gap[seen], (SCORES[1:] + SCORES[:-1]) / 2)
        self._level_edges = _quantiles(base.price[seen], np.linspace(-1.1, 1.7, CONTEXTS[1] - 1))
        self._slope_edges = _quantiles(base.slope[seen], np.linspace(-1.3, 1.3, CONTEXTS[2] - 1))

        rank = self.edges.searchsorted(gap)
        age_years = np.arange(len(gap))[::-1] / (8766 * steps_per_hour)
        weight = 0.5**age_years * (2 + np.cos(2 * np.pi * age_years)) / 3  # recent days, and this season a year ago
        mass = np.bincount(rank[seen], (weight * base.scale)[seen], RANKS)
        total = np.bincount(rank[seen], (weight * base.scale * gap)[seen], RANKS)
        means = np.divide(total, mass, out=np.append(self.edges, self.edges[-1]), where=mass > 0)
        days_seen = seen.sum() / (24 * steps_per_hour)
        self._gaps = means * days_seen / (days_seen + PRIOR_DAYS)

        trend = np.convolve(SCORES[rank] * seen, self.trend_weights)[: len(rank)]
        before = np.flatnonzero(seen[:-1] & seen[1:])
        context = np.ravel_multi_index(self._classes(base, hours), CONTEXTS)
        steps = trend[before], rank[before], rank[before + 1], context[before + 1], weight[before]
        odds, self._factors = _fit_odds(*steps)
        next_trend = decay * TRENDS[:, None] + (1 - decay) * SCORES
        shares = np.array([np.interp(next_trend, TRENDS, unit) for unit in np.eye(len(TRENDS))])
        moves = np.einsum("tij,utj->tiuj", odds.reshape(-1, RANKS, RANKS), shares)
        self.transition: Array = moves.reshape(STATES, STATES)
        """The probability of each next state, in columns, before the factors apply."""

    def reference(self, prices: Array) -> Reference:
        hour = self._steps_per_hour
        price = _ramped(prices, self._steps_per_period) if self._ramps else prices
        scale = 0.7 * np.abs(price) + 0.3 * self._typical  # Gaps grow with the price, but do not vanish at 0.
        padded = np.pad(prices, hour, "edge")
        return Reference(price, scale, np.nan_to_num((padded[2 * hour :] - padded[: -2 * hour]) / scale))

    def prices(self, base: Reference) -> Array:
        """The real-time price of each step and rank. It stays within what has been seen, so as to respect a cap."""
        prices: Array = base.price[:, None] + base.scale[:, None] * self._gaps
        return prices.clip(min(self._lowest, np.nanmin(base.price)), max(self._highest, np.nanmax(base.price)))

    def factors(self, base: Reference, hours: Indices) -> Array:
        """What multiplies the odds of each rank, in each step."""
        classes = self._classes(base, hours)
        factors: Array = np.prod([table[rows] for table, rows in zip(self._factors, classes, strict=True)], axis=0)
        return factors

    def _classes(self, base: Reference, hours: Indices) -> tuple[Indices, ...]:
        return hours, self._level_edges.searchsorted(base.price), self._slope_edges.searchsorted(base.slope)


def _fit_odds(trend: Array, rank: Indices, then: Indices, context: Indices, weight: Array) -> tuple[Array, list[Array]]:
    """Fit the log-linear model of the rank `then`, by iterative proportional fitting (Deming and Stephan, 1940)."""
    contexts = int(np.prod(CONTEXTS))
    position = np.interp(trend, TRENDS, np.arange(len(TRENDS)))
    below = np.minimum(position.astype(np.intp), len(TRENDS) - 2)
    state = np.concatenate([below * RANKS + rank, (below + 1) * RANKS + rank])
    shared = np.concatenate([weight * (below + 1 - position), weight * (position - below)])
    moves = _count(state, np.tile(then, 2), shared, STATES, RANKS)
    visits = _count(state, np.tile(context, 2), shared, STATES, contexts)
    outcomes = _count(context, then, weight, contexts, RANKS)

    # The small constant keeps every move possible, so that any price can be conditioned on.
    by_rank = moves.reshape(-1, RANKS, RANKS).sum(axis=0) + _shares(moves.sum(axis=0)) + 1e-12
    moves += PRIOR_STEPS * np.tile(_shares(by_rank), (len(TRENDS), 1))
    odds, joint = _shares(moves), np.ones((contexts, RANKS))
    factors = [np.ones((size, RANKS)) for size in CONTEXTS]
    for _ in range(6):
        for factor, classes in zip(factors, np.unravel_index(np.arange(contexts), CONTEXTS), strict=True):
            members = np.eye(len(factor))[classes].T
            expected = members @ ((visits / (odds @ joint.T)).T @ odds * joint)
            change = (members @ outcomes + PRIOR_OUTCOMES) / (expected + PRIOR_OUTCOMES * factor)
            factor *= change
            joint *= change[classes]
        odds = _shares(moves / (visits / (odds @ joint.T) @ joint + PRIOR_STEPS))
    return odds, factors


def _count(row: Indices, column: Indices, weight: Array, rows: int, columns: int) -> Array:
    return np.bincount(row * columns + column, weight, rows * columns).reshape(rows, columns).astype(float)


def _shares(counts: Array) -> Array:
    shares: Array = counts / counts.sum(axis=-1, keepdims=True)
    return shares


def _quantiles(values: Array, scores: Array) -> Array:
    positions = np.array([NormalDist().cdf(score) for score in scores]) * len(values)
    quantiles: Array = np.sort(values)[positions.astype(np.intp)]
    return quantiles


def _ramped(prices: Array, steps_per_period: int) -> Array:
    """The mean over one period's length, centred on each step, where all of that time has prices."""
    half = steps_per_period // 2
    weights = np.clip(steps_per_period / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1) / steps_per_period
    means = np.convolve(np.pad(prices, half, "edge"), weights, "valid")
    return np.where(np.isnan(means), prices, means)
