"""Time a step of `BiddingEnv` against a backtest's day, and time its `reset`.

    python benchmarks/environment.py

Both sides make the same bids: `deterministic`'s, or those of the same random actions. Times are the processor's, and
the least of two tries. A backtest's day is `MarketModel.step` alone, with no attribution and no result tables.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import microbid
from microbid.envs import BiddingEnv, BiddingPolicy
from microbid.experiments.cases.starter import write_starter
from microbid.sim.model import MarketModel
from studies import operator

TRIES = 2


class Replaying(BiddingPolicy):
    def __init__(self, actions: np.ndarray) -> None:
        self.actions = list(actions)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self.actions.pop(0)


def seconds_of(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(env: BiddingEnv, study: microbid.Study, actions: np.ndarray) -> np.ndarray:
    """In ms: a backtest's day, a step, and a reset. The backtest shares what the environment has compiled."""
    cache = env._episodes._cache

    def backtest() -> float:
        forecasters = {} if study.market.traded.prices_respond else cache.forecasters
        model = MarketModel(study, _cache=replace(cache, data=replace(cache.data, warm_up=[]), forecasters=forecasters))
        model.iso.warm_up(cache.data.warm_up)
        return seconds_of(model.run_model) / len(actions)

    def episode() -> float:
        return seconds_of(lambda: (env.reset(), [env.step(action) for action in actions])) / len(actions)

    return 1000 * np.min([(backtest(), episode(), seconds_of(env.reset)) for _ in range(TRIES)], axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        print(f"{'':24}{'day, ms':>9}{'step, ms':>10}{'ratio':>7}{'reset, ms':>11}")
        for market, keys, days in (("price taker", {}, 14), ("pool", {"bus": "city"}, 4)):
            path = write_starter(Path(scratch, market), is_pool=bool(keys))
            changes = {"operators": {"a": operator("deterministic", **keys)}, "attribution": False}
            study = microbid.load_study(path, changes | {"end": f"2025-05-{days:02}"})
            env = BiddingEnv(study, "a")
            random = np.random.default_rng(0).uniform(-1, 1, (days, *env.action_space.shape))
            replaying = microbid.load_study(study, {"operators.a.strategy": Replaying(random)})
            for label, own, actions in (("zero", study, 0 * random), ("random", replaying, random)):
                day, step, reset = measure(env, own, actions)
                print(f"{f'{market}, {label}':24}{day:9.0f}{step:10.0f}{step / day:7.2f}{reset:11.1f}")
