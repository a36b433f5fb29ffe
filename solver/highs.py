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

_CHOOSE_SIMPLEX, _PRIMAL_SIMPLEX, _DEVEX_WEIGHTS = 0, 4, 1
"""HiGHS's codes for these values of its options."""
_LP_OPTIONS = {"presolve": "off"}  # presolve would discard the basis
_UNPERTURBED = {"dual_simplex_cost_perturbation_multiplier": 0.0}
"""Cost perturbation guards against stalling, but each warm-started solve then pays to remove it again."""
_WARM_OPTIONS = _UNPERTURBED | {"simplex_strategy": _CHOOSE_SIMPLEX}
"""HiGHS then takes the primal method where the basis is still feasible, as it is when only prices have changed."""
_MOST_CHANGED_CELLS = 500
"""HiGHS changes matrix coefficients one by one. Past this many, it is quicker to load the LP again."""
_NONE = np.zeros(0, np.intp)
_MOST_IDLE_COLUMNS = 300
"""Past this many columns that are fixed at zero, such as the shedding at each of a feeder's buses, HiGHS gets none."""
_ROWS_FOR_PRESOLVE = 10_000
_ROWS_FOR_A_THREAD = 5_000
"""A smaller LP is solved too soon for Ctrl-C to have to wait."""
_POLL_S = 0.2
_end_thread_pool = getattr(highspy.Highs, "resetThreadScheduler", highspy.Highs.resetGlobalScheduler)
"""Ends the pool of threads that HiGHS keeps for the calling thread. The second name is the one before 1.16."""
_NODE_ROWS, _ROUGH_NODE_ROWS = 4_000_000, 500_000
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

    def with_columns_for(self, rows: Indices, is_at_upper: Mask) -> "Basis":
        """Add a basic column in place of the slack of each of these rows, which goes to one of its limits."""
        statuses = self.rows.copy()
        statuses[rows] = np.where(is_at_upper, _AT_UPPER, _AT_LOWER)
        return Basis(np.append(self.columns, np.full(len(rows), _BASIC)), statuses)

    def without_columns_for(self, rows: Indices) -> "Basis":
        """Take those columns away again. One that is still basic hands its place back to its row."""
        (columns, added), statuses = np.split(self.columns, [len(self.columns) - len(rows)]), self.rows.copy()
        statuses[rows[added == _BASIC]] = _BASIC
        return Basis(columns, statuses)


