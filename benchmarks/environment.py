"""Time a step of `BiddingEnv` against a backtest's day, and time its `reset`.

    python benchmarks/environment.py

Each side has the same operator, days and bids, and no attribution. Times are the processor's, and the least of a few
tries in turn. The backtest's is that of `MarketModel.step` alone, so it leaves out loading and the result tables.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import microbid
from microbid.envs import BiddingEnv
from microbid.experiments.cases.starter import write_starter
from microbid.sim.model import MarketModel, ModelCache
from studies import operator

TRIES = 3


def seconds_of(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(study: microbid.Study, name: str) -> np.ndarray:
    """In ms: a backtest's day, a step with the zero action, a step with a random one, and a reset."""
    env, first = BiddingEnv(study, name), MarketModel(study)
    days, rng = len(first.days), np.random.default_rng(0)
    actions = rng.uniform(-1, 1, (days, *env.action_space.shape))

    def backtest() -> float:  # with its MILPs compiled, as the environment's are
        forecasters = {} if study.market.traded.prices_respond else first._cache.forecasters
        model = MarketModel(study, _cache=ModelCache(first.data, first._cache.sites, forecasters))
        return seconds_of(model.run_model) / days

    def episode(scale: float) -> float:
        return seconds_of(lambda: (env.reset(), [env.step(scale * action) for action in actions])) / days

    return 1000 * np.min([(backtest(), episode(0), episode(1), seconds_of(env.reset)) for _ in range(TRIES)], axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        print(f"{'ms':12}{'day':>8}{'step':>8}{'ratio':>7}{'random':>8}{'ratio':>7}{'reset':>8}")
        for label, keys, end in (("price taker", {}, "2025-05-31"), ("pool", {"bus": "city"}, "2025-05-07")):
            path = write_starter(Path(scratch, label), is_pool=bool(keys))
            changes = {"operators": {"own": operator("deterministic", **keys)}, "attribution": False, "end": end}
            day, step, random, reset = measure(microbid.load_study(path, changes), "own")
            print(f"{label:12}{day:8.1f}{step:8.1f}{step / day:7.2f}{random:8.1f}{random / day:7.2f}{reset:8.1f}")
