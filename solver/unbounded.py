"""Name the plug-in's variable that makes a model unbounded. Solvers say only "unbounded", or even "infeasible"."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from microbid.core.values import Indices
from microbid.solver.extension import Extension
from microbid.solver.highs import WarmLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import PluginSolveFailed, SolveFailed
from microbid.solver.program import Program

_NOISE = 1e-7


@contextmanager
def naming_unbounded(lp: LinearProgram, core: Program, columns: Indices, added: Extension | None) -> Iterator[None]:
    """If the solve inside fails, look for a direction in which profit grows for ever, and name who takes it.

    `columns` says where each scenario's columns are in `lp`.
    """
    try:
        yield
    except SolveFailed:
        suspects = {
            origin: columns[:, core.value_slots[name].span].ravel()
            for name, origin in core.origins.items()
            if name in core.value_slots
        }
        if added:
            own = np.arange(len(lp.cost) - len(added.program.lower), len(lp.cost))
            origins, slots = added.program.origins, added.program.slots
            suspects |= {origins[name]: own[slots[name].span] for name in origins if name in slots}
        if (
            suspects
            and (ray := WarmLp().solve(cone := _recession_cone(lp))) is not None
            and cone.objective(ray) > _NOISE
        ):
            moves = np.abs(ray) * (_NOISE + np.abs(lp.cost))
            origin = max(suspects, key=lambda origin: moves[suspects[origin]].max(initial=0))
            raise PluginSolveFailed(
                f"{origin}, which is unbounded: it can grow for ever at a gain. Bound it."
            ) from None
        raise


def _recession_cone(lp: LinearProgram) -> LinearProgram:
    """The directions in which a feasible point can move without end, up to a length of 1 along each column."""
    row_lower, row_upper = (np.where(np.isinf(ends), ends, 0.0) for ends in (lp.row_lower, lp.row_upper))
    lower, upper = -1.0 * np.isinf(lp.lower), 1.0 * np.isinf(lp.upper)
    return LinearProgram(lp.matrix, lp.cost, 0.0, row_lower, row_upper, lower, upper, 1.0)
