"""Train a bidding policy with Stable-Baselines3's PPO, and backtest it on later days beside other strategies.

    python examples/ppo.py FOLDER

FOLDER has this file, learning.yaml, and the data that `microbid init` writes.
"""

import sys
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO

import microbid
from microbid.envs import BiddingEnv, BiddingPolicy

TRAINING, STEPS = {"start": "2025-02-01", "end": "2025-09-30"}, 6144
SAVED = "ppo.zip"


def features(observation):
    """Observations are in $/MWh, MW and days, and a neural network wants numbers near 1."""
    return np.arcsinh(observation) / 4


class Trained(BiddingPolicy):
    """The plug-in that learning.yaml names. Loading a saved policy can run code, so load only your own."""

    def __init__(self):
        self.model = PPO.load(Path(__file__).with_name(SAVED), device="cpu")

    def act(self, observation):
        return self.model.predict(features(observation), deterministic=True)[0]


class Advantage(gymnasium.Wrapper):
    """Rewards the gain over a baseline on the same day, since prices and wind move profit far more than a bid does."""

    def __init__(self, env, baseline):
        super().__init__(env)
        self.baseline = baseline

    def step(self, action):
        observation, reward, ended, cut, info = self.env.step(action)
        return observation, (reward - sum(self.baseline[day] for day in info["settled"])) / 50, ended, cut, info


def train(study, folder):
    only = {"operators": {"a": {"microgrid": "farm", "strategy": "deterministic"}}}
    baseline = microbid.run(study, overrides=only).daily.set_index("day")["realized"]
    env = Advantage(BiddingEnv(study, operator="ppo", days=16), baseline)
    env = gymnasium.wrappers.TransformObservation(env, features, env.observation_space)
    # A bid is paid one step late, and has almost no effect after that.
    keys = {"gamma": 0.7, "n_steps": 256, "learning_rate": 5e-4, "policy_kwargs": {"log_std_init": -1}}
    PPO("MlpPolicy", env, seed=0, device="cpu", **keys).learn(STEPS).save(folder / SAVED)


if __name__ == "__main__":
    torch.set_num_threads(1)
    folder = Path(sys.argv[1])
    train(microbid.load_study(folder / "learning.yaml", TRAINING), folder)
    run = microbid.run(folder / "learning.yaml", folder / "run", force=True)
    print(run.summary[["operator", "expected", "realized", "capture", "fallbacks"]].to_string(index=False))
    print(microbid.compare(run, baseline="ppo").pairs.to_string(index=False))
