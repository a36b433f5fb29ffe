"""Set an extensive form's second-stage integers one scenario at a time, since a search of all at once is slow.

A bid that charges a battery in one period and discharges it in the next suits only the scenarios that do the same. So
they all start from the pattern of one, and then each may change its own.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import Rough
from microbid.solver.crash_basis import crash_basis
from microbid.solver.extensive_form import ExtensiveForm
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed
from microbid.solver.program import Program
from microbid.solver.search import Search
from microbid.solver.switches import MANY_SWITCHES, flip, switches_among

_MOST_WITHOUT_GAIN = 2
"""After this many scenarios have kept the common pattern, the rest are not asked."""


class RecourseIntegers:
    """Serves one bid. The pattern is kept from one solve to the next, with a basis that fits it."""

    def __init__(self, program: Program, whole: Search, single: Search) -> None:
        """`whole` is for the extensive form with those integers set, and `single` for one scenario."""
        self._program, self._whole, self._single = program, whole, single
        self._last = np.zeros(0)

    def plan(self, form: ExtensiveForm, lp: LinearProgram, fractional: Indices) -> Array | None:
        """A good integer-feasible point of `lp`, which is the form with no slack.

        It is None if the pattern is infeasible, or if so few of the scenarios' integers are `fractional` that a search
        is quicker.
        """
        own = form.columns[:, self._program.integers[~form.is_shared[self._program.integers]]].ravel()
        if np.isin(fractional, own).sum() < MANY_SWITCHES * len(form.instances):
            return None
        is_new = len(self._last) != len(lp.cost)
        if (start := self._common_pattern(form) if is_new else self._last) is None:
            return None
        fixed = lp.fixed(own, start[own])
        self._whole.warm.start_afresh(lp.matrix.shape)
        if is_new:
            with suppress(SolveFailed):  # the solve then starts with no basis
                self._whole.warm.start_from(crash_basis(form, fixed))
        if (found := self._whole.run(fixed, form.integers, start, None, Rough())) is None:
            return None
        start = self._own_patterns(form, found.x) if is_new else found.x
        flipped = flip(self._whole.warm, lp, form.integers, own[switches_among(lp, form.integers)[own]], start)
        self._last = found.x if flipped is None else max(found.x, flipped, key=lp.objective)
        return self._last

    def _common_pattern(self, form: ExtensiveForm) -> Array | None:
        """In every scenario's columns, the schedule of the likeliest one at the mean prices."""
        lps = [instance.lp for instance in form.instances]
        likeliest = replace(lps[form.probabilities.argmax()], cost=form.probabilities @ [lp.cost for lp in lps])
        if (own := self._solve(likeliest, None)) is None:
            return None
        x = np.zeros(len(form.lp.cost))
        x[form.columns] = own
        return x

    def _own_patterns(self, form: ExtensiveForm, x: Array) -> Array:
        """Let each scenario improve on its schedule in `x`, with the first stage given. The least likely go first."""
        x, shared, without_gain = x.copy(), np.flatnonzero(form.is_shared), 0
        for at in np.argsort(form.probabilities, kind="stable"):
            lp, before = form.instances[at].lp, x[form.columns[at]]
            after = self._solve(lp.fixed(shared, before[shared]), before)
            if after is not None and lp.objective(after) > lp.objective(before) + 1e-6 * abs(lp.objective(before)):
                x[form.columns[at]] = after
            elif (without_gain := without_gain + 1) == _MOST_WITHOUT_GAIN:
                break
        return x

    def _solve(self, lp: LinearProgram, feasible: Array | None) -> Array | None:
        lp, guess = lp.fixed(np.concatenate(self._program.slacks), 0.0), np.full(len(lp.cost), np.nan)
        found = self._single.run(lp, self._program.integers, guess, feasible, Rough())
        return found.x if found else None
