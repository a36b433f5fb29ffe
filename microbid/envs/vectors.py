"""Observations and actions are flat vectors, made of named parts."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microbid.agents.microgrid_model import MicrogridModel
from microbid.core.values import Array

Observation = NDArray[np.float32]
Parts = Mapping[str, ArrayLike]
Layout = dict[str, slice]
"""Where each part lies in its vector."""

LARGEST = 1e12
"""The bound on an observation's numbers, which is far beyond any price, power or bill."""


def layout_of(sizes: Mapping[str, int]) -> Layout:
    ends = zip(sizes.items(), accumulate(sizes.values()), strict=True)
    return {name: slice(end - size, end) for (name, size), end in ends}


def size_of(layout: Layout) -> int:
    return max((part.stop for part in layout.values()), default=0)


def as_observation(parts: Parts) -> Observation:
    """The parts end to end, with 0 for whatever is unknown."""
    numbers = np.concatenate([np.ravel(part) for part in parts.values()], dtype=float)
    return np.asarray(np.nan_to_num(numbers).clip(-LARGEST, LARGEST), np.float32)


def split_action(action: ArrayLike, layout: Layout) -> dict[str, Array]:
    """An action's parts, clipped to between −1 and 1. Raises `ValueError` if it is not a vector of the right size."""
    numbers, size = np.asarray(action, float), size_of(layout)
    if numbers.shape != (size,):
        raise ValueError(f"The action has the shape {numbers.shape}. It needs ({size},), for {', '.join(layout)}.")
    if not np.isfinite(numbers).all():
        raise ValueError("The action holds a number that is not finite.")
    return {name: numbers[part].clip(-1, 1) for name, part in layout.items()}


def state_parts(site: MicrogridModel, states: Mapping[str, Mapping[str, float]]) -> Parts:
    """One part for each number that a device or a charge starts the run with."""
    initial = site.named_states(site.initial_states())
    return {f"state.{name}.{key}": states[name].get(key, 0.0) for name in initial for key in initial[name]}
