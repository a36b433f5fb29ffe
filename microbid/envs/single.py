"""The Gymnasium environments, in which one operator learns."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from microbid.core.errors import InputError
from microbid.envs.bidding import Action
from microbid.envs.episodes import Dates, Episodes, Info
from microbid.envs.vectors import LARGEST, Layout, Observation, size_of
from microbid.sim.study.loading import StudyLike


def box(layout: Layout, bound: float) -> gymnasium.Space[Any]:
    return Box(-bound, bound, (size_of(layout),), np.float32)


class _OneLearner(gymnasium.Env[Observation, Any]):
    def __init__(self, episodes: Episodes) -> None:
        if len(names := episodes.names) > 1:
            fix = "Name an operator with no count, or let them all learn in a ParallelBiddingEnv."
            raise InputError(f"The operator is a population, of {names[0]} to {names[-1]}. {fix}")
        self._episodes, self._name = episodes, names[0]
        self.observation_layout = episodes.observation_layouts[self._name]
        """The slice of an observation that each of its parts takes, by name."""
        self.action_layout = episodes.action_layouts[self._name]
        """The same for an action."""
        self.observation_space, self.action_space = box(self.observation_layout, LARGEST), box(self.action_layout, 1)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        """Begin an episode. `seed` seeds the draw of its start, and `options={"start": DATE}` sets that start."""
        super().reset(seed=seed)
        self._episodes.reset(self.np_random, options)
        return self._episodes.observation(self._name), self._episodes.info(self._name)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        episodes, name = self._episodes, self._name
        episodes.step({name: action})
        return episodes.observation(name), episodes.reward(name), episodes.is_over, False, episodes.info(name)


class BiddingEnv(_OneLearner):
    """One step is one day's bid by `operator`. The reward is what settlement has paid it since the last gate, in $.

    An `action` of "steer" is a few numbers that steer the bid's MILP, and one of "bid" is the whole bid. An episode is
    the whole study, unless it is drawn: it then has `days` days, and stays within `dates`.
    """

    def __init__(
        self,
        study: StudyLike,
        operator: str,
        *,
        action: Action = "steer",
        dates: Dates | None = None,
        days: int | None = None,
    ) -> None:
        super().__init__(Episodes(study, [operator], action or "steer", dates, days))


class RealTimeEnv(_OneLearner):
    """One step is one real-time step of `operator`, whose strategy still bids. The reward comes at each midnight, in $.

    An action moves each battery and generator from the built-in controller's set point. Episodes are as `BiddingEnv`'s.
    """

    def __init__(self, study: StudyLike, operator: str, *, dates: Dates | None = None, days: int | None = None) -> None:
        super().__init__(Episodes(study, [operator], None, dates, days))
