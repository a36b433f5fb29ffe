"""Environments for reinforcement learning, and the classes with which a trained policy runs in a study.

The environments need the extra `microbid[envs]`. A policy does not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microbid.envs.bidding import BiddingPolicy
from microbid.envs.real_time import RealTimePolicy

if TYPE_CHECKING:
    from microbid.envs.parallel import ParallelBiddingEnv
    from microbid.envs.single import BiddingEnv, RealTimeEnv

__all__ = ["BiddingEnv", "BiddingPolicy", "ParallelBiddingEnv", "RealTimeEnv", "RealTimePolicy"]

_MODULES = {"BiddingEnv": "single", "RealTimeEnv": "single", "ParallelBiddingEnv": "parallel"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'microbid.envs' has no attribute {name!r}")
    try:
        return getattr(import_module(f"microbid.envs.{_MODULES[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "pettingzoo"):
            raise
        fix = 'Install microbid with its extra "envs": in its folder, pip install ".[envs]".'
        raise ModuleNotFoundError(f"{name} needs {error.name}. {fix}", name=error.name) from None


def __dir__() -> list[str]:
    return __all__
