"""State again, with its names, the MILP that gave a solution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from microbid.core.values import Array, Indices
from microbid.solver.extensive_form import ExtensiveForm, StochasticProblem
from microbid.solver.instance import InstanceBuilder, fill_inputs
from microbid.solver.labelled_milp import LabelledMilp
from microbid.solver.labels import SCENARIO, Label, label
from microbid.solver.linear_program import LinearProgram
from microbid.solver.problem import PriceList, Source
from microbid.solver.variables import SLACK_TOLERANCE


class Restated:
    """The solved MILP, but for two things that help only the solver.

    Constraints on one variable are rows again, and no longer bounds. Each priority's slacks are held at their minimum
    by a row alone, without the steep penalty, which would swamp the duals.
    """

    def __init__(self, source: Source) -> None:
        self._program, self._x, problem = source.program, source.x, source.problem
        if not isinstance(problem, StochasticProblem):
            problem = StochasticProblem([problem], np.ones(1), ())
        self.problem, self._builder = problem, InstanceBuilder(source.program)
        free = np.full(len(source.program.limit_column), np.inf)
        self._without_limits = InstanceBuilder(replace(source.program, limit_lower=-free, limit_upper=free))
        self._form = form = ExtensiveForm(source.program, self._builder, problem)
        self._limits, limit_lower, limit_upper = self._limit_rows(problem)
        # A first-stage variable's limit is stated once, if it is the same in every scenario.
        self._is_common = form.is_shared[self._program.limit_column]
        self._is_common &= (limit_lower == limit_lower[0]).all(axis=0) & (limit_upper == limit_upper[0]).all(axis=0)
        self._kept_limits = np.vstack([np.ones_like(self._is_common), *[~self._is_common] * (len(form.instances) - 1)])

    def milp(self) -> LabelledMilp:
        form, lp = self._form, self._form.lp
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[form.columns], upper[form.columns] = -np.inf, np.inf
        for columns, scenario in zip(form.columns, self.problem.scenarios, strict=True):
            own = self._without_limits.fill(scenario).lp
            lower[columns] = np.maximum(lower[columns], own.lower)
            upper[columns] = np.minimum(upper[columns], own.upper)
        row_lower, row_upper = self._row_limits(lp, self.problem)
        for row, columns in enumerate(form.slacks, start=len(lp.row_lower) - len(form.slacks)):
            if least := float((lp.matrix[[row]] @ self._x)[0]):
                row_upper[row] = least + SLACK_TOLERANCE * lp.precision
            else:
                upper[columns] = 0.0
        matrix = vstack([lp.matrix, self._limits[self._kept_limits.ravel()]], "csr")
        lp = LinearProgram(matrix, lp.cost, lp.offset, row_lower, row_upper, lower, upper, lp.precision)
        return LabelledMilp(lp, form.integers, self._column_labels(), list(self._row_labels()), self._x)

    @property
    def slacks_in_use(self) -> Indices:
        columns = np.concatenate(self._form.slacks)
        return columns[self._x[columns] > 1e-9]

    def shift(self, parameter: str, change: Array) -> Array:
        """How far each row's limits move, if this parameter changes by so much in every scenario."""
        scenarios = [
            replace(scenario, inputs={**scenario.inputs, parameter: scenario.inputs[parameter] + change})
            for scenario in self.problem.scenarios
        ]
        changed = replace(self.problem, scenarios=scenarios)
        lp = ExtensiveForm(self._program, self._without_limits, changed).lp
        before, after = self._row_limits(self._form.lp, self.problem), self._row_limits(lp, changed)
        return np.asarray(_finite_one(*after) - _finite_one(*before))

    def mean_of(self, prices: Sequence[PriceList]) -> tuple[Mapping[int, float], float]:
        """The expectation of Σ price × quantity, given each scenario's prices: a factor by column, and a constant."""
        form, own = self._form, len(self._program.column_lower)
        factors, constant = np.zeros(len(self._x)), 0.0
        for p, instance, columns, listed in zip(
            self.problem.probabilities, form.instances, form.columns, prices, strict=True
        ):
            vector = p * self._builder.price_vector(listed)
            factors[columns] += vector[:own] + instance.quantities.T @ vector[own:]
            constant += float(vector[own:] @ instance.constant)
        return {int(at): float(factors[at]) for at in np.flatnonzero(factors)}, constant

    def _limit_rows(self, problem: StochasticProblem) -> tuple[csr_array, Array, Array]:
        """The constraints on one variable, for one scenario after another, with their limits by scenario."""
        program, inputs = self._program, np.ones(self._program.input_count + 1)
        views, shifts = {name: slot.of(inputs) for name, slot in program.input_slots.items()}, []
        for scenario in problem.scenarios:
            fill_inputs(views, scenario.inputs, program.origins)
            shifts.append(program.limits.offset(inputs))
        columns = self._form.columns[:, program.limit_column].ravel()
        cells = np.tile(program.limit_factor, len(shifts)), columns, np.arange(len(columns) + 1)
        matrix = csr_array(cells, (len(columns), len(self._x)))
        return matrix, program.limit_lower - np.array(shifts), program.limit_upper - np.array(shifts)

    def _row_limits(self, lp: LinearProgram, problem: StochasticProblem) -> tuple[Array, Array]:
        _, lower, upper = self._limit_rows(problem)
        return np.append(lp.row_lower, lower[self._kept_limits]), np.append(lp.row_upper, upper[self._kept_limits])

    def _column_labels(self) -> list[Label]:
        form, own, labels = self._form, list(self._program.column_labels), dict[int, Label]()
        for scenario, columns in enumerate(form.columns.tolist()):
            for column, one, is_shared in zip(columns, own, form.is_shared, strict=True):
                labels[column] = one if is_shared else self._in(scenario, one)
        return [*(labels[column] for column in sorted(labels)), *form.added_columns]

    def _row_labels(self) -> Iterator[Label]:
        form, program = self._form, self._program
        totals = [label("slack_total", rank) for rank in range(len(program.slacks))]
        own, limits = [*program.row_labels, *totals], list(program.limit_labels)
        for scenario, row in np.argwhere(form.kept_rows).tolist():
            yield self._in(scenario, own[row]) if form.kept_rows[-1, row] else own[row]
        yield from [*form.added_rows, *totals]
        for scenario, row in np.argwhere(self._kept_limits).tolist():
            yield limits[row] if self._is_common[row] else self._in(scenario, limits[row])

    def _in(self, scenario: int, one: Label) -> Label:
        return label(SCENARIO, scenario) + one if len(self._form.instances) > 1 else one


def _finite_one(lower: Array, upper: Array) -> Array:
    return np.where(np.isfinite(upper), upper, np.where(np.isfinite(lower), lower, 0.0))
