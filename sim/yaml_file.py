"""Read YAML safely, and remember each key's line. In YAML 1.2, 10:00 and no are text, and 1e-4 is a number."""

from typing import Any

from ruamel.yaml import YAML, MappingNode, SequenceNode
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from microbid.scenarios.errors import InputError
from microbid.sim.origin import Place


class _DatesAsText(SafeConstructor):
    """So that 2024-02-30 reaches the check that can say what is wrong with it."""


_DatesAsText.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def parse_yaml(text: str, label: str) -> tuple[Any, dict[Place, int]]:
    """The document, with every key as text, and the line of each place in it."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _DatesAsText
    lines: dict[Place, int] = {}
    try:
        root = yaml.compose(text)
        if root is None:
            return None, lines
        _mark(root, (), root.start_mark.line + 1, lines)
        return yaml.constructor.construct_document(root), lines
    except MarkedYAMLError as error:
        raise InputError(_explain(error, text, label)) from None
    except (YAMLError, RecursionError, ValueError, TypeError) as error:
        problem = str(error).partition("\n")[0]
        raise InputError(
            f"{label}: this is not YAML that can be read ({problem}). Keep to plain keys and values."
        ) from None


def _mark(node: Any, path: Place, line: int, lines: dict[Place, int]) -> None:
    lines[path] = line
    if isinstance(node, MappingNode):
        for key, child in node.value:
            if not key.tag.endswith(":merge"):
                key.tag = "tag:yaml.org,2002:str"  # an operator may be named 1, true or null
            _mark(child, (*path, str(key.value)), key.start_mark.line + 1, lines)
    elif isinstance(node, SequenceNode):
        for position, child in enumerate(node.value):
            _mark(child, (*path, str(position)), child.start_mark.line + 1, lines)


def _explain(error: MarkedYAMLError, text: str, label: str) -> str:
    line = (error.problem_mark or error.context_mark).line + 1
    problem = str(error.problem)
    if isinstance(error, DuplicateKeyError):
        return f"{label}, line {line}: {problem.partition(' with value')[0]}. Keep one of the two, or rename one."
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        fix = "Replace the tab with spaces."
    elif error.context_mark and error.context_mark.line + 1 != line:
        fix = f"Check the indentation, brackets and quotes from line {error.context_mark.line + 1} on."
    else:
        fix = "Check its indentation, brackets and quotes."
    return f"{label}, line {line}: this is not valid YAML ({problem}). {fix}"
