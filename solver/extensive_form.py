"""The extensive form (deterministic equivalent) of a two-stage stochastic program: one MILP copy per scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from microbid.core.values import Array, Mask
from microbid.solver.instance import Instance, InstanceBuilder
from microbid.solver.labels import SCENARIO, Label, label
from microbid.solver.linear_program import MAX_RISK_WEIGHT, LinearProgram
from microbid.solver.problem import PriceList, Problem
from microbid.solver.program import Program


@dataclass(frozen=True)
class StochasticProblem:
    """Maximise (1 − tail_weight) × E[profit] + tail_weight × CVaR, the mean of the worst `tail_share` of outcomes."""

    scenarios: Sequence[Problem]
    probabilities: Array
    shared: Sequence[str]
    """First-stage (non-anticipative) variables, which have one value in all scenarios."""
    tail_weight: float = 0.0
    tail_share: float = 1.0
    adverse: Sequence[Sequence[PriceList]] = field(default_factory=list)
    """For IGDT: alternative changes to every scenario's prices. In each interval, the costliest alternative applies."""
    is_draft: bool = False
    """Whether the unit commitment may be relaxed, as the solution only guides the next solve."""


class ExtensiveForm:
    """One LP for all scenarios. Non-anticipativity holds because the scenarios share the first stage's columns.

    Those columns come first, then each scenario's own. The last rows hold the total of each priority's slacks.
    """

    def __init__(self, program: Program, builder: InstanceBuilder, problem: StochasticProblem) -> None:
        self._program, self._builder, self._problem = program, builder, problem
        self.instances = [builder.fill(scenario) for scenario in problem.scenarios]
        self.added_columns: list[Label] = []
        self.added_rows: list[Label] = []
        """The labels of what follows the scenarios' own columns and rows, up to the slacks' totals."""
        self.is_shared = is_shared = np.zeros(len(program.column_lower), bool)
        for name in problem.shared:
            is_shared[program.value_slots[name].span] = True
        shared, own, count = int(is_shared.sum()), int((~is_shared).sum()), len(self.instances)
        self.columns = np.empty((count, len(is_shared)), np.intp)
        """For each scenario, where its columns are."""
        self.columns[:, is_shared] = np.arange(shared)
        self.columns[:, ~is_shared] = shared + np.arange(count * own).reshape(count, own)
        self._width = shared + count * own
        self.integers = np.unique(self.columns[:, program.integers])
        self.slacks = [np.unique(self.columns[:, columns]) for columns in program.slacks]

        self.lp = self._stacked(is_shared)
        self.probabilities, expected_cost = problem.probabilities, self.lp.cost
        if problem.tail_weight:
            self._add_cvar()
        if problem.adverse:
            self._add_worst_case()
        if priorities := len(self.slacks):
            totals = self._summed([self.instances[0].lp.matrix[-priorities:] / count] * count)
            self._add_rows(totals, np.full(priorities, -np.inf), np.inf)
        if extension := problem.scenarios[0].extension:
            self.lp, integers = extension.added_to(
                self.lp, program, self.instances, self.columns, problem.probabilities
            )
            self.integers = np.append(self.integers, integers)
            self.added_columns += extension.program.column_labels
            self.added_rows += extension.program.row_labels
        self.expected_cost = np.pad(expected_cost, (0, len(self.lp.cost) - len(expected_cost)))
        """The objective without a risk measure or an extension."""

    def _stacked(self, is_shared: Mask) -> LinearProgram:
        lps, probabilities = [instance.lp for instance in self.instances], self._problem.probabilities
        lower, upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        np.maximum.at(lower, self.columns, [lp.lower for lp in lps])
        np.minimum.at(upper, self.columns, [lp.upper for lp in lps])
        cost = np.bincount(self.columns.ravel(), (probabilities[:, None] * [lp.cost for lp in lps]).ravel())

        # A row of shared columns alone is needed once, at its tightest, unless its coefficients differ.
        first = lps[0].matrix
        is_own_cell = ~is_shared[first.indices] | np.any([lp.matrix.data != first.data for lp in lps], axis=0)
        is_own = np.bincount(first.tocoo().row, is_own_cell, first.shape[0]) > 0
        row_lower, row_upper = np.array([lp.row_lower for lp in lps]), np.array([lp.row_upper for lp in lps])
        row_lower[0, ~is_own], row_upper[0, ~is_own] = row_lower[:, ~is_own].max(0), row_upper[:, ~is_own].min(0)
        self.kept_rows = kept = np.vstack([np.ones_like(is_own), np.tile(is_own, (len(lps) - 1, 1))])
        places = kept.cumsum().reshape(kept.shape) - 1
        self.shared_rows, self.own_rows = places[0, ~is_own], places[:, is_own]
        matrix = self._one_below_another([lp.matrix for lp in lps])[kept.ravel()]
        offset = float(probabilities @ [lp.offset for lp in lps])
        rows = row_lower[kept], row_upper[kept]
        return LinearProgram(matrix, cost.astype(float), offset, *rows, lower, upper, self._program.precision)

    def _one_below_another(self, blocks: Sequence[csr_array]) -> csr_array:
        """Stack the scenarios' rows, each in its scenario's columns."""
        data = np.concatenate([block.data for block in blocks])
        indices = np.concatenate([columns[block.indices] for block, columns in zip(blocks, self.columns, strict=True)])
        starts = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]).cumsum()
        return csr_array((data, indices.astype(np.int32), starts.astype(np.int32)), (len(starts) - 1, self._width))

    def _summed(self, blocks: Sequence[csr_array]) -> csr_array:
        """Add up the scenarios' rows, each in its scenario's columns."""
        cells, height = self._one_below_another(blocks).tocoo(), blocks[0].shape[0]
        return csr_array((cells.data, (cells.row % height, cells.col)), (height, self._width))

    def _add_cvar(self) -> None:
        """Add CVaR = threshold − E[shortfall below the threshold] / tail_share (Rockafellar and Uryasev, 2000)."""
        problem, lps = self._problem, [instance.lp for instance in self.instances]
        weight, count = min(problem.tail_weight, MAX_RISK_WEIGHT), len(lps)
        profits = self._one_below_another([csr_array(lp.cost[None]) for lp in lps])
        offsets = np.array([lp.offset for lp in lps])
        reach = self._reach(profits, offsets)
        self.lp = replace(self.lp, cost=(1 - weight) * self.lp.cost, offset=(1 - weight) * self.lp.offset)
        self._add_columns(np.array([weight]), -reach, reach)
        self._add_columns(-weight * problem.probabilities / problem.tail_share, 0, 2 * reach)
        self._add_rows(hstack([profits, -np.ones((count, 1)), eye_array(count)]), -offsets, np.inf)
        each = [label(SCENARIO, at) for at in range(count)]
        self.added_columns += [label("cvar_threshold"), *(scenario + label("cvar_shortfall") for scenario in each)]
        self.added_rows += [scenario + label("cvar_shortfall_is_measured") for scenario in each]

    def _add_worst_case(self) -> None:
        """Add z[t] to the objective, with z[t] ≤ each adverse alternative's change in expected profit in interval t."""
        interval = self._program.value_interval
        intervals, positions = int(interval.max()) + 1, np.arange(len(interval))
        changes = []
        for alternative in self._problem.adverse:
            parts, offsets = [], np.zeros(intervals)
            for p, instance, prices in zip(self._problem.probabilities, self.instances, alternative, strict=True):
                by_interval = csr_array((p * self._builder.price_vector(prices), (interval, positions)))
                parts.append(by_interval @ self._reader(instance))
                offsets += by_interval @ instance.values(np.zeros(len(instance.lp.cost)))
            changes.append((self._summed(parts), offsets))
        reach, first = max(self._reach(*change) for change in changes), len(self.lp.cost)
        self._add_columns(np.ones(intervals), -reach, reach)
        for change, offsets in changes:
            change.resize(intervals, first)
            self._add_rows(hstack([change, -eye_array(intervals)]), -offsets, np.inf)
        self.added_columns += [label("worst_case_change", t) for t in range(intervals)]
        self.added_rows += [label("worst_case_is_no_better", *index) for index in np.ndindex(len(changes), intervals)]

    def _reader(self, instance: Instance) -> csr_array:
        """The matrix that maps a scenario's columns to its variables and named expressions."""
        return vstack([eye_array(len(instance.lp.cost), format="csr"), instance.quantities], "csr")

    def _reach(self, rows: csr_array, offsets: Array) -> float:
        """A bound on the magnitude of rows @ x + offsets. HiGHS needs every column to be bounded."""
        sizes = np.maximum(np.abs(self.lp.lower), np.abs(self.lp.upper))[: rows.shape[1]]
        sizes = np.minimum(sizes, sizes[np.isfinite(sizes)].max())
        return float((abs(rows) @ sizes + np.abs(offsets)).max()) + 1

    def _add_columns(self, cost: Array, lower: float, upper: float) -> None:
        lp = self.lp
        lp.matrix.resize(len(lp.row_lower), len(lp.cost) + len(cost))
        self.lp = replace(
            lp,
            cost=np.append(lp.cost, cost),
            lower=np.append(lp.lower, np.full(len(cost), lower)),
            upper=np.append(lp.upper, np.full(len(cost), upper)),
        )

    def _add_rows(self, rows: csr_array, lower: Array, upper: Array | float) -> None:
        lp, rows = self.lp, csr_array(rows)
        rows.resize(len(lower), len(lp.cost))
        self.lp = replace(
            lp,
            matrix=vstack([lp.matrix, rows], "csr"),
            row_lower=np.append(lp.row_lower, lower),
            row_upper=np.append(lp.row_upper, np.broadcast_to(upper, len(lower))),
        )
