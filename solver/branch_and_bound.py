"""Solve a MILP with as little integer search as will prove the optimum.

The LP relaxation comes first, and is usually enough. Next comes a short branch and bound on warm-started LPs, each far
cheaper than starting HiGHS's MIP solver. That solver gets what is left, with only the violated integers enforced.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microbid.core.values import Array, Indices, Mask
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp, node_limit, solve_mip
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.rounding import round_freely
from microbid.solver.switches import MANY_SWITCHES, dive, flip, switches_among

_NODE_LIMIT, _MANY_FRACTIONAL = 60, 8
_MANY_ROWS, _NARROW_GAP = 6_000, 1e-3
"""In a model so large, such as a fleet's, closing a gap so narrow can take minutes."""
_WIDE_GAP = 0.05
"""Too much may be lost to leave this untried, however many columns are fractional."""
_MIP_ROUNDS = 4
"""The last call of the MIP solver enforces every integer."""
ABSOLUTE_GAP = 1e-6


@dataclass(frozen=True)
class Optimum:
    """The best integer-feasible point that was found, and its relative MIP gap."""

    x: Array
    objective: float
    gap: float

    @classmethod
    def within(cls, bound: float, x: Array, objective: float) -> "Optimum":
        return cls(x, objective, gap=max(0.0, bound - objective) / max(1.0, abs(objective)))

    @property
    def bound(self) -> float:
        return self.objective + self.gap * max(1.0, abs(self.objective))

    def is_proved_to(self, gap: float) -> bool:
        return self.gap <= gap + ABSOLUTE_GAP


@dataclass(frozen=True)
class Rough:
    """Asks for a good plan, where a proof would take long."""

    plan: Callable[[Indices], Array | None] | None = None
    """A heuristic that is tried first. It gets the columns that the root leaves fractional, and may return a plan."""
    provable: float = 0
    """A search tries to close the gap that heuristics leave, if the root has at most this many fractional columns."""


class _ManySwitches(Exception):
    """The short search has met a node that it could not finish."""


class _Node(NamedTuple):
    lp: LinearProgram
    branch: tuple[int, float, float]
    """The column that was branched on, and its new bounds."""
    parent_objective: float
    parent_duals: Array


