"""The PettingZoo environment, in which several operators learn at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from microbid.envs.bidding import Action
from microbid.envs.episodes import Dates, Episodes, Info
from microbid.envs.single import box
from microbid.envs.vectors import LARGEST, Observation
from microbid.sim.study.loading import StudyLike

_Part = TypeVar("_Part")


class ParallelBiddingEnv(ParallelEnv):
    """`BiddingEnv` for several `operators`, who bid at once. Each member of a population is an agent."""

    metadata: ClassVar[dict[str, Any]] = {"name": "microbid_bidding_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        study: StudyLike,
        operators: Sequence[str],
        *,
        action: Action = "steer",
        dates: Dates | None = None,
        days: int | None = None,
    ) -> None:
        keys = [operators] if isinstance(operators, str) else list(operators)
        self._episodes = episodes = Episodes(study, keys, action or "steer", dates, days)
        self._rng = np.random.default_rng()
        self.possible_agents, self.agents = list(episodes.names), list[str]()
        self.observation_layouts, self.action_layouts = episodes.observation_layouts, dict(episodes.action_layouts)
        self.observation_spaces = self._each(lambda name: box(self.observation_layouts[name], LARGEST))
        self.action_spaces = self._each(lambda name: box(self.action_layouts[name], 1))

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        """Begin an episode. `seed` seeds the draw of its start, and `options={"start": DATE}` sets that start."""
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        self._episodes.reset(self._rng, options)
        self.agents = list(self.possible_agents)
        return self._each(self._episodes.observation), self._each(self._episodes.info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        episodes, names = self._episodes, self.possible_agents
        episodes.step(actions)
        self.agents = [] if episodes.is_over else self.agents
        ended, cut = dict.fromkeys(names, episodes.is_over), dict.fromkeys(names, False)
        return self._each(episodes.observation), self._each(episodes.reward), ended, cut, self._each(episodes.info)

    def _each(self, part: Callable[[str], _Part]) -> dict[str, _Part]:
        return {name: part(name) for name in self.possible_agents}
