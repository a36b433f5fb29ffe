"""Read YAML as people type it, safely and within limits, and remember each key's line."""

import re
from typing import Any

from ruamel.yaml import YAML, AliasEvent, MappingNode, ScalarNode, SequenceNode
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import Reader

from microbid.core.errors import InputError, Place

MAX_DEPTH = 50
MAX_VALUES = 200_000
"""The maximum number of keys and values in a study. An alias counts as all that it stands for."""
_TOO_MANY = f'it passes the limit of {MAX_VALUES:,} keys and values. Use fewer, or "count" for many like operators.'

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("map", "seq", "str", "int", "float", "bool", "null")}
_TAB_WIDTHS = (2, 4, 8)
_LONGEST_NUMBER = 100

_SPACES = "\t\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"
_INVISIBLE = "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\x1a"
_AS_SPACES = str.maketrans(_SPACES, " " * len(_SPACES))
_DOUBLE, _SINGLE = '"\u201c\u201d\u201e', "'\u2018\u2019"
"""Double and single quotation marks, both straight and curly."""
_BLANK = f"[ {_SPACES}]"
_ENDS = rf"(?={_BLANK}*+(?:[,:\]}}#]|$))"
_PIECES = re.compile(
    rf"""
      (?P<block>^(?P<margin>\ *+)[\w-]++:\ ++[|>][-+\d]*+\n(?:(?P=margin)\ .*+\n|\n)*+)
    | (?P<comment>(?<!\S)\#.*)
    | (?P<before>^{_BLANK}*+(?:-{_BLANK}++)*+ | [:,\[{{]{_BLANK}*+)
      (?: "(?P<double>(?:[^"\\\n]|\\.)*+)"{_ENDS}
        | (?P<single>'(?:[^'\n]|'')*+'){_ENDS}
        | [{_DOUBLE}](?P<curly>[^{_DOUBLE}\n]*+)[{_DOUBLE}]{_ENDS}
        | [{_SINGLE}](?P<curly_single>[^{_SINGLE}\n]*+)[{_SINGLE}]{_ENDS}
        | (?P<minus>[−–])(?=\.?\d)
        | (?<=\s) )
    | [{_SPACES}]
    """,
    re.MULTILINE | re.VERBOSE,
)
"""What `_tidied` looks at: a block of text, a comment, the start of a value with its quotes or sign, or an odd space.
"""
_WRITTEN_BY_A_PROGRAM = re.compile(r'(?:[^\\]|\\[\\"/]|\\u[\dA-Fa-f]{4}|\\x[\dA-F]{2})*+')
_ESCAPED_TEXT = re.compile(r'(?:[^\\]|\\[\\"nrt])*+')
_LIKE_A_PATH = re.compile(r"^(?:[A-Za-z]:|\.\.?)\\|^[\w-]++(?:\\[\w-]++)++$|\.[\w*]{1,8}$")


class _YamlError(Exception):
    """A fault in the YAML, with its line. `parse_yaml` adds the file's name."""

    def __init__(self, mark: Any, words: str) -> None:
        super().__init__(f"line {mark.line + 1}: {words}")


def parse_yaml(text: str, label: str) -> tuple[Any, dict[Place, int]]:
    """Return the document, with every key as text, and the line of each place in it. `label` names it in errors."""
    text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", re.sub(f"[{_INVISIBLE}]", "", text))
    text = re.sub(r"(?m)^%YAML\b.*", "", text)  # 1.1 would make 10:00 a number, and `no` false
    text = re.sub(r"(?m)^```\w* *$", "", text)  # the fence around an example that was copied whole
    if unprintable := Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, unprintable.start()) + 1
        raise InputError(f"{label}, line {line}: it has the hidden character U+{ord(unprintable[0]):04X}. Delete it.")
    # Each separator comes with a key or a value, and counting them is far quicker than parsing.
    if len(re.findall(r",|[-:]\s", re.sub(r"(?<!\S)#.*", "", text))) > MAX_VALUES:
        raise InputError(f"{label}: {_TOO_MANY}")

    # A tab's width is an editor's setting, so its meaning is certain only if every usual width gives the same study.
    tab = re.search(r"(?m)^[ -]*+\t[\t ]*+[^#\n]", text)
    readings: list[tuple[Any, dict[Place, int]] | str] = []
    for width in _TAB_WIDTHS if tab else _TAB_WIDTHS[:1]:
        try:
            readings.append(_parse(_tidied(text, width)))
        except _YamlError as refusal:
            readings.append(str(refusal))
    shapes = [reading.partition(":")[0] if isinstance(reading, str) else reading[1] for reading in readings]
    if tab and any(shape != shapes[0] for shape in shapes):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(
            f"{label}, line {line}: tabs and spaces are mixed, so what belongs under what depends on a tab's width. "
            "Replace the tabs with spaces."
        )
    if isinstance(readings[0], str):
        raise InputError(f"{label}, {readings[0]}")
    return readings[0]


def _tidied(text: str, tab_width: int) -> str:
    """Undo what word processors and Windows do to text, keeping the line numbers and any spaces in straight quotes."""

    def tidy(piece: re.Match[str]) -> str:
        if piece["block"] or piece["comment"]:
            return piece[0]
        before = piece[0] if piece["before"] is None else piece["before"]
        is_indentation = piece.start() == 0 or text[piece.start() - 1] == "\n"
        before = (before.expandtabs(tab_width) if is_indentation else before).translate(_AS_SPACES)
        if (inside := piece["double"]) is not None and _means_escapes(inside):
            return f'{before}"{inside}"'
        for inside in piece.group("double", "curly", "curly_single"):
            if inside is not None:
                return before + "'" + inside.replace("'", "''") + "'"  # single quotes keep a backslash literal
        return before + ("-" if piece["minus"] else piece["single"] or "")

    return _PIECES.sub(tidy, text)


