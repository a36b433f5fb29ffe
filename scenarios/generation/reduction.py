"""Cut many scenarios down to a few. Points are rows, and distance is Euclidean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.hours import ratio

_RESTARTS, _ROUNDS = 5, 100


class Reduced(NamedTuple):
    mix: Array
    """Each new scenario as a weighted mean of the old ones."""
    probabilities: Array


Reduction = Callable[[Array, Array, int, np.random.Generator], Reduced]


def reduce(points: Array, probabilities: Array, count: int, method: str, rng: np.random.Generator) -> Reduced:
    """At most `count` scenarios. Equal ones are merged first."""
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
    """Keep adding the scenario that most shortens the Kantorovich distance (Heitsch and Römisch, 2003)."""
    distance = cdist(points, points)
    to_kept, kept = np.full(len(points), np.inf), list[int]()
    for _ in range(count):
        remaining = probabilities @ np.minimum(distance, to_kept[:, None])
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
        to_kept = np.minimum(to_kept, distance[:, kept[-1]])
    return _keep(np.sort(kept), distance, probabilities)


def backward(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """Keep deleting the scenario that least lengthens that distance, counting those already deleted."""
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
    """Lloyd's method, with probabilities as weights, which SciPy's lacks. The best of a few k-means++ starts."""

    def nearest(squared: Array) -> Array:
        return np.asarray(np.eye(len(squared))[:, np.argmin(squared, axis=0)])

    def scatter(clusters: Reduced) -> float:
        return float(probabilities @ cdist(clusters.mix @ points, points, "sqeuclidean").min(axis=0))

    starts = (_spread_out(points, probabilities, count, rng) for _ in range(_RESTARTS))
    return min((_cluster(points, probabilities, centres, nearest, 1) for centres in starts), key=scatter)


def fuzzy_c_means(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Reduced:
    """Bezdek's method, from the k-means centres. Each scenario shares its probability among all clusters."""
    fuzziness = _fuzziness(points, probabilities)

    def shared(squared: Array) -> Array:
        squared = squared + 1e-12
        closeness = (squared.min(axis=0) / squared) ** (1 / (fuzziness - 1))
        return np.asarray(closeness / closeness.sum(axis=0))

    return _cluster(points, probabilities, k_means(points, probabilities, count, rng).mix @ points, shared, fuzziness)


def _fuzziness(points: Array, probabilities: Array) -> float:
    """The textbook 2, or less where that would collapse every centre onto the overall mean.

    The mean attracts all centres once the exponent passes 1 / (1 − 2λ), where λ is the largest eigenvalue of the
    covariance of the points' directions from it. In hundreds of dimensions that is barely above 1. This goes half way.
    """
    offsets = points - probabilities @ points
    directions = ratio(offsets, np.linalg.norm(offsets, axis=1, keepdims=True))
    largest = min(float(np.linalg.norm(np.sqrt(probabilities)[:, None] * directions, 2)) ** 2, 1 / 3)
    return 1 + largest / (1 - 2 * largest)


REDUCTIONS: dict[str, Reduction] = {
    method.__name__: method for method in (fast_forward, backward, k_means, fuzzy_c_means)
}


def _keep(kept: Indices, distance: Array, probabilities: Array) -> Reduced:
    """Each scenario's probability goes to the nearest one that is kept."""
    nearest = np.argmin(distance[:, kept], axis=1)
    return Reduced(np.eye(len(distance))[kept], np.bincount(nearest, probabilities, len(kept)).astype(float))


def _spread_out(points: Array, probabilities: Array, count: int, rng: np.random.Generator) -> Array:
    chosen, odds = [], probabilities
    for _ in range(count):
        chosen.append(rng.choice(len(points), p=odds / odds.sum()))
        odds = probabilities * cdist(points[chosen], points, "sqeuclidean").min(axis=0)
    return points[chosen]


def _cluster(
    points: Array, probabilities: Array, centres: Array, membership: Callable[[Array], Array], exponent: float
) -> Reduced:
    for _ in range(_ROUNDS):
        members = membership(cdist(centres, points, "sqeuclidean"))
        members = members[members.any(axis=1)]
        weights = members**exponent * probabilities
        mix = weights / weights.sum(axis=1, keepdims=True)
        centres, before = mix @ points, centres
        if centres.shape == before.shape and np.allclose(centres, before, atol=1e-6):
            break
    return Reduced(mix, members @ probabilities)
