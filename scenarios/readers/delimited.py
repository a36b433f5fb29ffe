"""Read a text file whose cells are separated by commas, semicolons, tabs or vertical bars."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.header import HEAD_ROWS, Expected, Row, find_header, gather
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.text import encoding_of
from microbid.scenarios.readers.web_page import is_web_page, table_rows


def read_delimited(content: bytes, label: str, expected: Expected) -> Sheet:
    encoding = encoding_of(content, label)
    sample = list(islice(filter(str.strip, _lines(content, encoding, label)), HEAD_ROWS))
    if is_web_page("".join(sample[:5])):
        return gather(table_rows(_lines(content, encoding, label), label), label, expected, None)
    separator = next((mark for mark in "\t;|" if _separates(mark, sample, expected)), ",")
    rows = _rows(_lines(content, encoding, label), separator, label)
    return gather(rows, label, expected, "point" if separator == "," else None)


def _separates(mark: str, sample: list[str], expected: Expected) -> bool:
    """Return whether `mark` is the file's separator. Commas are the fallback, since numbers and dates have them too."""
    later = sample[len(sample) // 2 :]
    if 2 * sum(mark in line.strip(" \n") for line in later) < len(later):
        return False
    rows = [(0, [cell.strip('" \n') for cell in line.split(mark)]) for line in sample]
    header = find_header(rows, expected)
    if header is None:  # as in OMIE's files, which have only a title
        return any(mark in line and "," not in line for line in sample[:1])
    return sum(map(bool, rows[header][1])) > 1 or "," not in sample[header]


def _lines(content: bytes, encoding: str, label: str) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(content), encoding)
    while line := text.readline(limits.MB + 1):
        if len(line) > limits.MB:
            raise InputError(f"{label}: a line is longer than the limit of {limits.MB:,} characters. Name a table.")
        yield line.removeprefix("\ufeff").removesuffix("\x1a")


def _rows(lines: Iterable[str], separator: str, label: str) -> Iterator[Row]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quote that is left open swallows the rows below it.
            if reader.line_num > line and any(text.count(separator) >= len(row) - 1 for text in _inner_lines(row)):
                raise csv.Error("a quoted cell runs on into the next rows")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}, line {line}: {error}. Look for a quote that is not closed.") from None


def _inner_lines(row: list[str]) -> list[str]:
    """Return the continuation lines of a row's multi-line cells that start with a digit, as a row of data would."""
    return [text for cell in row for text in cell.split("\n")[1:] if text[:1].isdigit()]
