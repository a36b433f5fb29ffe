"""Policies and episodes for the tests of the learning environments."""

import numpy as np

from microbid.envs import BiddingPolicy, RealTimePolicy


def erratic(observation, size):
    """An action that changes with any change in the observation."""
    return np.random.default_rng(observation.view(np.uint32)).uniform(-1, 1, size)


class Erratic(BiddingPolicy, RealTimePolicy):
    def __init__(self, size, action="steer"):
        self.size, self.action = size, action

    def act(self, observation):
        return erratic(observation, self.size)

    def save_state(self):
        pass

    def restore_state(self, state):
        pass


def play(env, action=None, **reset):
    """An episode's observations and infos, from `reset` on, and its rewards. With no action, they are erratic."""
    (observation, info), (size,) = env.reset(**reset), env.action_space.shape
    observations, rewards, infos, ended = [observation], [], [info], False
    while not ended:
        chosen = erratic(observation, size) if action is None else np.broadcast_to(action, size)
        observation, reward, ended, _, info = env.step(chosen)
        observations.append(observation), rewards.append(reward), infos.append(info)
    return observations, rewards, infos


def settled(infos):
    return [amount for info in infos for amount in info["settled"].values()]