def _means_escapes(quoted: str) -> bool:
    r"""Return whether the backslashes in double-quoted text are escapes. In "C:\temp\new.csv", they are not."""
    if _WRITTEN_BY_A_PROGRAM.fullmatch(quoted):
        return True
    return bool(_ESCAPED_TEXT.fullmatch(quoted)) and not _LIKE_A_PATH.search(quoted)


class _WithinLimits(Composer):
    """A YAML composer that limits a document's size and depth.

    It measures aliases without expanding them, since a few lines of them can stand for billions of values.
    """

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False
        self._values = self._level = self._deepest = 0
        self._anchored: dict[int, tuple[int, int]] = {}
        """The number of values and of levels under each anchor, by the id of its node."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            node = super().compose_node(parent, index)
            if id(node) not in self._anchored:
                raise _YamlError(event.start_mark, f"the alias *{event.anchor} is inside its own anchor. Remove it.")
            self._count(*self._anchored[id(node)], event.start_mark)
            return node
        values, deepest, self._deepest = self._values, self._deepest, 0
        self._count(1 + len(getattr(event, "value", "")) // 100, 1, event.start_mark)  # long text weighs more
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        if event.anchor:
            self._anchored[id(node)] = (self._values - values, self._deepest - self._level)
        self._deepest = max(self._deepest, deepest)
        return node

    def _count(self, values: int, levels: int, mark: Any) -> None:
        self._values += values
        self._deepest = max(self._deepest, self._level + levels)
        if self._deepest > MAX_DEPTH:
            raise _YamlError(
                mark, f"the nesting passes the limit of {MAX_DEPTH} levels. Check the brackets and aliases."
            )
        if self._values > MAX_VALUES:
            raise _YamlError(mark, f"with the study's aliases written out, {_TOO_MANY}")


def _parse(text: str) -> tuple[Any, dict[Place, int]]:
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _WithinLimits
    lines: dict[Place, int] = {}
    try:
        root = yaml.compose(text)
        if root is None:
            return None, lines
        _record_lines(root, (), root.start_mark.line + 1, lines, yaml.constructor)
        return yaml.constructor.construct_document(root), lines
    except MarkedYAMLError as error:
        raise _explain(error, text) from None
    except (ValueError, OverflowError):  # the scanner lets these out, for an escape that is no character
        raise _YamlError(yaml.reader.get_mark(), "this is not valid YAML. Check its quotes and backslashes.") from None


def _record_lines(node: Any, path: Place, line: int, lines: dict[Place, int], constructor: Any) -> None:
    """Record the line of `node` and of all that is inside it in `lines`, and refuse any value that is not plain."""
    lines[path] = line
    if isinstance(node, ScalarNode) and (node.tag == _TAG + "timestamp" or len(node.value) > _LONGEST_NUMBER):
        node.tag = _TAG + "str"  # so that 2024-02-30 reaches the check that can say what is wrong with it
    if node.tag not in _PLAIN_TAGS:
        raise _YamlError(node.start_mark, f"this is not valid YAML for a study ({node.tag}). Write a plain value.")
    if isinstance(node, MappingNode):
        _check_keys(node)
        for key, child in node.value:
            _record_lines(child, (*path, key.value), key.start_mark.line + 1, lines, constructor)
    elif isinstance(node, SequenceNode):
        for position, child in enumerate(node.value):
            _record_lines(child, (*path, str(position)), child.start_mark.line + 1, lines, constructor)
    else:
        try:
            constructor.construct_object(node)
        except (ValueError, LookupError):
            raise _YamlError(node.start_mark, f'"{node.value}" cannot be read. Write a plain value.') from None


def _check_keys(mapping: Any) -> None:
    """Refuse duplicate keys and common slips inside braces, and make every key text."""
    seen: dict[str, int] = {}
    for key, child in mapping.value:
        mark = key.start_mark
        if not isinstance(key, ScalarNode):
            raise _YamlError(mark, "a key must be a name. Check the brackets.")
        if key.value in seen:
            first = f'duplicate key "{key.value}", first given on line {seen[key.value]}'
            raise _YamlError(mark, f"{first}. Keep one of the two, or rename one.")
        if mapping.flow_style and child.value == "":
            if seen and re.fullmatch(r"[\d.]+ ?%?", key.value):
                raise _YamlError(mark, f'the comma before "{key.value}" splits a number. Write 1.5 or 1500, with none.')
            if ":" in key.value:
                raise _YamlError(mark, f'"{key.value}" is read as one word. Put a space after the colon.')
        seen[key.value] = mark.line + 1
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"  # an operator may be named 1, true or null


def _explain(error: MarkedYAMLError, text: str) -> _YamlError:
    """Restate the YAML parser's error with its likely fix."""
    mark, context = error.problem_mark or error.context_mark, error.context_mark or error.problem_mark
    rows = text.split("\n")
    for row in range(min(mark.line, len(rows) - 1), max(mark.line - 3, -1), -1):
        if cramped := re.match(r" *(\w\w+):[^\s:]+ *(#|$)", rows[row]):
            mark.line = row
            return _YamlError(mark, f'this is not valid YAML. Put a space after "{cramped[1]}:".')
    if "alias" in f"{error.problem} {error.context}":
        fix = "Put a name that begins with * in quotes, or define the anchor above it."
    elif context.line != mark.line:
        fix = f"Check the indentation, brackets and quotes from line {context.line + 1} on."
    else:
        fix = "Check its indentation, brackets and quotes."
    return _YamlError(mark, f"this is not valid YAML ({error.problem}). {fix}")
