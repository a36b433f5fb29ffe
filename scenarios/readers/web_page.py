"""Read the table of a web page. Nord Pool's yearly files are such pages, though they are named .xls."""

import html
import re
from collections.abc import Iterable, Iterator

from microbid.scenarios.readers import limits
from microbid.scenarios.readers.header import Row

_TAG = re.compile(r"<(/?)([a-zA-Z!]\w*+)[^<>]*+>")


def is_web_page(start: str) -> bool:
    return bool(re.match(r"(?i)\s*(?:<!doctype html[^<>]*>\s*)?<(?:html|table)\b", start))


def table_rows(lines: Iterable[str], label: str) -> Iterator[Row]:
    """Yield the text of each table row's cells, with the line on which the row ends."""
    cells: list[list[str]] = []
    is_in_cell = False
    for line, text in enumerate(lines, 1):
        parts = _TAG.split(text)
        for content, slash, tag in zip(parts[::3], [*parts[1::3], ""], [*parts[2::3], ""], strict=True):
            if is_in_cell:
                cells[-1].append(content)
            if tag.lower() in ("td", "th") and (is_in_cell := not slash):
                cells.append([])
                limits.check_count(len(cells), limits.COLUMNS, label, "columns")
            elif tag.lower() in ("tr", "table") and cells:
                yield line, [html.unescape("".join(cell)).strip() for cell in cells]
                cells, is_in_cell = [], False
