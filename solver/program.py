"""Compile a Pyomo model into sparse arrays, so that new parameters and prices become an LP without calling Pyomo."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, Expression, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from microbid.core.values import Array, Indices
from microbid.solver.labels import Labels
from microbid.solver.problem import Slot
from microbid.solver.variables import interval_of, is_input, slacks


class _Row(NamedTuple):
    lower: float
    body: Any
    upper: float
    interval: int
    constraint: Any = None


class Offsets(NamedTuple):
    """The constant of each of `size` rows, as a sum of terms: factor × inputs[left] × inputs[right]."""

    rows: Indices
    left: Indices
    right: Indices
    factors: Array
    size: int

    @classmethod
    def joined(cls, *parts: "Offsets") -> "Offsets":
        """One after another, since one long sum is quicker than several short ones."""
        starts = np.cumsum([0, *(part.size for part in parts)])
        each = [(part.rows + start, *part[1:4]) for part, start in zip(parts, starts, strict=False)]
        rows, left, right, factors = map(np.concatenate, zip(*each, strict=True))
        return cls(rows, left, right, factors, int(starts[-1]))

    def at(self, inputs: Array) -> Array:
        rows, left, right, factors, size = self
        return np.bincount(rows, factors * inputs[left] * inputs[right], size).astype(float, copy=False)


class AffineMap:
    """Expressions that are affine in the variables x, given the parameters: matrix(inputs) @ x + offset(inputs).

    `inputs` holds the parameters and ends in a 1, so that a constant is one more parameter.
    """

    def __init__(self, expressions: Sequence[Any], column_of: dict[int, int], input_of: dict[int, int]) -> None:
        one = len(input_of)
        entries: list[tuple[int, int, int, float]] = []  # row, column, input, factor
        offsets: list[tuple[int, int, int, float]] = []  # row, input, input, factor
        for row, expression in enumerate(expressions):
            for factor, variables in _terms(expression):
                columns = [column_of[id(v)] for v in variables if id(v) in column_of]
                given = [input_of[id(v)] for v in variables if id(v) in input_of] + [one, one]
                if len(columns) + len(given) - 2 < len(variables):
                    raise ValueError(f"One of {[v.name for v in variables]} is not a variable of this model.")
                if len(columns) > 1:
                    raise ValueError(f"{variables[0].name} multiplies {variables[1].name}. The model must be linear.")
                if columns:
                    entries.append((row, columns[0], given[0], factor))
                else:
                    offsets.append((row, given[0], given[1], factor))

        self.shape = (len(expressions), len(column_of))
        rows, columns_, inputs, factors = _unzip(entries)
        cells, cell_of_entry = np.unique(rows * self.shape[1] + columns_, return_inverse=True)
        rows, columns_ = np.divmod(cells, self.shape[1])
        starts = np.searchsorted(rows, np.arange(self.shape[0] + 1))
        self._pattern = csr_array((np.zeros(len(cells)), columns_, starts), shape=self.shape)
        self._cells = csr_array((factors, (cell_of_entry, inputs)), shape=(len(cells), one + 1))
        self.offsets = Offsets(*_unzip(offsets), len(expressions))
        self.coefficient_inputs = np.unique(inputs)

    def matrix(self, inputs: Array) -> csr_array:
        """The coefficients at these parameters. The sparsity pattern is the same for all parameters."""
        matrix = copy(self._pattern)  # far quicker than SciPy's constructor, which checks the pattern again
        matrix.data = self._cells @ inputs
        return matrix

    def offset(self, inputs: Array) -> Array:
        return self.offsets.at(inputs)


@dataclass(frozen=True)
class Program:
    """A compiled model. It never changes, so any number of solvers can share it."""

    input_slots: dict[str, Slot]
    input_count: int
    value_slots: dict[str, Slot]
    """Each component's position in the solution vector, which has the variables and then the named expressions."""
    value_interval: Indices
    quantities: AffineMap

    column_lower: Array
    column_upper: Array
    integers: Indices
    precision: float
    """A factor on the tolerances: 1 if the model's bounds reach 1, and less for a small model, such as a household."""
    slacks: list[Indices]
    """The slack columns of each priority. The last rows of `constraints` hold their totals."""

    constraints: AffineMap
    row_lower: Array
    row_upper: Array
    row_interval: Indices

    limits: AffineMap
    """Constraints on a single variable. They become its bounds, which makes the LP much smaller."""
    limit_lower: Array
    limit_upper: Array
    limit_column: Indices
    limit_factor: Array

    origins: dict[str, str]
    """For each variable and parameter that a plug-in added, the words that say where it did."""
    column_labels: Labels
    row_labels: Labels
    """The slacks' totals have none."""
    limit_labels: Labels

    @cached_property
    def coefficient_inputs(self) -> Indices:
        """The parameters that multiply a variable, in a row or in a named expression."""
        return np.union1d(self.constraints.coefficient_inputs, self.quantities.coefficient_inputs)

    @cached_property
    def offsets(self) -> Offsets:
        """Those of the constraints, then of the limits, and then of the named expressions."""
        return Offsets.joined(self.constraints.offsets, self.limits.offsets, self.quantities.offsets)

    @cached_property
    def limit_ends(self) -> Array:
        """The end of each limit that gives its variable's lower bound, and in a second row the other."""
        ends = np.array([self.limit_lower, self.limit_upper])
        return np.where(self.limit_factor > 0, ends, ends[::-1])

    @cached_property
    def slack_columns(self) -> Indices:
        return np.concatenate([np.zeros(0, np.intp), *self.slacks])


