"""The interface to HiGHS: an LP that stays loaded for warm starts, and a MIP for the cases that need one."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from microbid.core.values import Array, Indices, Mask
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import SolveFailed

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)

_LP_OPTIONS = {"presolve": "off"}  # presolve would discard the basis
_UNPERTURBED = {"dual_simplex_cost_perturbation_multiplier": 0.0}
"""Cost perturbation guards against stalling, but each warm-started solve then pays to remove it again."""
_MOST_CHANGED_CELLS = 500
"""HiGHS changes matrix coefficients one by one. Past this many, it is quicker to load the LP again."""
_ROWS_FOR_PRESOLVE = 10_000
_ROWS_FOR_A_THREAD = 5_000
"""A smaller LP is solved too soon for Ctrl-C to have to wait."""
_POLL_S = 0.2
_end_thread_pool = getattr(highspy.Highs, "resetThreadScheduler", highspy.Highs.resetGlobalScheduler)
"""Ends the pool of threads that HiGHS keeps for the calling thread. The second name is the one before 1.16."""
_NODE_ROWS, _ROUGH_NODE_ROWS = 4_000_000, 100_000
"""The most that the MIP solver's nodes, times the model's rows, may come to."""
MIP_OPTIONS = {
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


_BASIS_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], object)
_AT_LOWER, _BASIC, _AT_UPPER = range(3)


class Basis(NamedTuple):
    """A simplex basis: whether each column and each row is at its lower limit, basic, or at its upper limit."""

    columns: Indices
    rows: Indices

    @classmethod
    def of_slacks(cls, lp: LinearProgram) -> "Basis":
        return cls(np.full(len(lp.cost), _AT_LOWER), np.full(len(lp.row_lower), _BASIC))

    @property
    def is_basic(self) -> Mask:
        """For each column."""
        return np.equal(self.columns, _BASIC)


class _Kept:
    """The rows, or the columns, that HiGHS still holds."""

    def __init__(self, count: int) -> None:
        self.kept, self.place = np.arange(count), np.arange(count)
        """`place` is each one's position in HiGHS, or −1."""

    def drop(self, unwanted: Mask) -> Indices:
        """Drop these rows or columns, and return their old positions in HiGHS."""
        is_dropped = unwanted[self.kept]
        self.kept = self.kept[~is_dropped]
        self.place[unwanted], self.place[self.kept] = -1, np.arange(len(self.kept))
        return np.flatnonzero(is_dropped)

    def among(self, is_changed: Mask) -> Indices:
        changed: Indices = self.kept[is_changed[self.kept]]
        return changed

    def spread(self, numbers: list[float]) -> Array:
        """Expand HiGHS's numbers to the full length, with zeros where rows or columns were dropped."""
        whole = np.zeros(len(self.place))
        whole[self.kept] = np.fromiter(numbers, float, len(numbers))
        return whole


