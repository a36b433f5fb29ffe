"""Scenario reduction. Each scenario is a row of `points`, and the distance between two is Euclidean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.hours import ratio

_RESTARTS, _ROUNDS = 5, 100


class Reduced(NamedTuple):
    """A reduced scenario set, in terms of the original one."""

    mix: Array
    """Weights that give each new scenario (row) as a weighted mean of the original ones (columns)."""
    probabilities: Array


def reduce(points: Array, probabilities: Array, count: int, method: str, rng: np.random.Generator) -> Reduced:
    """Reduce the scenarios to at most `count`, by the named method. Identical scenarios are merged first."""
    first_copy: dict[bytes, int] = {}
    copy_of = [first_copy.setdefault(point.tobytes(), row) for row, point in enumerate(points + 0.0)]
    merged = np.bincount(copy_of, probabilities, len(points)).astype(float)
    distinct = np.flatnonzero(merged)
    if len(distinct) <= count:
        return Reduced(np.eye(len(points))[distinct], merged[distinct])
    few = REDUCTIONS[method](points[distinct], merged[distinct], count, rng)
    mix = np.zeros((len(few.mix), len(points)))
    mix[:, distinct] = few.mix
    return Reduced(mix, few.probabilities)


def fast_forward(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """Fast forward selection (Heitsch and Römisch, 2003).

    Repeatedly add the scenario that most reduces the Kantorovich distance to the original set.
    """
    distance = cdist(points, points)
    to_kept, kept = np.full(len(points), np.inf), list[int]()
    for _ in range(count):
        remaining = probabilities @ np.minimum(distance, to_kept[:, None])
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
        to_kept = np.minimum(to_kept, distance[:, kept[-1]])
    return _keep(np.sort(kept), distance, probabilities)


def backward(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """Simultaneous backward reduction (Heitsch and Römisch, 2003).

    Repeatedly delete the scenario that least increases the Kantorovich distance, counting those already deleted.
    """
    distance, rows = cdist(points, points), np.arange(len(points))
    is_kept = np.ones(len(points), bool)
    nearest, stale = np.zeros((len(points), 2), np.intp), rows
    for _ in range(len(points) - count):
        nearest[stale] = np.argpartition(np.where(is_kept, distance[stale], np.inf), 1)[:, :2]
        detour = distance[rows, nearest[:, 1]] - distance[rows, nearest[:, 0]]
        loss = np.bincount(nearest[:, 0], probabilities * detour, len(points))
        deleted = np.argmin(np.where(is_kept, loss, np.inf))
        is_kept[deleted] = False
        stale = np.flatnonzero((nearest == deleted).any(axis=1))
    return _keep(np.flatnonzero(is_kept), distance, probabilities)


def k_means(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """k-means clustering by Lloyd's algorithm, taking the best of a few k-means++ starts.

    Probabilities act as weights, which SciPy's k-means does not support.
    """

    def nearest(squared: Array) -> Array:
        return np.asarray(np.eye(len(squared))[:, np.argmin(squared, axis=0)])

    def inertia(clusters: Reduced) -> float:
        return float(probabilities @ cdist(clusters.mix @ points, points, "sqeuclidean").min(axis=0))

    starts = (_k_means_plus_plus(points, probabilities, count, rng) for _ in range(_RESTARTS))
    return min((_cluster(points, probabilities, centres, nearest, 1) for centres in starts), key=inertia)


def fuzzy_c_means(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """Bezdek's fuzzy c-means, started from the k-means centres. Each scenario splits its probability among them."""
    fuzziness = _fuzziness(points, probabilities)

    def membership(squared: Array) -> Array:
        squared = squared + 1e-12
        closeness = (squared.min(axis=0) / squared) ** (1 / (fuzziness - 1))
        return np.asarray(closeness / closeness.sum(axis=0))

    centres = k_means(points, probabilities, count, rng).mix @ points
    return _cluster(points, probabilities, centres, membership, fuzziness)


def _fuzziness(points: Array, probabilities: Array) -> float:
    """Return the fuzzifier: the textbook 2, or less where 2 would collapse every centre onto the overall mean.

    The mean attracts all centres once the exponent passes 1 / (1 − 2λ), where λ is the largest eigenvalue of the
    covariance of the points' directions from the mean. In hundreds of dimensions that limit is barely above 1. The
    result is half way from 1 to the limit.
    """
    offsets = points - probabilities @ points
    directions = ratio(offsets, np.linalg.norm(offsets, axis=1, keepdims=True))
    largest = min(float(np.linalg.norm(np.sqrt(probabilities)[:, None] * directions, 2)) ** 2, 1 / 3)
    return 1 + largest / (1 - 2 * largest)


REDUCTIONS = {method.__name__: method for method in (fast_forward, backward, k_means, fuzzy_c_means)}


def _keep(kept: Indices, distance: Array, probabilities: Array) -> Reduced:
    """Keep these scenarios, and give each other scenario's probability to the nearest of them."""
    nearest = np.argmin(distance[:, kept], axis=1)
    return Reduced(np.eye(len(distance))[kept], np.bincount(nearest, probabilities, len(kept)).astype(float))


def _k_means_plus_plus(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw initial centres, each with odds in proportion to probability × squared distance from those before it."""
    chosen, odds = [], probabilities
    for _ in range(count):
        chosen.append(rng.choice(len(points), p=odds / odds.sum()))
        odds = probabilities * cdist(points[chosen], points, "sqeuclidean").min(axis=0)
    return points[chosen]


def _cluster(
    points: Array, probabilities: Array, centres: Array, membership: Callable[[Array], Array], exponent: float
) -> Reduced:
    """Update memberships and centres in turn, until the centres stop moving. An empty cluster is dropped."""
    for _ in range(_ROUNDS):
        members = membership(cdist(centres, points, "sqeuclidean"))
        members = members[members.any(axis=1)]
        weights = members**exponent * probabilities
        mix = weights / weights.sum(axis=1, keepdims=True)
        centres, before = mix @ points, centres
        if centres.shape == before.shape and np.allclose(centres, before, atol=1e-6):
            break
    return Reduced(mix, members @ probabilities)
