import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

from microbid.scenarios.generation.reduction import REDUCTIONS, reduce


def small_set(seed, size=8, dimensions=3):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(size, dimensions)), rng.dirichlet(np.ones(size))


def reduced(points, probabilities, count, method):
    few = reduce(points, probabilities, count, method, np.random.default_rng(0))
    return few.mix @ points, few.probabilities


def kept(points, probabilities, count, method):
    return set(cdist(reduced(points, probabilities, count, method)[0], points).argmin(axis=1).tolist())


def kantorovich(points, probabilities, subset):
    return probabilities @ cdist(points, points[list(subset)]).min(axis=1)


@pytest.mark.parametrize("method", REDUCTIONS)
def test_the_probabilities_keep_their_sum(method):
    for seed, count in itertools.product(range(5), (1, 3, 7, 20)):
        _, probabilities = reduced(*small_set(seed), count, method)
        assert probabilities.sum() == approx(1) and probabilities.min() > 0 and len(probabilities) == min(count, 8)


@pytest.mark.parametrize("seed", range(10))
def test_each_greedy_step_is_the_one_that_brute_force_takes(seed):
    """The first step of each is the best of all subsets of its size."""
    given, everything = small_set(seed), frozenset(range(8))
    forward, backward = frozenset(), everything
    for step in range(1, 8):
        forward = min((forward | {one} for one in everything - forward), key=lambda s: kantorovich(*given, s))
        backward = min((backward - {one} for one in backward), key=lambda s: kantorovich(*given, s))
        assert kept(*given, step, "fast_forward") == forward
        assert kept(*given, 8 - step, "backward") == backward


def test_a_deleted_scenario_gives_its_probability_to_the_nearest():
    points, probabilities = reduced(np.array([[0.0], [1], [10], [12]]), np.array([0.3, 0.1, 0.4, 0.2]), 2, "backward")
    assert (points.ravel().tolist(), probabilities.tolist()) == ([0, 10], approx([0.4, 0.6]))


@pytest.mark.parametrize("method", ["backward", "k_means", "fuzzy_c_means"])
def test_three_clear_groups_get_the_best_of_all_answers(method):
    """Fast-forward selection does not: its first pick is the overall median, 52, and it never goes back on one."""
    points = np.array([[0.0], [1], [2], [50], [51], [52], [100], [101], [102]])
    centres, probabilities = reduced(points, np.array([1, 4, 1, 2, 8, 2, 3, 12, 3]) / 36, 3, method)
    assert sorted(centres.ravel()) == approx([1, 51, 101], abs=0.01)
    assert sorted(probabilities) == approx([1 / 6, 1 / 3, 1 / 2], abs=0.001)


@pytest.mark.parametrize("seed", range(5))
def test_k_means_finds_the_best_split_in_two_and_keeps_the_mean(seed):
    points, probabilities = small_set(seed, size=7, dimensions=1)

    def scatter(centres):
        return probabilities @ cdist(points, centres, "sqeuclidean").min(axis=1)

    splits = (np.array(bits) for bits in itertools.product([True, False], repeat=7) if 0 < sum(bits) < 7)
    best = min(scatter([np.average(points[s], 0, probabilities[s]) for s in (split, ~split)]) for split in splits)
    centres, weights = reduced(points, probabilities, 2, "k_means")
    assert scatter(centres) == approx(best) and weights @ centres == approx(probabilities @ points)


def test_fuzzy_centres_stay_apart_in_a_hundred_dimensions():
    points, probabilities = np.random.default_rng(0).normal(size=(200, 100)), np.full(200, 1 / 200)
    hard, soft = (reduced(points, probabilities, 5, method)[0].std(axis=0) for method in ("k_means", "fuzzy_c_means"))
    assert soft.mean() > 0.7 * hard.mean()
