"""Two kinds of Pyomo variable that the compiler treats apart from ordinary decisions."""

from typing import Any

from pyomo.core import NonNegativeReals, Var

_INPUT = "input"
_LAST_RESORT = "last resort "


def input_var(*index: Any) -> Var:
    """A number that is given anew at each solve. It may multiply a decision, and the model stays linear."""
    return Var(*index, doc=_INPUT)


def last_resort_var(*index: Any, rank: int) -> Var:
    """A slack that no profit can justify: zero if it can be, and otherwise as small as it can be.

    Lower ranks are made small first. This is a true order, where large penalties would only approach
    one and would swamp the MILP's gap.
    """
    return Var(*index, domain=NonNegativeReals, doc=f"{_LAST_RESORT}{rank}")


def is_input(variable: Var) -> bool:
    return bool(variable.doc == _INPUT)


def last_resorts(model: Any) -> list[list[Var]]:
    """The model's last resorts, grouped by rank, the gravest first."""
    ranked: dict[int, list[Var]] = {}
    for variable in model.component_objects(Var):
        if (variable.doc or "").startswith(_LAST_RESORT):
            ranked.setdefault(int(variable.doc.removeprefix(_LAST_RESORT)), []).append(variable)
    return [ranked[rank] for rank in sorted(ranked)]


def interval_of(member: Any) -> int:
    """A component's last index is its interval. One with no index is never past."""
    index = member.index()
    if index is None:
        return 2**31
    return int(index[-1] if isinstance(index, tuple) else index)