class WarmLp:
    """Solves a sequence of similar LPs. HiGHS is told only what changed, and warm-starts from its last basis."""

    def __init__(self, presolve: bool = False, options: Mapping[str, Any] | None = None) -> None:
        """`presolve` is worth its cost for a large LP that has no basis yet. `options` are the user's, for HiGHS."""
        self._presolve, self.options = presolve, dict(options or {})
        # HiGHS's clock runs on from one warm solve to the next, so a time limit is for the MIP solver alone.
        self._lp_options = {name: value for name, value in self.options.items() if name != "time_limit"}
        self._highs: Any = None
        self._loaded: LinearProgram | None = None
        self._start: Any = None
        self._solution: Any = None
        self._rows: _Kept
        self._columns: _Kept

    def start_afresh(self, shape: tuple[int, int]) -> None:
        """Load the next LP anew, as its matrix differs. The last basis is reused if the matrix has the same shape."""
        fits = self._loaded is not None and (len(self._rows.kept), len(self._columns.kept)) == shape
        self._loaded, self._start = None, self._highs.getBasis() if fits else None

    def start_from(self, basis: Basis) -> None:
        """Load the next LP anew, and start it from this basis."""
        self._loaded, self._start = None, _for_highs(basis)

    def forget(self, rows: Mask, columns: Mask) -> None:
        """Delete rows that are free, and columns that are zero, in every later LP. HiGHS is quicker without them."""
        if self._loaded is not None:
            _check(self._highs.deleteCols(len(at := self._columns.drop(columns)), at))
            _check(self._highs.deleteRows(len(at := self._rows.drop(rows)), at))

    def solve(self, lp: LinearProgram) -> Array | None:
        """Return the optimum, or None if the LP is infeasible."""
        if self._loaded is not None and _changed_cells(self._loaded, lp) > _MOST_CHANGED_CELLS:
            self.start_afresh(lp.matrix.shape)
        old, self._loaded = self._loaded, None  # if HiGHS refuses a change, the next LP is loaded anew
        if old is None:
            is_large_and_cold = self._start is None and lp.matrix.shape[0] > _ROWS_FOR_PRESOLVE
            own = {} if self._presolve or is_large_and_cold else _LP_OPTIONS | _UNPERTURBED
            self._load(lp, own | self._lp_options)
            if self._start is not None:
                _set_basis(self._highs, self._start)
        else:
            self._update(old, lp)
        self._loaded = lp
        status = _run(self._highs, may_be_long := lp.matrix.shape[0] > _ROWS_FOR_A_THREAD)
        for method in ("simplex", "ipm"):  # an old basis can stall the simplex method, and rarely so can a new one
            if status != _Status.kOptimal and status not in _INFEASIBLE:
                self._load(lp, _LP_OPTIONS | self._lp_options | {"solver": method})
                status = _run(self._highs, may_be_long)
                _check(self._highs.setOptionValue("solver", "simplex"))
        if status in _INFEASIBLE:
            return None
        if status != _Status.kOptimal:
            raise SolveFailed(self._highs.modelStatusToString(status))
        self._solution = self._highs.getSolution()
        return _point(self._highs, self._columns.spread(self._solution.col_value), lp)

    def reduced_costs(self) -> Array:
        """The reduced cost of each column at the last optimum."""
        return self._columns.spread(self._solution.col_dual)

    def duals(self) -> Array:
        """The dual value of each row at the last optimum."""
        return self._rows.spread(self._solution.row_dual)

    def _load(self, lp: LinearProgram, options: dict[str, Any]) -> None:
        self._highs, (self._rows, self._columns) = _loaded(lp, options), map(_Kept, lp.matrix.shape)

    def _update(self, old: LinearProgram, new: LinearProgram) -> None:
        highs, rows, columns = self._highs, self._rows, self._columns
        if new.matrix is not old.matrix:
            cells = new.matrix.tocoo()
            row, column = rows.place[cells.row], columns.place[cells.col]
            for cell in np.flatnonzero((new.matrix.data != old.matrix.data) & (row >= 0) & (column >= 0)):
                _check(highs.changeCoeff(row[cell], column[cell], cells.data[cell]))
        if new.cost is not old.cost and len(at := columns.among(new.cost != old.cost)):
            _check(highs.changeColsCost(len(at), columns.place[at], new.cost[at]))
        if len(at := columns.among((new.lower != old.lower) | (new.upper != old.upper))):
            _check(highs.changeColsBounds(len(at), columns.place[at], new.lower[at], new.upper[at]))
        if new.row_lower is not old.row_lower or new.row_upper is not old.row_upper:
            at = rows.among((new.row_lower != old.row_lower) | (new.row_upper != old.row_upper))
            _check(highs.changeRowsBounds(len(at), rows.place[at], new.row_lower[at], new.row_upper[at]))


def solve_from(lp: LinearProgram, basis: Basis | None, is_primal: bool) -> tuple[Array, Basis]:
    """Solve one LP by the dual or the primal simplex method. Return its optimum, with its basis."""
    highs = _loaded(lp, _LP_OPTIONS | _UNPERTURBED | ({"simplex_strategy": 4} if is_primal else {}))
    if basis is not None:
        _set_basis(highs, _for_highs(basis))
    if (status := _run(highs, lp.matrix.shape[0] > _ROWS_FOR_A_THREAD)) != _Status.kOptimal:
        raise SolveFailed(highs.modelStatusToString(status))
    x, basic = np.array(highs.getSolution().col_value), highs.getBasicVariables()[1]
    each = (x, lp.lower, lp.upper), (lp.matrix @ x, lp.row_lower, lp.row_upper)
    columns, rows = (np.where(upper - value < value - lower, _AT_UPPER, _AT_LOWER) for value, lower, upper in each)
    columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = _BASIC
    return x, Basis(columns, rows)


def node_limit(lp: LinearProgram, is_rough: bool = False) -> int:
    """The MIP solver's nodes. Each costs more in a larger model, so that gets fewer."""
    work = _ROUGH_NODE_ROWS if is_rough else _NODE_ROWS
    return max(1, min(int(MIP_OPTIONS["mip_max_nodes"]), work // max(lp.matrix.shape[0], 1)))


def solve_mip(
    lp: LinearProgram,
    integers: Indices,
    gap: float,
    start: Array | None,
    options: Mapping[str, Any] | None = None,
    nodes: int | None = None,
) -> tuple[Array, float] | None:
    """Return the best point with these columns integral, and a dual bound. Return None if there is no such point."""
    limits = {"mip_max_nodes": nodes or node_limit(lp)}
    for presolve in ("on", "off"):  # presolve has been known to call a feasible model infeasible
        highs = _loaded(lp, MIP_OPTIONS | limits | {"mip_rel_gap": gap, "presolve": presolve} | dict(options or {}))
        _check(highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8)))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)  # if it is refused, the search starts cold
        status = _run(highs, may_be_long=True)
        if status == _Status.kSolutionLimit and highs.getInfo().primal_solution_status != _FEASIBLE:
            limits = {"mip_max_improving_sols": 1}  # any plan is worth all the nodes that a small model gets
        elif status in (_Status.kOptimal, _Status.kSolutionLimit, _Status.kTimeLimit):
            return _point(highs, np.array(highs.getSolution().col_value), lp), float(highs.getInfo().mip_dual_bound)
    if status in _INFEASIBLE:
        return None
    raise SolveFailed(highs.modelStatusToString(status))


