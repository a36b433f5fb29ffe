"""Pyomo components that the compiler treats specially: parameters, prioritised slacks and look-ahead blocks."""

from collections.abc import Sequence
from typing import Any

from pyomo.core import Block, Expression, NonNegativeReals, Var, quicksum

SLACK_TOLERANCE = 1e-5
"""How far each priority's total slack may exceed its minimum, in MWh, so that the MILP stays numerically feasible."""

_INPUT = "input"
_SLACK = "slack "
_AFTER = "after "
_DISCOUNT = 1e-3


def input_var(*index: Any) -> Var:
    """A parameter, which is given anew at each solve. It may multiply a variable, and the model stays linear."""
    return Var(*index, doc=_INPUT)


def slack_var(*index: Any, priority: int) -> Var:
    """A slack that no profit can justify: zero if that is feasible, and otherwise as small as it can be.

    Slacks are minimised lexicographically, the lowest `priority` number first. A big-M penalty would instead let a high
    enough price buy a slack, and would swamp the MIP gap. A parameter named `<name>_weight` weights the slack.
    """
    return Var(*index, domain=NonNegativeReals, doc=f"{_SLACK}{priority}")


def last_resort_var(*index: Any, rank: int) -> Var:
    """The earlier name of `slack_var`, which users' devices may still import."""
    return slack_var(*index, priority=rank)


def later_block(after: int) -> Block:
    """A block of hourly intervals that follows the model's first `after` intervals, such as a look-ahead day."""
    return Block(doc=f"{_AFTER}{after}")


def is_input(variable: Var) -> bool:
    return bool(variable.doc == _INPUT)


def is_slack(variable: Var) -> bool:
    return str(variable.doc).startswith(_SLACK)


def is_by_interval(block: Any, name: str) -> bool:
    """Whether a block has a decision or an expression of this name, with one member for each of its intervals."""
    found = block.component(name)
    is_decided = found is not None and found.ctype in (Var, Expression) and not is_input(found)
    return is_decided and list(found) == list(block.intervals)


def slacks(model: Any, interval_hours: Sequence[float]) -> list[tuple[list[Any], Any]]:
    """For each priority in order: its slack variables, and the weighted total that is to be minimised.

    Later intervals count a little less, since a need now is certain and a later one is only forecast.
    """
    groups: dict[int, list[tuple[Any, Any]]] = {}
    for variable in model.component_objects(Var):
        if is_slack(variable):
            weights = variable.parent_block().component(f"{variable.local_name}_weight")
            if weights is None:  # the earlier name, which users' devices may still have
                weights = variable.parent_block().component(f"{variable.local_name}_gravity")
            for index, member in variable.items():
                t = interval_of(member)
                hours = interval_hours[t] if t < len(interval_hours) else 1.0
                weight = hours / (1 + _DISCOUNT * t) * (1 if weights is None else weights[index])
                groups.setdefault(int(variable.doc.removeprefix(_SLACK)), []).append((member, weight))
    return [([m for m, _ in group], quicksum(w * m for m, w in group)) for _, group in sorted(groups.items())]


def interval_of(member: Any) -> int:
    """The interval of a variable or constraint, which is its last index. One with no index is never past."""
    index = member.index()
    if index is None:
        return 2**31
    t, block = int(index[-1] if isinstance(index, tuple) else index), member.parent_block()
    while block is not None:
        if (doc := block.parent_component().doc) and doc.startswith(_AFTER):
            t += int(doc.removeprefix(_AFTER))
        block = block.parent_block()
    return t