class BranchAndBound:
    """The search for one MILP's optimum. `warm` and `bounds` carry a basis and duals over to the next MILP."""

    def __init__(
        self,
        warm: WarmLp,
        bounds: BranchBounds,
        lp: LinearProgram,
        integers: Indices,
        gap: float,
        rough: Rough | None = None,
    ) -> None:
        self._rough = rough
        self._warm, self._bounds, self._lp, self._integers, self._gap = warm, bounds, lp, integers, gap
        self._best: Array | None = None
        self._best_objective, self._root_bound = -np.inf, np.inf
        self._violated = np.zeros(len(lp.cost), bool)
        self._root: Array | None = None

    def run(self, guess: Array, feasible: Array | None = None, last: Array | None = None) -> Optimum | None:
        """Return the optimum, or None if the MILP is infeasible.

        `guess` is a warm start, with a value or a NaN for each column. `feasible` is a known incumbent, and `last`
        the solution of the MILP before.
        """
        if feasible is not None:
            self._accept(feasible)
        try:
            try:
                bound = self._search_warm(guess)
            except _ManySwitches:
                bound = self._set_switches(guess, last)
            if bound is not None and self._is_worth_proving(bound):
                bound = self._prove(bound)
        except SolveFailed:
            self._violated[self._integers], bound = True, None  # the MIP solver has remedies of its own
        if bound is None:
            bound = self._enforce_violated()
        return None if self._best is None else Optimum.within(bound, self._best, self._best_objective)

    def _search_warm(self, guess: Array) -> float | None:
        """Search on warm-started LPs. Return an upper bound on the optimum, or None if the MIP solver is needed."""
        root = self._root = self._warm.solve(self._lp)
        if root is None:
            return -np.inf if self._best is None else None
        self._root_bound = self._lp.objective(root)
        if self._rough and self._rough.plan and self._has_plan(self._rough.plan, root):
            return self._root_bound
        if not (children := self._children(self._lp, root)):
            return self._root_bound
        fractional = int(self._violated.sum())
        if self._best is not None:
            self._try(self._integers, self._best[self._integers])
        if len(guessed := self._integers[~np.isnan(guess[self._integers])]):
            self._try(guessed, guess[guessed])
        given_up_at, violated = self._bounds.given_up
        if fractional >= max(_MANY_FRACTIONAL, 0.8 * given_up_at) and len(violated) == len(guess):
            self._violated[self._integers] |= violated[self._integers]
            return None  # a MILP like this one has just defeated the short search
        if (bound := self._branch(children)) is None:
            self._bounds.given_up = fractional, self._violated
        return bound

    def _is_worth_proving(self, bound: float) -> bool:
        if not self._rough or self._root is None or self._best is None or not self._could_beat_best(bound):
            return False
        if self._lp.matrix.shape[0] > _MANY_ROWS and bound <= _beaten_above(self._best_objective, _NARROW_GAP):
            return False
        if self._rough.provable and bound > _beaten_above(self._best_objective, _WIDE_GAP):
            return True
        return len(round_freely(self._lp, self._root, self._integers)[1]) <= self._rough.provable

    def _prove(self, bound: float) -> float | None:
        """Branch on the switches too, from the heuristics' plan. Return as `_search_warm` does."""
        self._is_switch, self._root_bound = np.zeros(len(self._lp.cost), bool), bound
        if (root := self._warm.solve(self._lp)) is None:
            return None
        return self._branch(self._children(self._lp, root))

    def _has_plan(self, plan: Callable[[Indices], Array | None], root: Array) -> bool:
        planned = plan(round_freely(self._lp, root, self._integers)[1])
        return planned is not None and not len(self._accept(planned))

    def _set_switches(self, guess: Array, last: Array | None) -> float | None:
        """Solve for the other integers, and then set the switches by heuristics. Return as `_search_warm` does."""
        lp, integers = self._lp, self._integers
        switches, others = integers[self._is_switch[integers]], integers[~self._is_switch[integers]]
        self._is_switch = np.zeros(len(lp.cost), bool)  # from here on, they are branched on like any other

        def improve(start: Array | None) -> None:
            if start is not None and (x := flip(self._warm, lp, integers, switches, start)) is not None:
                self._accept(x)

        search = BranchAndBound(self._warm, self._bounds, lp, others, self._gap, Rough())
        search._is_switch = self._is_switch
        if (relaxed := search.run(guess)) is None:
            return None
        self._root_bound, committed = relaxed.bound, lp.fixed(others, relaxed.x[others])
        improve(last)
        improve(dived := dive(self._warm, committed, switches, relaxed.x, self._could_beat_best))
        if dived is None and self._best is not None and (self._best[others] != relaxed.x[others]).any():
            self._try(switches, self._best[switches])
            improve(self._best)
        return None if self._best is None else self._root_bound

    def _has_many_switches(self) -> bool:
        """Whether many switches have been fractional so far. The first count is the quicker."""
        return bool(self._violated.sum() >= MANY_SWITCHES and self._is_switch[self._violated].sum() >= MANY_SWITCHES)

    @cached_property
    def _is_switch(self) -> Mask:
        return switches_among(self._lp, self._integers)

    def _try(self, columns: Indices, values: Array) -> None:
        """A primal heuristic: look for an incumbent with these columns fixed. A failure here is harmless."""
        fixed = self._lp.fixed(columns, values)
        with suppress(SolveFailed):
            if (x := self._warm.solve(fixed)) is not None:
                self._branch(self._children(fixed, x))

    def _branch(self, waiting: list[_Node]) -> float | None:
        """Explore the nodes depth first. Return an upper bound on the optimum, or None at the node limit."""
        bound, solves = -np.inf, 0
        while waiting:
            node = waiting.pop()
            if (too_low := self._rules_out(node)) is not None:
                bound = max(bound, too_low)
            elif (solves := solves + 1) > _NODE_LIMIT:
                return None
            elif (x := self._warm.solve(node.lp)) is not None:
                self._bounds.learn(node.branch, node.parent_duals, duals := self._warm.duals())
                waiting += (children := self._children(node.lp, x, duals))
                bound = bound if children else max(bound, node.lp.objective(x))
        return bound

    def _rules_out(self, node: _Node) -> float | None:
        """Return an upper bound that prunes the node without solving it, or None if none is known."""
        if not self._could_beat_best(node.parent_objective):
            return node.parent_objective
        bounds = () if self._best is None else self._bounds.of(node.lp, node.branch, node.parent_duals)
        return next((bound for bound in bounds if not self._could_beat_best(bound)), None)

    def _children(self, lp: LinearProgram, x: Array, duals: Array | None = None) -> list[_Node]:
        """Branch the LP that was solved last on its most fractional column. The nearer rounding comes last.

        A node has no children if its solution is integer-feasible, or cannot beat the incumbent.
        """
        objective = lp.objective(x)
        if not self._could_beat_best(objective) or not len(violated := self._accept(x)):
            return []
        if self._rough and self._has_many_switches():
            raise _ManySwitches
        column = int(violated[np.abs(x[violated] - np.rint(x[violated])).argmax()])
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[column], upper[column] = np.ceil(x[column]), np.floor(x[column])
        duals = self._warm.duals() if duals is None else duals
        children = [
            _Node(lp.within(least, most), (column, least[column], most[column]), objective, duals)
            for least, most in ((lower, lp.upper), (lp.lower, upper))
        ]
        return children if x[column] % 1 < 0.5 else children[::-1]

    def _enforce_violated(self) -> float:
        """Call HiGHS's MIP solver, enforcing more integers each time until all hold. Return its upper bound."""
        lp, bound, self._is_switch = self._lp, self._root_bound, np.zeros(len(self._lp.cost), bool)
        nodes = node_limit(lp, is_rough=self._rough is not None)
        for rounds_left in reversed(range(_MIP_ROUNDS)):
            enforced = np.flatnonzero(self._violated) if rounds_left else self._integers
            # Half of the gap is kept for what its point loses in being made exact.
            found = solve_mip(lp, enforced, self._gap / 2, self._best, self._warm.options, nodes)
            if found is None:
                return self._best_objective
            x, bound = found[0], min(found[1], bound)
            # The LP at these integers is exact, where the MIP's own point is off by its tolerances.
            self._try(enforced, np.round(x[enforced]))
            if self._best is not None and not self._could_beat_best(bound):
                return bound
            self._accept(x)
            was_cut_short = found[1] > _beaten_above(lp.objective(x), self._gap)
            if self._violated.sum() <= len(enforced) or (was_cut_short and self._best is not None):
                break
        if self._best is None:
            raise SolveFailed("no integral point")
        return bound

    def _could_beat_best(self, objective: float) -> bool:
        return self._best is None or objective > _beaten_above(self._best_objective, self._gap)

    def _accept(self, x: Array) -> Indices:
        """Make `x` the incumbent if it rounds at no cost and is the best so far. Return the unroundable columns."""
        rounded, violated = round_freely(self._lp, x, self._integers)
        self._violated[violated] = True
        if not len(violated) and (objective := self._lp.objective(rounded)) > self._best_objective:
            self._best, self._best_objective = rounded, objective
        return violated


def _beaten_above(objective: float, gap: float) -> float:
    return objective + max(ABSOLUTE_GAP, gap * abs(objective))
