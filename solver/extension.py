"""Add a small Pyomo model to a compiled one, without compiling that again.

The small model has variables of its own, and links: variables that stand for the large model's quantities, in any of
its scenarios. Each solve substitutes those quantities for the links, and appends the rows and columns that are left.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var, maximize
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from microbid.core.values import Array, Indices
from microbid.solver.instance import Instance, fill_inputs
from microbid.solver.labels import Labels
from microbid.solver.linear_program import MAX_RISK_WEIGHT, LinearProgram
from microbid.solver.program import AffineMap, Program, lay_out
from microbid.solver.variables import is_input

PROFIT, EXPECTED_PROFIT = "(profit)", "(expected profit)"
"""What a link may stand for beside a named quantity: each scenario's objective, and their weighted mean."""


class ExtensionProgram:
    """The compiled small model. Each of its objectives is added to the large model's, or taken off if minimised."""

    def __init__(self, model: Any, links: Sequence[tuple[Var, str]]) -> None:
        """Each link has its quantity's indices, after the scenario. Without that index, it is the first scenario's."""
        linked = [member for link, _ in links for member in link.values()]
        rows = [*_limits(linked)]  # first, since it frees a link that was fixed
        rows += [(c, *c.to_bounded_expression(True)) for c in model.component_data_objects(Constraint, active=True)]
        goals = list(model.component_data_objects(Objective, active=True))
        gain = sum(goal.expr if goal.sense == maximize else -goal.expr for goal in goals)
        is_link = {id(link) for link, _ in links}
        variables = [variable for variable in model.component_objects(Var) if id(variable) not in is_link]
        self.input_slots, inputs = lay_out(v for v in variables if is_input(v))
        self.slots, own = lay_out(v for v in variables if not is_input(v))
        self.origins = {variable.name: variable.origin for variable in variables if hasattr(variable, "origin")}
        self.links = [(quantity, len(link)) for link, quantity in links]
        self.row_labels, self.column_labels = Labels(row[0] for row in rows), Labels(own)
        self.has_objective = bool(goals)
        self.scalars = [v.name for v in variables if not (v.is_indexed() or is_input(v))]

        forms = [generate_standard_repn(body) for body in (*(row[2] for row in rows), gain)]
        column_of, input_of = ({id(v): at for at, v in enumerate(group)} for group in (own + linked, inputs))
        self.rows, self.input_count = AffineMap(forms, column_of, input_of), len(inputs)
        """The constraints, and then the objective."""
        self.row_lower, self.row_upper = _ends([(row[1], row[3]) for row in rows])
        self.lower, self.upper = _ends([(v.value, v.value) if v.fixed else v.bounds for v in own])
        self.integers = np.flatnonzero([v.is_integer() for v in own])


def _limits(linked: Sequence[Any]) -> list[tuple[Any, Any, Any, Any]]:
    """A row for each link that was given bounds, or was fixed. It goes by the link's name."""
    ends = [(member, *((member.value,) * 2 if member.fixed else member.bounds)) for member in linked]
    for member in linked:
        member.unfix()
    return [(v, least, v, most) for v, least, most in ends if (least, most) != (None, None)]


