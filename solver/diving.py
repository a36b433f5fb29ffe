"""Solve a large unit commitment by diving from the LP relaxation. The MIP solver runs only if the gap stays open."""

import numpy as np

from microbid.core.values import Array, Indices
from microbid.solver.highs import WarmLp, solve_mip
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed

_INTEGRAL = 1e-6


def dive_and_prove(lp: LinearProgram, binaries: Indices, gap: float, guess: Array | None = None) -> tuple[Array, float]:
    """Return the best point found and its relative MIP gap. After the dive comes a RINS search, then the full MIP.

    `guess` has a value for each of the binaries. It is tried before the dive, and kept if it is within the gap.
    """
    warm = WarmLp(presolve=True)
    root = warm.solve_or_raise(lp)
    bound = lp.objective(root)
    best = None if guess is None else warm.solve(lp.fixed(binaries, guess))

    def gap_of(x: Array | None) -> float:
        return np.inf if x is None else max(0.0, bound - lp.objective(x)) / max(1.0, abs(lp.objective(x)))

    if gap_of(best) > gap:
        best = min(best, _dive(warm, lp, binaries, root), key=gap_of)
    if best is not None and gap_of(best) > gap:
        agreed = binaries[np.abs(best[binaries] - root[binaries]) < _INTEGRAL]
        if found := solve_mip(lp.fixed(agreed, np.round(best[agreed])), binaries, gap / 2, best):
            best = found[0]
    if gap_of(best) > gap and (found := solve_mip(lp, binaries, gap, best)):
        best, bound = found[0], min(bound, found[1])
    if best is None:
        raise SolveFailed("no integral point")
    return best, gap_of(best)


def _dive(warm: WarmLp, lp: LinearProgram, binaries: Indices, x: Array | None) -> Array | None:
    """Fix the largest fractional binaries to 1, re-solve, and repeat. Return None if that becomes infeasible."""
    while x is not None:
        fractional = binaries[np.abs(x[binaries] - np.round(x[binaries])) > _INTEGRAL]
        if not len(fractional):
            return x
        surest = fractional[x[fractional] >= 0.8 * x[fractional].max()]
        lp = lp.fixed(surest, 1.0)
        x = warm.solve(lp)
    return None
