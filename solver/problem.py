"""The inputs and outputs of one solve. Components go by their Pyomo names, such as `device[0].soc_mwh`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from microbid.core.plugin import PluginFailed
from microbid.core.values import Array

if TYPE_CHECKING:
    from microbid.solver.extension import Extension
    from microbid.solver.extensive_form import StochasticProblem
    from microbid.solver.program import Program

PriceList = Sequence[tuple[str, Array | float]]
"""Objective terms: the name of a variable or expression, and its coefficient."""
Bounds = Mapping[str, tuple[Array | float, Array | float]]
"""Lower and upper bounds on some variables, in addition to the model's own."""

DEFAULT_GAP = 1e-4


class SolveFailed(Exception):
    """The solver gave no usable answer. The message is its status."""


class PluginSolveFailed(PluginFailed, SolveFailed):
    """A plug-in's part of the model is at fault. It is a failed solve too, so it has the same fallbacks."""


@dataclass(frozen=True)
class Problem:
    """One set of parameters for a compiled model. The objective is to maximise Σ price × named quantity."""

    inputs: Mapping[str, Array | float]
    prices: PriceList
    first: int = 0
    """The first interval to be decided. Earlier ones are past: their variables are zero, and their rows are dropped."""
    guess: Mapping[str, Array] = field(default_factory=dict)
    """A warm start: likely values of integer variables, or NaN where there is none."""
    bounds: Bounds = field(default_factory=dict)
    relaxed_from: float = np.inf
    """Integrality is relaxed from this interval on."""
    common_slack: str | None = None
    """A slack that is often needed. If no higher priority's is, integrality is relaxed after the interval `first`."""
    extension: "Extension | None" = None
    """Further rows and columns. Scenarios that are solved together all have the same."""
    may_keep_guess: bool = False
    """Whether the guess may stand with no search for better, if the last search was long. A later solve must follow."""
    is_rough: bool = False
    """Whether a good plan will do once a proof has taken too long. Slacks are still minimised in full."""
    is_what_if: bool = False
    """Whether it is no plan that will be carried out, so that a rough search tries no proof at all."""


@dataclass(frozen=True)
class Slot:
    """Where a component lies in a flat vector. Its last axis is the interval."""

    span: slice
    shape: tuple[int, ...]

    def of(self, vector: Array) -> Array:
        return vector[self.span] if len(self.shape) == 1 else vector[self.span].reshape(self.shape)


class Source(NamedTuple):
    """What was solved, and the value of each of its columns. It is enough to state that MILP again."""

    program: "Program"
    problem: "Problem | StochasticProblem"
    x: Array


@dataclass(frozen=True)
class Solution:
    """The value of every variable and named expression, by name."""

    objective: float
    gap: float
    is_optimal: bool
    """False if the node limit, or the solver's tolerances, left the MIP gap open."""
    values: Array
    slots: Mapping[str, Slot]
    is_relaxed: bool = False
    """Whether a `common_slack` left some integer variables fractional."""
    added: Mapping[str, float] = field(default_factory=dict)
    """The values of an extension's variables that have no index."""
    source: Source | None = None
    kept_guess: bool = False
    """Whether the guess stood, so that the solution is optimal only among those that share it."""

    def __getitem__(self, name: str) -> Array:
        return self.slots[name].of(self.values)

    def __contains__(self, name: str) -> bool:
        return name in self.slots