def write_model(lp: LinearProgram, integers: Indices, columns: Sequence[str], rows: Sequence[str], file: Path) -> None:
    """Write a MILP with these names, in the format that the file's suffix names."""
    highs = _loaded(lp, {})
    _check(highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8)))
    model = highs.getLp()
    model.model_name_, model.col_names_, model.row_names_ = file.stem, list(columns), list(rows)
    _check(highs.passModel(model))
    if highs.writeModel(str(file)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {file}.")


def takes_option(name: str, value: Any) -> bool:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return bool(highs.setOptionValue(name, value) != highspy.HighsStatus.kError)


def _changed_cells(old: LinearProgram, new: LinearProgram) -> int:
    return 0 if new.matrix is old.matrix else int(np.count_nonzero(new.matrix.data != old.matrix.data))


def _loaded(lp: LinearProgram, options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    matrix = lp.matrix
    rows, columns = matrix.shape
    # An LP that is going well needs a small part of these iterations. One that is cycling would never end.
    limits = {"simplex_iteration_limit": 10_000 + 10 * (rows + columns), "ipm_iteration_limit": 500}
    tolerances = {"primal_feasibility_tolerance": 1e-7 * lp.precision, "mip_feasibility_tolerance": 1e-6 * lp.precision}
    for name, value in ({"output_flag": False, "threads": 1} | limits | tolerances | options).items():
        _check(highs.setOptionValue(name, value))
    _check(highs.addCols(columns, lp.cost, lp.lower, lp.upper, 0, [], [], []))
    _check(highs.addRows(rows, lp.row_lower, lp.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data))
    _check(highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
    _check(highs.changeObjectiveOffset(lp.offset))
    return highs


def _for_highs(basis: Basis) -> Any:
    made = highspy.HighsBasis()
    made.col_status, made.row_status = (_BASIS_STATUSES[codes].tolist() for codes in basis)
    made.valid, made.alien = True, False  # an alien basis is factorised once more, to be checked
    return made


def _set_basis(highs: Any, basis: Any) -> None:
    highs.setBasis(basis)  # if it is refused, the solve starts cold
    # Steepest-edge weights for a given basis take a solve for each row, which costs more than they save.
    _check(highs.setOptionValue("simplex_dual_edge_weight_strategy", 1))


def _check(status: Any) -> None:
    """Raise if HiGHS refused a call. It would otherwise go on to solve the model that it had before."""
    if status == highspy.HighsStatus.kError:
        raise SolveFailed("HiGHS refused the model")


def _run(highs: Any, may_be_long: bool) -> Any:
    """Solve, and return the model's status."""
    call = _run_aside(highs) if may_be_long else _run_here(highs)
    status = highs.getModelStatus()
    if status == _Status.kMemoryLimit:  # not a failed solve, whose fallback would make results depend on the machine
        raise MemoryError("HiGHS ran out of memory.")
    is_stale = call == highspy.HighsStatus.kError and status in (_Status.kOptimal, _Status.kSolutionLimit, *_INFEASIBLE)
    return _Status.kSolveError if is_stale else status


def _run_here(highs: Any) -> Any:
    """HiGHS refuses to resize its thread pool, so we neither take over the user's nor leave ours behind."""
    _end_thread_pool(True)
    try:
        return highs.run()
    finally:
        _end_thread_pool(True)


def _run_aside(highs: Any) -> Any:
    """Solve in another thread, since Python cannot raise KeyboardInterrupt in one that is inside HiGHS."""
    is_over = threading.Event()
    for asks_to_go_on in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        asks_to_go_on.subscribe(lambda event: event.interrupt(is_over.is_set()))
    with ThreadPoolExecutor(1) as thread:
        try:
            solving = thread.submit(_run_here, highs)
            while not wait([solving], _POLL_S).done:  # on Windows, Ctrl-C does not end a wait
                pass
        finally:
            is_over.set()
    highs.clearCallbacks()
    return solving.result()


def _point(highs: Any, found: Array, lp: LinearProgram) -> Array:
    if highs.getInfoValue("primal_solution_status")[1] != _FEASIBLE:
        raise SolveFailed("no feasible point")
    x: Array = np.minimum(np.maximum(found, lp.lower), lp.upper)
    return x
