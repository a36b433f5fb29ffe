"""Find the header among a file's first rows, and gather the rows below it into a sheet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microbid.core.errors import InputError
from microbid.core.units import unit_named
from microbid.core.values import series_name
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.hints import DecimalMark, Hints
from microbid.scenarios.readers.sheet import TEXT, NoRows, NoTable, Sheet, squashed
from microbid.scenarios.readers.stamps import looks_like_date

Row = tuple[int, Sequence[str]]
"""A row's line number and its cells."""

Tabulate = Callable[[list[Row], Iterator[Row], str], Iterator[Row] | None]
"""Given a file's first rows, the rest and its label, returns a header and rows. None if the layout is another's."""

HEAD_ROWS = 200
_CHUNK_ROWS, _CHUNK_CELLS = 2000, 500_000
_NUMBER = re.compile(r"[-+($€£ ]*\.?\d[\d.,:' ]*+[)$€£% ]*")
_UNIT = re.compile(
    r"(?i)[\[(]?(?:|-|%|units?|utc|local|[kmg]?(?:wh?|var?|v)|ohms?|ω|p\.?u\.?|h"
    r"|(?:[$€£]|usd|eur|gbp)(?: ?/ ?[km]wh?)?)[\])]?"
)


@dataclass(frozen=True)
class Expected:
    """The kind of header that the caller is looking for, and the user's hints on reading the file."""

    example: str
    """An example of such a header, for messages."""
    names: str
    """A pattern that one of the header's squashed names should match."""
    hints: Hints
    layouts: Sequence[Tabulate] = ()
    """What makes a table of a publisher's file that has no ordinary header."""


def gather(rows: Iterable[Row], label: str, expected: Expected, decimal: DecimalMark | None) -> Sheet:
    """Return the rows below the header as a sheet, without blank rows or a row of units."""
    filled: Iterator[Row] = (row for row in rows if "".join(row[1]).strip())
    head = list(islice(filled, HEAD_ROWS))
    position: int | None = 0
    above = [row for _, row in head]
    if tabulated := next(filter(None, (layout(head, filled, label) for layout in expected.layouts)), None):
        head, filled = list(islice(tabulated, 2)), tabulated
    else:
        position = find_header(head, expected)
        above = above[:position]
    if position is None or not head:
        line = head[0][0] if head else 1
        raise NoTable(f'{label}, line {line}: expected a header such as "{expected.example}". Add one above the rows.')
    line, header = head[position]
    limits.check_count(len(header), limits.COLUMNS, label, "columns")
    below = head[position + 1 :]
    units = below.pop(0)[1] if below and (_is_units(below[0][1]) or _has_units(below[0][1])) else ()

    lines, chunks = [], []
    for chunk in _chunks(chain(below, filled), header, label):
        lines.append(np.array([line for line, _ in chunk]))
        chunks.append([pa.array(cells, pa.large_string()) for cells in zip(*(row for _, row in chunk), strict=True)])
    if not chunks:
        raise NoRows(label)
    columns = [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]
    sheet = sheet_of(header, columns, pd.Index(np.concatenate(lines)), (label, line), expected.hints, decimal)
    stated = {
        name: unit.strip(" ()[]") for title, unit in zip(header, units, strict=False) if (name := sheet.find(title))
    }
    return replace(sheet, above=above, units=stated)


def sheet_of(
    header: Sequence[str],
    arrays: Sequence[pa.ChunkedArray],
    lines: "pd.Index[int]",
    place: tuple[str, int],
    hints: Hints,
    decimal: DecimalMark | None,
) -> Sheet:
    """Build a sheet from a header and columns of text. `place` is the file and the header's line, for messages."""
    columns, titles = {}, {}
    for position, (title, array) in enumerate(zip(header, arrays, strict=True)):
        title = " ".join(title.replace("\ufeff", "").replace("\u200b", "").split())
        name = series_name(title) or ("" if position else "unnamed")  # pandas leaves its index without a name
        if name in columns:
            raise InputError(f'{place[0]}, line {place[1]}: two columns are named "{name}". Rename one.')
        if not pc.all(pc.string_is_ascii(array)).as_py():
            array = pc.utf8_normalize(array, "NFC")  # a Mac may write é as two characters
        cells = pd.Series(pd.array(pc.utf8_trim_whitespace(array), TEXT), lines)
        if not name and decimal == "point" and 2 * cells.str.fullmatch("[0-9]+").sum() > len(cells):
            raise InputError(
                f"{place[0]}, line {place[1]}: column {position + 1} has numbers, but no name. "
                "Name it, or if they are the decimals of the column before it, use a decimal point."
            )
        if title or (name and (cells != "").any()):
            columns[name], titles[name] = cells, title
    if not columns:
        raise NoTable(f"{place[0]}: there are no named columns. Add a header.")
    return Sheet(place[0], columns, titles, decimal, hints)


def find_header(head: Sequence[Row], expected: Expected) -> int | None:
    """Return the position of the row that is most like a header, or None. Titles and notes may stand above it."""
    rows = [(n, [cell.strip() for cell in row[:500]]) for n, (_, row) in enumerate(head)]
    best, best_score = None, (False, False, False, 0)
    for rank, (position, cells) in enumerate(rows):
        words = [cell for cell in cells if cell and not _NUMBER.fullmatch(cell)]
        count = sum(map(bool, cells))
        is_too_short = len(cells) < 2 or (count < 2 and cells[0] != "")
        if is_too_short or not words or any(map(looks_like_date, cells[:8])):
            continue
        is_known = any(re.fullmatch(expected.names, squashed(word)) for word in words)
        following = [row for _, row in rows[rank + 1 : rank + 5] if not _is_units(row)][:3]
        leads_data = bool(following) and all(map(_is_data, following))
        if (score := (is_known and count > 1, leads_data, len(words) == count, count)) > best_score:
            best, best_score = position, score
        if all(score[:3]):
            break
    # Of files that were joined, the first may be too short to show that its header leads data.
    return None if best is None else next(position for position, cells in rows if cells == rows[best][1])


def _is_data(cells: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) or looks_like_date(cell) for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def _has_units(cells: Sequence[str]) -> bool:
    """Return whether a row has no data, and a unit that is known among others such as hPa. A bus may be named C."""
    return not _is_data([cell.strip() for cell in cells]) and any(unit_named(cell.strip(" ()[]")) for cell in cells[1:])


def _chunks(rows: Iterator[Row], header: Sequence[str], label: str) -> Iterator[list[Row]]:
    """Yield rows of the header's width, a chunk at a time, since text takes far less memory once it is in columns."""
    width, count = len(header), 0
    while chunk := list(islice(rows, min(_CHUNK_CELLS // width, _CHUNK_ROWS))):
        count += len(chunk)
        limits.check_count(count * width, limits.CELLS, label, "cells")
        # Files that were joined repeat their header.
        kept = [(line, row) for line, row in chunk if row != header and not row[0].startswith("# ")]
        if kept:
            yield [(line, row if len(row) == width else _fitted(row, width, label, line)) for line, row in kept]


def _fitted(row: Sequence[str], width: int, label: str, line: int) -> Sequence[str]:
    """Pad or trim a row to the header's width. A value beyond that width is refused."""
    if "".join(row[width:]).strip():
        raise InputError(
            f"{label}, line {line}: there are {len(row)} values, but the header has {width}. "
            "Name every column, and put quotes around a number that has a comma."
        )
    return [*row, *[""] * (width - len(row))][:width]
