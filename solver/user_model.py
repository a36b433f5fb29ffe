"""Watch a plug-in add Pyomo components, and name the file and line of any that the compiler cannot take."""

import logging
import math
import sys
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from pyomo.core import (
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Objective,
    Param,
    RangeSet,
    Set,
    SetOf,
    Var,
    VarList,
)
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from microbid.core.plugin import Plugin
from microbid.solver.problem import PluginSolveFailed
from microbid.solver.program import shape_of
from microbid.solver.variables import interval_of, is_by_interval, is_input

KINDS = (Block, Constraint, Expression, Param, RangeSet, Set, SetOf, Var)
"""The components that the compiler reads. It would pass over any other, such as an SOS constraint."""


def formulate_part(part: Any, block: Any, context: Any, *needs: str) -> None:
    """Have a device or a charge add its constraints to `block`, with its accounts' quantities and these others."""
    if (plugin := getattr(part, "__plugin__", None)) is None:
        part.formulate(block, context)
        return
    add_components(block, plugin, lambda: part.formulate(block, context))
    for name in (*needs, *(account.quantity for account in getattr(part, "guides", tuple)() or part.accounts())):
        if not is_by_interval(block, name):
            fix = f"Add it as a Var or an Expression over b.intervals.{plugin.see(type(part), 'formulate')}"
            raise PluginSolveFailed(f'{plugin.source} has no "{name}" for each interval. {fix}')
    for component in block.component_objects((Var, Expression, Constraint)):
        if hasattr(component, "origin") and not context.before and (flaw := _flaw_in_time(component, block)):
            raise PluginSolveFailed(f"{component.origin}, {flaw}.")


def _flaw_in_time(component: Any, block: Any) -> str:
    """Why a component would go wrong in real time, where past intervals' rows are dropped and their variables are 0."""
    indices = [index[-1] if isinstance(index, tuple) else index for index in component if index is not None]
    is_whole = component.ctype is Constraint or len(component) == math.prod(shape_of(component))
    if isinstance(component, VarList | ConstraintList) or not (is_whole and set(indices) <= set(block.intervals)):
        return "whose indices cannot be used. Index it by whole sets, with the interval last"
    for row in component.values() if component.ctype is Constraint else ():
        own = [v for v in identify_variables(row.expr, include_fixed=False) if v.parent_block() is not block.model()]
        decided = [v for v in own if v.index() is not None and not is_input(v.parent_component())]
        later = [v for v in decided if interval_of(v) > interval_of(row)]
        if any(len(v.parent_component()) >= len(block.intervals) for v in later):  # a day's peak is kept at its end
            return "which looks at a later interval than its index. Index it by the last interval that it involves"
        if any(interval_of(v) < interval_of(row) for v in decided) and not any(
            is_input(v.parent_component()) for v in own
        ):
            return "which real time would apply without the past. Keep a state, and link intervals with carried"
    return ""


def add_components(block: Any, plugin: Plugin, formulate: Callable[[], Any], kinds: tuple[type, ...] = KINDS) -> Any:
    """Call `formulate`, which adds to `block`, and check that all it added is linear. May raise `PluginSolveFailed`."""
    add, logger, lines = block.add_component, logging.getLogger("pyomo.core"), dict[Any, str]()

    def add_and_note(name: str, component: Any) -> None:
        stack = [*traceback.walk_stack(sys._getframe(1))]
        modules = (str(frame.f_globals.get("__name__")) for frame, _ in stack)
        adder = next(module for module in modules if not module.startswith("pyomo."))
        if component.ctype is Var or not adder.startswith("microbid."):  # a built-in base class's rows are sound
            lines[name] = plugin.line_among(stack)
        add(name, component)

    def is_news(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR  # Pyomo logs an error that it then raises

    block.add_component = add_and_note
    logger.addFilter(is_news)
    try:
        returned = formulate()
    finally:
        logger.removeFilter(is_news)
        del vars(block)["add_component"]
    for name, line in lines.items():
        if (component := block.component(name)) is None:
            continue
        inner = component.values() if component.ctype is Block else ()
        for part in (component, *(part for one in inner for part in one.component_objects())):
            part.origin = f'{plugin.source} adds "{part.local_name}"{line}'
            if flaw := plugin.guarded(partial(_flaw, part, kinds, block.model())):
                raise PluginSolveFailed(f"{part.origin}, which {flaw}.")
    return returned


def _flaw(component: Any, kinds: tuple[type, ...], model: Any) -> str:
    if component.ctype not in kinds:
        return f"is a Pyomo {component.ctype.__name__}, and cannot be used here. Write it as linear constraints"
    for member in component.values() if component.ctype in (Constraint, Expression, Objective) else ():
        try:
            body = member.to_bounded_expression(True)[1] if component.ctype is Constraint else member.expr
        except ValueError:
            return "has a variable or an input_var at an end of a range. Write it as two constraints"
        if any(not _is_in(model, variable) for variable in identify_variables(body)):
            return "uses a variable that is not on the block, or has been replaced there. Give each a name of its own"
        form = generate_standard_repn(body)
        for pair in form.quadratic_vars:
            if not any(is_input(variable.parent_component()) for variable in pair):
                return f"is not linear: it multiplies {pair[0].local_name} by {pair[1].local_name}. Linearise it"
        if form.nonlinear_expr is not None:
            return "is not linear. A term may have one variable and one input_var, and no other function of them"
    return ""


def _is_in(model: Any, variable: Any) -> bool:
    return variable.parent_component() is not None and variable.model() is model