class _Kept:
    """The rows, or the columns, that HiGHS holds."""

    def __init__(self, count: int, kept: Indices | None = None) -> None:
        self.place = np.empty(count, np.intp)
        """Each one's position in HiGHS, or −1."""
        self.hold(np.arange(count) if kept is None else kept)

    def hold(self, kept: Indices) -> None:
        self.kept, self.place[:] = kept, -1
        self.place[kept] = np.arange(len(kept))

    @property
    def left_out(self) -> Indices:
        return (self.place < 0).nonzero()[0]

    def drop(self, unwanted: Mask) -> Indices:
        """Drop these rows or columns, and return their old positions in HiGHS."""
        is_dropped = unwanted[self.kept]
        self.hold(self.kept[~is_dropped])
        return is_dropped.nonzero()[0]

    def among(self, is_changed: Mask) -> tuple[Indices, Indices]:
        """Those that HiGHS holds: their positions there, and here."""
        places = is_changed[self.kept].nonzero()[0]
        return places, self.kept[places]

    def spread(self, numbers: list[float]) -> Array:
        """Expand HiGHS's numbers to the full length, with zeros where rows or columns are left out."""
        numbers.append(0.0)
        return np.fromiter(numbers, float, len(numbers))[self.place]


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
        self._idle = _NONE
        """The columns that HiGHS is not given for as long as they are fixed at zero."""
        self._rows: _Kept
        self._columns: _Kept

    @property
    def is_cold(self) -> bool:
        """Whether the next solve has no basis to start from."""
        return self._loaded is None and self._start is None

    def start_afresh(self, shape: tuple[int, int]) -> None:
        """Load the next LP anew, as its matrix differs. The last basis is reused if the matrix has the same shape."""
        fits = self._loaded is not None and self._loaded.matrix.shape == shape
        self._loaded, self._start = None, self._highs.getBasis() if fits else None

    def start_from(self, basis: Basis) -> None:
        """Load the next LP anew, and start it from this basis."""
        self._loaded, self._start = None, _for_highs(basis)
        self._rows, self._columns = _Kept(len(basis.rows)), _Kept(len(basis.columns))

    def solve_by_interior_point(self, lp: LinearProgram) -> Array | None:
        """As `solve`, from no basis. Crossover leaves one for the next LP, unless this one is infeasible."""
        self._rows, self._columns = map(_Kept, lp.matrix.shape)
        self._loaded, self._start, self._idle = None, None, _NONE
        self._load(lp, _WARM_OPTIONS | self._lp_options | {"solver": "ipm", "presolve": "on"})
        if (status := _run(self._highs, may_be_long=True)) == _Status.kInfeasible:
            return None
        if status == _Status.kOptimal:
            self._loaded = lp
            _check(self._highs.setOptionValue("solver", "simplex"))
        return WarmLp.solve(self, lp)

    def forget(self, rows: Mask, columns: Mask) -> None:
        """Delete rows that are free, and columns that are zero, in every later LP. HiGHS is quicker without them."""
        if self._loaded is not None:
            _check(self._highs.deleteCols(len(at := self._columns.drop(columns)), at))
            _check(self._highs.deleteRows(len(at := self._rows.drop(rows)), at))

    def solve(self, lp: LinearProgram) -> Array | None:
        """Return the optimum, or None if the LP is infeasible."""
        if len(cells := self._changed_cells(lp)) > _MOST_CHANGED_CELLS:
            self.start_afresh(lp.matrix.shape)
        old, self._loaded = self._loaded, None  # if HiGHS refuses a change, the next LP is loaded anew
        if old is None:
            self._load_anew(lp)
        else:
            self._update(old, lp, cells)
        if len(self._idle):
            self._add_freed_columns(lp)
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

    def solve_or_raise(self, lp: LinearProgram) -> Array:
        """Return the optimum of an LP that should be feasible."""
        if (x := self.solve(lp)) is None:
            raise SolveFailed("infeasible")
        return x

    def reduced_costs(self) -> Array:
        """The reduced cost of each column at the last optimum."""
        costs, out, lp = self._columns.spread(self._solution.col_dual), self._columns.left_out, self._loaded
        if lp is not None and len(out):
            costs[out] = (lp.cost - self._rows.spread(self._solution.row_dual) @ lp.matrix)[out]
        return costs

    def duals(self) -> Array:
        """The dual value of each row at the last optimum."""
        return self._rows.spread(self._solution.row_dual)

    def _load_anew(self, lp: LinearProgram) -> None:
        start, self._start = self._start, None
        if start is None:
            self._rows, self._columns = _Kept(len(lp.row_lower)), _Kept(len(lp.cost), self._needed_columns(lp))
        self._idle = self._columns.left_out
        is_large_and_cold = start is None and lp.matrix.shape[0] > _ROWS_FOR_PRESOLVE
        own = {} if self._presolve or is_large_and_cold else _LP_OPTIONS | _WARM_OPTIONS
        self._load(lp, own | self._lp_options)
        if start is not None:
            _set_basis(self._highs, start)

    def _load(self, lp: LinearProgram, options: dict[str, Any]) -> None:
        rows, columns = self._rows, self._columns
        is_whole = not len(rows.left_out) and np.array_equal(columns.kept, np.arange(len(lp.cost)))
        self._highs = _loaded(lp if is_whole else lp.part(rows.kept, columns.kept), options)

    def _needed_columns(self, lp: LinearProgram) -> Indices | None:
        """The columns that are not fixed at zero, if the others are so many that they would slow every solve."""
        needed = np.flatnonzero((lp.lower != 0) | (lp.upper != 0))
        return None if self._presolve or not 0 < len(needed) < len(lp.cost) - _MOST_IDLE_COLUMNS else needed

    def _add_freed_columns(self, lp: LinearProgram) -> None:
        """Hand HiGHS the columns that were left out, and are no longer fixed at zero."""
        is_freed = np.logical_or(lp.lower[self._idle], lp.upper[self._idle])
        if len(freed := self._idle[is_freed]):
            new = lp.part(self._rows.kept, freed)
            cells = new.matrix.tocsc()
            pattern = cells.nnz, cells.indptr, cells.indices, cells.data
            _check(self._highs.addCols(len(freed), new.cost, new.lower, new.upper, *pattern))
            self._columns.hold(np.append(self._columns.kept, freed))
            self._idle = self._idle[~is_freed]

    def _update(self, old: LinearProgram, new: LinearProgram, cells: Indices) -> None:
        """`cells` are the positions in the matrix's `data` that have changed."""
        highs, rows, columns = self._highs, self._rows, self._columns
        if len(cells):
            for cell in zip(*(part.tolist() for part in self._places(new, cells)), new.matrix.data[cells], strict=True):
                _check(highs.changeCoeff(*cell))
        if new.cost is not old.cost:
            places, at = columns.among(new.cost != old.cost)
            if len(at):
                _check(highs.changeColsCost(len(at), places, new.cost[at]))
        places, at = columns.among((new.lower != old.lower) | (new.upper != old.upper))
        if len(at):
            _check(highs.changeColsBounds(len(at), places, new.lower[at], new.upper[at]))
        if new.row_lower is not old.row_lower or new.row_upper is not old.row_upper:
            places, at = rows.among((new.row_lower != old.row_lower) | (new.row_upper != old.row_upper))
            _check(highs.changeRowsBounds(len(at), places, new.row_lower[at], new.row_upper[at]))

    def _changed_cells(self, lp: LinearProgram) -> Indices:
        """The positions in the matrix's `data` at which HiGHS holds another number."""
        if self._loaded is None or lp.matrix is self._loaded.matrix:
            return _NONE
        cells = (lp.matrix.data != self._loaded.matrix.data).nonzero()[0]
        held: Indices = cells[np.minimum(*self._places(lp, cells)) >= 0]
        return held

    def _places(self, lp: LinearProgram, cells: Indices) -> tuple[Indices, Indices]:
        rows, columns = lp.matrix.indptr.searchsorted(cells, "right") - 1, lp.matrix.indices[cells]
        return self._rows.place[rows], self._columns.place[columns]


def solve_from(lp: LinearProgram, basis: Basis | None, is_primal: bool) -> tuple[Array, Basis]:
    """Solve one LP by the dual or the primal simplex method. Return its optimum, with its basis."""
    highs = _loaded(lp, _LP_OPTIONS | _UNPERTURBED | ({"simplex_strategy": _PRIMAL_SIMPLEX} if is_primal else {}))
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
    _check(highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX_WEIGHTS))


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
