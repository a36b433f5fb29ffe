"""Pyomo components that the compiler treats apart from ordinary ones."""

from collections.abc import Sequence
from typing import Any

from pyomo.core import Block, NonNegativeReals, Var, quicksum

SLACK_TOLERANCE = 1e-5
"""How far a rank of last resorts may exceed its least. With no room at all, HiGHS loses feasible points."""

_INPUT = "input"
_SLACK = "slack "
_AFTER = "after "
_DISCOUNT = 1e-3


def input_var(*index: Any) -> Var:
    """A number that is given anew at each solve. It may multiply a decision, and the model stays linear."""
    return Var(*index, doc=_INPUT)


def slack_var(*index: Any, priority: int) -> Var:
    """A slack that no profit can justify: zero if it can be, and otherwise as small as it can be.

    Lower ranks are made small first. Large penalties alone would let a high enough price
    buy a slack, and would swamp the MILP's gap. An input named `<its name>_weight` weighs it within its rank.
    """
    return Var(*index, domain=NonNegativeReals, doc=f"{_SLACK}{priority}")


def last_resort_var(*index: Any, rank: int) -> Var:
    """The earlier name of `slack_var`, which users' devices may still import."""
    return slack_var(*index, priority=rank)


def later_block(after: int) -> Block:
    """A block whose own interval 0 comes after this many of the model's. Its intervals are hours."""
    return Block(doc=f"{_AFTER}{after}")


def is_input(variable: Var) -> bool:
    return bool(variable.doc == _INPUT)


def is_slack(variable: Var) -> bool:
    return str(variable.doc).startswith(_SLACK)


def slacks(model: Any, interval_hours: Sequence[float]) -> list[tuple[list[Any], Any]]:
    """For each rank, the gravest first: its variables, and the total that is to be made small.

    Later intervals count a little less, since a need now is certain and a later one is only forecast.
    """
    ranked: dict[int, list[tuple[Any, Any]]] = {}
    for variable in model.component_objects(Var):
        if is_slack(variable):
            priced = variable.parent_block().component(f"{variable.local_name}_weight")
            for index, member in variable.items():
                t = interval_of(member)
                hours = interval_hours[t] if t < len(interval_hours) else 1.0
                weight = hours / (1 + _DISCOUNT * t) * (1 if priced is None else priced[index])
                ranked.setdefault(int(variable.doc.removeprefix(_SLACK)), []).append((member, weight))
    return [
        ([m for m, _ in ranked[priority]], quicksum(w * m for m, w in ranked[priority])) for priority in sorted(ranked)
    ]


def interval_of(member: Any) -> int:
    """A component's last index is its interval. One with no index is never past."""
    index = member.index()
    if index is None:
        return 2**31
    t, block = int(index[-1] if isinstance(index, tuple) else index), member.parent_block()
    while block is not None:
        if (doc := block.parent_component().doc) and doc.startswith(_AFTER):
            t += int(doc.removeprefix(_AFTER))
        block = block.parent_block()
    return t
