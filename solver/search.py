"""Hand each of a sequence of MILPs to the study's solver."""

from dataclasses import replace

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import BranchAndBound, Optimum, Rough
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.fleet_lp import FleetLp
from microbid.solver.linear_program import LinearProgram
from microbid.solver.other_solvers import solve_with
from microbid.solver.settings import SolverSettings


class Search:
    """HiGHS carries a basis and duals from one MILP to the next. Any other solver gets each one whole, and cold."""

    def __init__(self, solver: SolverSettings, gap: float) -> None:
        self.solver, self._options = solver, dict(solver.options) if solver.is_highs else {}
        self._gap = float(self._options.pop("mip_rel_gap", gap))  # our own branch and bound must keep to it too
        self._bounds, self._has_failed_to_prove = BranchBounds(), False
        self._last: Array | None = None
        self.start_cold()

    def start_cold(self) -> None:
        self.warm = FleetLp(self._options)

    def run(
        self, lp: LinearProgram, integers: Indices, guess: Array, feasible: Array | None, rough: Rough | None = None
    ) -> Optimum | None:
        """Return the optimum, or None if the MILP is infeasible. `BranchAndBound` describes the arguments."""
        if not self.solver.is_highs:
            return solve_with(self.solver, lp, integers, self._gap, feasible)
        rough = None if "mip_max_nodes" in self._options else rough  # the user's limit replaces ours
        last = self._last if self._last is not None and len(self._last) == len(lp.cost) else None
        rough = replace(rough, provable=0) if rough and self._has_failed_to_prove else rough
        best = BranchAndBound(self.warm, self._bounds, lp, integers, self._gap, rough).run(guess, feasible, last)
        if best and rough and rough.provable and not best.is_proved_to(self._gap):
            self._has_failed_to_prove = True  # and the next MILP is much like this one
        self._last = best.x if best else last
        return best