def _ends(pairs: Sequence[tuple[Any, Any]]) -> tuple[Array, Array]:
    lower, upper = np.array(pairs, float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


@dataclass(frozen=True)
class Extension:
    """A compiled small model, with the values of its parameters."""

    program: ExtensionProgram
    inputs: Mapping[str, Any]

    def added_to(
        self, lp: LinearProgram, core: Program, instances: Sequence[Instance], columns: Indices, probabilities: Array
    ) -> tuple[LinearProgram, Indices]:
        """The LP with the extension's columns last, and its rows before the slacks' totals. Also its integer columns.

        `columns` says where each scenario's columns are in `lp`.
        """
        own, width = self.program, len(lp.cost)
        inputs = np.ones(own.input_count + 1)
        fill_inputs({name: slot.of(inputs) for name, slot in own.input_slots.items()}, self.inputs, own.origins)
        reader, constants = _reader(instances, columns, probabilities, width, len(own.lower))
        places, is_profit = self._places(core, len(instances))

        given = own.rows.matrix(inputs)
        data, gains = given.data.copy(), slice(given.indptr[-2], None)
        data[gains] *= np.where(is_profit[given.indices[gains]] & (data[gains] < 0), MAX_RISK_WEIGHT, 1)
        placed = csr_array((data, places[given.indices], given.indptr), (given.shape[0], reader.shape[0]))
        rows, shift = placed @ reader, placed @ constants + own.rows.offset(inputs)

        old, at, end = lp.matrix, len(lp.row_lower) - len(core.slacks), rows.indptr[-2]
        cut = old.indptr[at]
        matrix = csr_array(
            (
                np.concatenate([old.data[:cut], rows.data[:end], old.data[cut:]]),
                np.concatenate([old.indices[:cut], rows.indices[:end], old.indices[cut:]]),
                np.concatenate([old.indptr[:at], cut + rows.indptr[:-2], end + old.indptr[at:]]),
            ),
            (old.shape[0] + len(own.row_lower), reader.shape[1]),
        )
        cost = np.concatenate([lp.cost, np.zeros(len(own.lower))])
        cost[rows.indices[end:]] += rows.data[end:]
        pairs = (lp.row_lower, own.row_lower), (lp.row_upper, own.row_upper)
        row_lower, row_upper = (np.concatenate([ends[:at], added - shift[:-1], ends[at:]]) for ends, added in pairs)
        lower, upper = np.concatenate([lp.lower, own.lower]), np.concatenate([lp.upper, own.upper])
        extended = LinearProgram(matrix, cost, lp.offset + shift[-1], row_lower, row_upper, lower, upper, lp.precision)
        return extended, width + own.integers

    def scalars(self, x: Array) -> dict[str, float]:
        """The value of each of its own variables that has no index, from the extended LP's solution."""
        own = x[len(x) - len(self.program.lower) :]
        return {name: float(self.program.slots[name].of(own)[0]) for name in self.program.scalars}

    def _places(self, core: Program, scenarios: int) -> tuple[Indices, Indices]:
        """The row of `_reader` for each of the extension's columns, and whether that is a profit."""
        count, each = len(self.program.lower), len(core.value_interval) + 1
        starts, last = count + each * np.arange(scenarios), count + each * scenarios
        places = [np.arange(count)]
        for quantity, size in self.program.links:
            if slot := core.value_slots.get(quantity):
                places.append(np.add.outer(starts, np.arange(slot.span.start, slot.span.stop)).ravel()[:size])
            elif quantity == PROFIT:
                places.append(starts + each - 1)
            else:  # a quantity that this model lacks is zero, as a firm bid's deviation is
                places.append(np.full(size, last + (quantity != EXPECTED_PROFIT)))
        rows = np.concatenate(places)
        return rows, (rows == last) | ((rows >= count) & (rows < last) & ((rows - count) % each == each - 1))


def _reader(
    instances: Sequence[Instance], columns: Indices, probabilities: Array, width: int, count: int
) -> tuple[csr_array, Array]:
    """The matrix and the constants that give, from the extended LP's columns, all that the extension can name.

    The rows are its own `count` columns; each scenario's variables, named expressions and profit; the expected profit;
    and zero. It is built from plain arrays, since SciPy's stacking would take as long as the solve.
    """
    data, indices, sizes, constants = [np.ones(count)], [width + np.arange(count)], [np.ones(count)], [np.zeros(count)]
    ones = np.ones(columns.shape[1])
    for instance, own in zip(instances, columns, strict=True):
        data += [ones, instance.quantities.data, instance.lp.cost]
        indices += [own, own[instance.quantities.indices], own]
        sizes += [ones, np.diff(instance.quantities.indptr), np.array([len(own)])]
        constants += [0 * ones, instance.constant, np.array([instance.lp.offset])]
    data += [p * instance.lp.cost for p, instance in zip(probabilities, instances, strict=True)]
    sizes.append(np.array([columns.size, 0]))
    constants.append(np.array([probabilities @ [instance.lp.offset for instance in instances], 0]))
    starts = np.concatenate([[0], *sizes]).cumsum().astype(np.intp)
    cells = np.concatenate(data), np.concatenate([*indices, columns.ravel()]), starts
    return csr_array(cells, (len(starts) - 1, width + count)), np.concatenate(constants)
