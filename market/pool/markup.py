"""How a strategic unit learns its mark-up: by Thompson sampling, on its own daily profits and nothing else."""

import datetime as dt
from collections.abc import Collection, Sequence

import numpy as np

from microbid.core.seeds import seed_of

_MEMORY_DAYS = 60
_LAG_DAYS = 2
"""A day's offer is made during the day before, when the last settled day is the one before that."""


class MarkupLearner:
    """One unit's choice among its `markups`. It sees no price, and no rival's offer or cost."""

    def __init__(self, name: str, markups: Collection[float], seed: int) -> None:
        self._markups = np.unique(list(markups))
        self._seed = seed, seed_of(name)
        self.lessons: list[Sequence[float]] = []
        """For each of the last settled days: its ordinal, its mark-up, and its profit in $."""

    def learn(self, day: dt.date, markup: float, profit: float) -> None:
        self.lessons = [*self.lessons[-_MEMORY_DAYS:], [day.toordinal(), float(markup), float(profit)]]

    def choose(self, day: dt.date) -> float:
        """Return the mark-up for `day`.

        The mark-ups take turns by day, in a seeded order, and one that is not in memory is tried in its turn. Otherwise
        each draws a profit from N(its mean profit, noise² / its days), and the highest draw wins. The noise is the
        standard deviation of profit on days with the same mark-up. Of equal draws, the lowest mark-up wins.
        """
        today = day.toordinal()
        known = [lesson for lesson in self.lessons if lesson[0] <= today - _LAG_DAYS][-_MEMORY_DAYS:]
        _, used, profits = np.reshape(known, (-1, 3)).T
        in_turn = np.random.default_rng(self._seed).permutation(self._markups)[today % len(self._markups)]
        if in_turn not in used:
            return float(in_turn)
        tried, which, days = np.unique(used, return_inverse=True, return_counts=True)
        means = np.bincount(which, profits) / days
        noise = np.sqrt(np.square(profits - means[which]).sum() / max(len(profits) - len(tried), 1))
        draws = np.random.default_rng([*self._seed, today]).normal(means, noise / np.sqrt(days))
        return float(tried[draws.round(2).argmax()])
