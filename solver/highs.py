"""The one place that talks to HiGHS: an LP that stays loaded, and a MIP for the cases that need one."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from microbid.solver.problem import Array, Indices, SolveFailed

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)

_LP_OPTIONS = {"presolve": "off"}  # presolve would discard the basis
_MOST_CHANGED_CELLS = 500
"""HiGHS takes them one by one. Past this many, it is quicker to load the LP again."""
_ROWS_FOR_PRESOLVE = 10_000
_MIP_OPTIONS = {
    # A limit on nodes gives the same answer on every run, which a limit on time does not.
    "mip_max_nodes": 2_000,
    "simplex_iteration_limit": highspy.kHighsIInf,
    # On models this small, heuristics and restarts cost more than they save.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


@dataclass(frozen=True)
class LinearProgram:
    """Maximise cost @ x + offset, with row_lower ≤ matrix @ x ≤ row_upper and lower ≤ x ≤ upper."""

    matrix: csr_array
    cost: Array
    offset: float
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    precision: float
    """Scales the tolerances on x, which are absolute."""

    def objective(self, x: Array) -> float:
        return float(self.cost @ x) + self.offset


class WarmLp:
    """Solves a run of similar LPs. HiGHS is told only what changed, and starts from its last basis."""

    def __init__(self, presolve: bool = False) -> None:
        """`presolve` pays for a large LP that has no basis yet."""
        self._presolve = presolve
        self._highs: Any = None
        self._loaded: LinearProgram | None = None
        self._start: Any = None

    def start_afresh(self, shape: tuple[int, int]) -> None:
        """The next LP has another matrix. The last basis is kept for it if it has this same shape."""
        fits = self._loaded is not None and self._loaded.matrix.shape == shape
        self._loaded, self._start = None, self._highs.getBasis() if fits else None

    def solve(self, lp: LinearProgram) -> Array | None:
        """The optimum, or None if the LP is infeasible."""
        if self._loaded is not None and _changed_cells(self._loaded, lp) > _MOST_CHANGED_CELLS:
            self.start_afresh(lp.matrix.shape)
        if self._loaded is None:
            is_large_and_cold = self._start is None and lp.matrix.shape[0] > _ROWS_FOR_PRESOLVE
            self._highs = _load(lp, {} if self._presolve or is_large_and_cold else _LP_OPTIONS)
            if self._start is not None:
                _set_basis(self._highs, self._start)
        else:
            self._update(self._loaded, lp)
        self._loaded = lp
        status = _run(self._highs)
        for method in ("simplex", "ipm"):  # an old basis can stall the simplex method, and rarely so can a new one
            if status != _Status.kOptimal and status not in _INFEASIBLE:
                self._highs = _load(lp, _LP_OPTIONS | {"solver": method})
                status = _run(self._highs)
                self._highs.setOptionValue("solver", "simplex")
        if status in _INFEASIBLE:
            return None
        if status != _Status.kOptimal:
            raise SolveFailed(self._highs.modelStatusToString(status))
        return _point(self._highs, lp)

    def duals(self) -> tuple[Array, Array]:
        """Of the last optimum: each column's reduced cost, and each row's dual."""
        solution = self._highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def _update(self, old: LinearProgram, new: LinearProgram) -> None:
        if new.matrix is not old.matrix:
            cells = new.matrix.tocoo()
            for cell in np.flatnonzero(new.matrix.data != old.matrix.data):
                self._highs.changeCoeff(cells.row[cell], cells.col[cell], cells.data[cell])
        if new.cost is not old.cost and len(at := np.flatnonzero(new.cost != old.cost)):
            self._highs.changeColsCost(len(at), at, new.cost[at])
        if len(at := np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))):
            self._highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        if len(at := np.flatnonzero((new.row_lower != old.row_lower) | (new.row_upper != old.row_upper))):
            self._highs.changeRowsBounds(len(at), at, new.row_lower[at], new.row_upper[at])


def solve_mip(lp: LinearProgram, integers: Indices, gap: float, start: Array | None) -> tuple[Array, float] | None:
    """The best point with these columns integral and a bound on the optimum, or None if there is no such point."""
    for presolve in ("on", "off"):  # presolve has been known to call a feasible model infeasible
        highs = _load(lp, _MIP_OPTIONS | {"mip_rel_gap": gap, "presolve": presolve})
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        status = _run(highs)
        if status in (_Status.kOptimal, _Status.kSolutionLimit):
            return _point(highs, lp), float(highs.getInfo().mip_dual_bound)
    if status in _INFEASIBLE:
        return None
    raise SolveFailed(highs.modelStatusToString(status))


def _changed_cells(old: LinearProgram, new: LinearProgram) -> int:
    return 0 if new.matrix is old.matrix else int(np.count_nonzero(new.matrix.data != old.matrix.data))


def _load(lp: LinearProgram, options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    matrix = lp.matrix
    rows, columns = matrix.shape
    # An LP that is going well needs a small part of these iterations. One that is cycling would never end.
    limits = {"simplex_iteration_limit": 10_000 + 10 * (rows + columns), "ipm_iteration_limit": 500}
    tolerances = {"primal_feasibility_tolerance": 1e-7 * lp.precision, "mip_feasibility_tolerance": 1e-6 * lp.precision}
    for name, value in ({"output_flag": False, "threads": 1} | limits | tolerances | options).items():
        highs.setOptionValue(name, value)
    highs.addCols(columns, lp.cost, lp.lower, lp.upper, 0, [], [], [])
    loaded = highs.addRows(rows, lp.row_lower, lp.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if loaded == highspy.HighsStatus.kError or highs.getNumCol() != columns:
        raise SolveFailed("HiGHS refused the model")
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.changeObjectiveOffset(lp.offset)
    return highs


def _set_basis(highs: Any, basis: Any) -> None:
    highs.setBasis(basis)
    # Steepest-edge weights for a given basis take a solve for each row, which costs more than they save.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)


def _run(highs: Any) -> Any:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS has one thread pool, and refuses to resize it if the user's own code started it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def _point(highs: Any, lp: LinearProgram) -> Array:
    if highs.getInfoValue("primal_solution_status")[1] != _FEASIBLE:
        raise SolveFailed("no feasible point")
    x: Array = np.minimum(np.maximum(highs.getSolution().col_value, lp.lower), lp.upper)
    return x
