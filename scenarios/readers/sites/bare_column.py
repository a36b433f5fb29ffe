"""A bare column of a year's values from 1 January, as REopt, SAM and HOMER take a load: 8,760 hours, or finer."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, takewhile

import numpy as np

from microbid.core.calendar import HOUR_S
from microbid.core.errors import InputError
from microbid.core.units import unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.numbers import is_numeric
from microbid.scenarios.readers.sheet import NoTable, Sheet
from microbid.scenarios.readers.stamps import DAY_S
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import NO_YEAR, typical_year

_NUMBER = re.compile(r"(?i:#?n/?a|nan|null|-)|[-+\u2212$€£(]*(?:[\d., '\u00a0\u202f]*\d|\d+\.)(?:[eE][-+]?\d+)?[)%]?")
_TITLE_ROWS, _COUNTERS = 10, ("hour", "hours", "hourofyear", "hr", "timestep", "step", "index", "unnamed")
_YEARS = {24 * days * rows: (days, HOUR_S // rows) for days in (365, 366) for rows in (1, 2, 3, 4, 6, 12, 30, 60)}
"""The days and the interval of a year that has so many values."""


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Put a name above the column, and join the numbers that a decimal comma has split."""
    titles = list(takewhile(lambda cell: not _NUMBER.fullmatch(cell), (_joined(row) for _, row in head)))
    body = head[len(titles) :]
    if len(titles) > _TITLE_ROWS or len(body) < 24 or any(_width(row) > 2 for _, row in body):
        return None
    if titles and _width(head[len(titles) - 1][1]) > 1:
        return None
    if 2 * sum(bool(_NUMBER.fullmatch(_joined(row))) for _, row in body) <= len(body):
        return None
    name = titles[-1] if titles else re.sub(r"^.*(?:[/\\]|, sheet )|(?:\.[A-Za-z]\w*)+$", "", label) or "values"
    if titles[1:] and unit_named(unit := name.strip("()[]")):
        name = f"{titles[-2]} ({unit})"
    if all(_width(row) == 2 for _, row in body) and _counts([row[0].strip() for _, row in body]):
        return chain([(body[0][0], ["hour", name])], body, rest)
    return chain([(body[0][0], [name])], ((line, [_joined(row)]) for line, row in chain(body, rest)))


def recognises(sheet: Sheet) -> bool:
    *others, values = sheet.columns.values()
    if not others:
        return bool(is_numeric(values))
    is_counted = len(others) == 1 and next(iter(sheet.keys.keys() & _COUNTERS), None) and len(values) in _YEARS
    return bool(is_counted and _counts(others[0].tolist()) and is_numeric(values))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    *counter, name = sheet.columns
    if (count := len(sheet.lines)) not in _YEARS:
        gaps = sheet.lines[:-1][np.diff(sheet.lines) > 1]
        fix = f"Line {gaps[0] + 1} is empty: write NA for a missing value." if len(gaps) else 'Add a column "time".'
        complaint = f"it has {count:,} values and no times, but a year has 8,760 or 8,784 hours, or a multiple"
        raise NoTable(f"{sheet.label}: {complaint}. {fix}")
    if not counter and sheet.above and not sheet.hints.decimal and _may_be_two_columns(sheet.above):
        fix = sheet.hints.fix("decimal", "comma", "put a name above the column")
        complaint = "it has no header, so its commas may separate two columns. Keep one. If they are decimal commas"
        raise InputError(f"{sheet.label}: {complaint}: {fix}")
    days, interval_s = _YEARS[count]
    new_year_s = np.datetime64(f"{NO_YEAR + (days == 365)}-01-01", "s").astype(np.int64)
    starts_s = np.arange(new_year_s, new_year_s + days * DAY_S, interval_s)
    choice.notes.append(f'{sheet.label} has no times. "{name}" was read as every {interval_s // 60} minutes of a year.')
    return typical_year(sheet, each_column(sheet, counter, starts_s, interval_s), choice, weekdays="from_pattern")


def _width(row: Sequence[str]) -> int:
    return max(position for position, cell in enumerate(row, 1) if cell.strip())


def _joined(row: Sequence[str]) -> str:
    return ",".join(row[: _width(row)]).strip()


def _counts(cells: Sequence[str]) -> bool:
    first = int(cells[0] == "1")
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def _may_be_two_columns(rows: Sequence[Sequence[str]]) -> bool:
    """Return whether every row has two cells, and none has decimals such as those of 7,05."""
    return all(_width(row) == 2 and not re.match(r"0\d", row[1]) for row in rows)