def compile_model(model: Any, interval_hours: Sequence[float]) -> Program:
    """Compile a model. `interval_hours` weights the slacks, so a short interval counts for less than a long one."""
    variables = list(model.component_objects(Var))
    input_slots, inputs = lay_out(v for v in variables if is_input(v))
    decision_slots, decisions = lay_out(v for v in variables if not is_input(v))
    expression_slots, expressions = lay_out(model.component_objects(Expression), start=len(decisions))
    column_of = {id(v): column for column, v in enumerate(decisions)}
    input_of = {id(v): position for position, v in enumerate(inputs)}

    rows: list[_Row] = []
    limits: list[_Row] = []
    for constraint in model.component_data_objects(Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body)
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        row = _Row(lower, form, upper, interval_of(constraint), constraint)
        decided = [v for v in form.linear_vars if id(v) in column_of]
        is_limit = len(decided) == 1 and not form.quadratic_vars and interval_of(decided[0]) == row.interval
        (limits if is_limit else rows).append(row)

    priorities = []
    for members, total in slacks(model, interval_hours):
        priorities.append(np.array([column_of[id(member)] for member in members], np.intp))
        rows.append(_Row(-np.inf, generate_standard_repn(total), np.inf, len(interval_hours)))

    limit_map = AffineMap([row.body for row in limits], column_of, input_of)
    limit_cells = limit_map.matrix(np.ones(len(inputs) + 1))
    return Program(
        input_slots=input_slots,
        input_count=len(inputs),
        value_slots=decision_slots | expression_slots,
        value_interval=np.array([interval_of(member) for member in decisions + expressions], np.intp),
        quantities=AffineMap([generate_standard_repn(e.expr) for e in expressions], column_of, input_of),
        column_lower=np.array([-np.inf if v.lb is None else v.lb for v in decisions], float),
        column_upper=np.array([np.inf if v.ub is None else v.ub for v in decisions], float),
        integers=np.flatnonzero([v.is_integer() for v in decisions]),
        precision=float(np.clip(max((v.ub for v in decisions if v.ub not in (None, 0, 1)), default=1), 0.01, 1)),
        slacks=priorities,
        constraints=AffineMap([row.body for row in rows], column_of, input_of),
        row_lower=np.array([row.lower for row in rows], float),
        row_upper=np.array([row.upper for row in rows], float),
        row_interval=np.array([row.interval for row in rows], np.intp),
        limits=limit_map,
        limit_lower=np.array([row.lower for row in limits], float),
        limit_upper=np.array([row.upper for row in limits], float),
        limit_column=limit_cells.indices.astype(np.intp),
        limit_factor=limit_cells.data,
        origins={v.name: v.origin for v in variables if hasattr(v, "origin")},
        column_labels=Labels(decisions),
        row_labels=Labels(row.constraint for row in rows if row.constraint is not None),
        limit_labels=Labels(row.constraint for row in limits),
    )


def shape_of(component: Any) -> tuple[int, ...]:
    """The shape of a component's array: one axis for each index set, such as (products, intervals)."""
    if not component.is_indexed():
        return (1,)
    return tuple(len(axis) for axis in component.index_set().subsets())


def lay_out(components: Iterable[Any], start: int = 0) -> tuple[dict[str, Slot], list[Any]]:
    """Give the components' members places in one vector. Return each component's slot, and the members in order."""
    slots = {}
    members: list[Any] = []
    for component in components:
        begin = start + len(members)
        members += component.values()
        slots[component.name] = Slot(slice(begin, start + len(members)), shape_of(component))
    return slots, members


def _terms(form: Any) -> Iterable[tuple[float, tuple[Any, ...]]]:
    if form.nonlinear_expr is not None:
        raise ValueError(f"{form.nonlinear_expr} is not linear. One input may multiply one decision, and no more.")
    if form.constant:
        yield form.constant, ()
    yield from zip(form.linear_coefs, ((v,) for v in form.linear_vars), strict=True)
    yield from zip(form.quadratic_coefs, form.quadratic_vars, strict=True)


def _unzip(terms: list[tuple[int, int, int, float]]) -> tuple[Indices, Indices, Indices, Array]:
    table = np.array(terms, float).reshape(-1, 4)
    first, second, third = table[:, :3].astype(np.intp).T.copy()
    return first, second, third, table[:, 3].copy()
