"""A MILP whose rows and columns have names, as a file for another program or as a Pyomo model."""

import re
import tempfile
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, Integers, Objective, Reals, Var, maximize
from scipy.sparse import csr_array, vstack

from microbid.core.values import Array, Indices
from microbid.solver.highs import write_model
from microbid.solver.labels import Index, Label, Spelling, label
from microbid.solver.linear_program import LinearProgram
from microbid.solver.other_solvers import linear_sum, row_of

_HEADINGS = {"bin": "binary\n", "gen": "general\n", "semi": ""}


@dataclass(frozen=True)
class LabelledMilp:
    lp: LinearProgram
    integers: Indices
    columns: Sequence[Label]
    rows: Sequence[Label]
    x: Array
    """The solution that was found."""

    def with_column(
        self, name: Label, lower: float, upper: float, value: float, is_integer: bool = False
    ) -> "LabelledMilp":
        """The same MILP with one more column, which has no cost."""
        lp, at = self.lp, len(self.x)
        matrix = csr_array((lp.matrix.data, lp.matrix.indices, lp.matrix.indptr), (len(self.rows), at + 1))
        lp = lp.within(np.append(lp.lower, lower), np.append(lp.upper, upper))
        lp = replace(lp, matrix=matrix, cost=np.append(lp.cost, 0.0))
        integers = np.append(self.integers, at) if is_integer else self.integers
        return LabelledMilp(lp, integers, [*self.columns, name], self.rows, np.append(self.x, value))

    def with_row(self, name: Label, lower: float, factors: Mapping[int, float], upper: float) -> "LabelledMilp":
        """The same MILP with one more row. `factors` has its coefficients, by column."""
        lp = self.lp
        row = csr_array((list(factors.values()), list(factors), [0, len(factors)]), (1, len(self.x)), float)
        limits = np.append(lp.row_lower, lower), np.append(lp.row_upper, upper)
        lp = replace(lp, matrix=vstack([lp.matrix, row], "csr"), row_lower=limits[0], row_upper=limits[1])
        return replace(self, lp=lp, rows=[*self.rows, name])

    def with_readout(self, name: Label, factors: Mapping[int, float], constant: float) -> "LabelledMilp":
        """The same MILP with a variable that equals this linear function, so that any solver's answer shows it."""
        value = constant + sum(factor * self.x[column] for column, factor in factors.items())
        row, definition = {len(self.x): 1.0} | {at: -factor for at, factor in factors.items()}, label("defines") + name
        return self.with_column(name, -np.inf, np.inf, value).with_row(definition, constant, row, constant)

    @property
    def spelling(self) -> Spelling:
        return Spelling([*self.columns, *self.rows])

    @property
    def real_rows(self) -> Indices:
        """The rows that have a limit and a coefficient."""
        lp = self.lp
        return np.flatnonzero(
            (np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)) & (abs(lp.matrix).sum(axis=1) > 0)
        )

    def as_file(self, suffix: str) -> str:
        """The content of a ".mps" or ".lp" file.

        Readers disagree on the sign of an objective's constant, so it is the cost of a variable that is fixed at 1.
        """
        milp = self.with_column(label("objective_constant"), 1, 1, 1)
        lp, rows, spell = milp.lp, milp.real_rows, milp.spelling
        lp = replace(lp, cost=np.append(lp.cost[:-1], lp.offset), offset=0.0, matrix=lp.matrix[rows])
        lp = replace(lp, row_lower=lp.row_lower[rows], row_upper=lp.row_upper[rows])
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / f"bid{suffix}"
            write_model(lp, milp.integers, [*map(spell, milp.columns)], [spell(milp.rows[row]) for row in rows], file)
            text = file.read_text("ascii")
        # CBC takes HiGHS's short headings for variables, and would solve the LP relaxation.
        return re.sub("(?m)^(bin|gen|semi)\n", lambda heading: _HEADINGS[heading[1]], text)

    def as_pyomo(self, name: str) -> ConcreteModel:
        """A model with a block for each part of a label. Its variables hold the solution."""
        model, lp, rows = ConcreteModel(name), self.lp, self.real_rows.tolist()
        components = _add_components(model, {Var: self.columns, Constraint: [self.rows[row] for row in rows]})
        variables, whole = [_member(components, column) for column in self.columns], set(self.integers.tolist())
        for at, variable in enumerate(variables):
            variable.domain = Integers if at in whole else Reals
            variable.bounds = float(lp.lower[at]), float(lp.upper[at])
            variable.set_value(float(self.x[at]), skip_validation=True)
        for row in rows:
            *blocks, (own, index) = self.rows[row]
            components[*blocks, own][index or None] = row_of(lp, row, variables)
        objective = linear_sum(lp.cost, np.arange(len(variables)), variables) + lp.offset
        model.objective = Objective(expr=objective, sense=maximize)
        return model


def _add_components(model: ConcreteModel, labels: Mapping[Any, Sequence[Label]]) -> dict[Hashable, Any]:
    """Add the components of each kind that these labels need, and their blocks. Return them by blocks and name."""
    needed: dict[tuple[Any, ...], tuple[Any, dict[Index, None]]] = {}
    for kind, own in labels.items():
        for one in own:
            for depth, (name, index) in enumerate(one):
                needed.setdefault((*one[:depth], name), (kind if depth == len(one) - 1 else Block, {}))[1][index] = None
    components: dict[Hashable, Any] = {}
    for (*blocks, name), (kind, indices) in needed.items():
        components[*blocks, name] = component = kind() if () in indices else kind(list(indices))
        (_member(components, tuple(blocks)) if blocks else model).add_component(name, component)
    return components


def _member(components: Mapping[Hashable, Any], one: Label) -> Any:
    *blocks, (name, index) = one
    return components[*blocks, name][index or None]
