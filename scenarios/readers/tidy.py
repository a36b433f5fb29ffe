"""A tidy CSV file: a column of ISO 8601 interval starts, and one column for each series."""

import csv
import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from microbid.scenarios.errors import InputError
from microbid.scenarios.readers.table import Table
from microbid.scenarios.readers.times import read_times
from microbid.scenarios.values import series_name


def read_tidy(text: str, label: str, timezone: str) -> Table:
    lines, named = read_columns(text, label)
    time_column = next((position for position, (name, _) in enumerate(named) if name == "time"), 0)
    times_s, assumed_zone = read_times(named.pop(time_column)[1], lines, label, timezone)
    return Table(label, times_s, np.array(lines), {name: cells for name, cells in named if name}, assumed_zone)


def read_columns(
    text: str, label: str, example: str = "time,da_energy"
) -> tuple[list[int], list[tuple[str, "pd.Series[str]"]]]:
    """Each row's line number, and each column's name and cells."""
    rows = _rows(text, label)
    header_line, header = next(rows, (1, []))
    names = [series_name(name) for name in header]
    if len(names) < 2:
        raise InputError(
            f'{label}, line {header_line}: expected a header such as "{example}". Make that the first line.'
        )
    for position, name in enumerate(names):
        if name and name in names[:position]:
            raise InputError(f'{label}, line {header_line}: two columns are named "{name}". Rename one.')

    lines, cells = [], []
    for line, row in rows:
        if any(cell.strip() for cell in row[len(names) :]):
            raise InputError(
                f"{label}, line {line}: there are {len(row)} values, but the header has {len(names)}. "
                "Use a point for decimals, and no thousands separators."
            )
        lines.append(line)
        cells.append((row + [""] * len(names))[: len(names)])
    if not cells:
        raise InputError(f"{label}: there are no rows below the header. Add the data.")

    frame = pd.DataFrame(cells, dtype=object)
    return lines, [(name, frame[position]) for position, name in enumerate(names)]


def _rows(text: str, label: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first_line.count), skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip():
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{label}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None
