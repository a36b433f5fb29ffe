"""Read a user's own table, which has the time and one column for each series."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from microbid.core.calendar import Seconds
from microbid.core.units import unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.numbers import is_numeric, read_numbers
from microbid.scenarios.readers.places import places_in, telling_column
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_times


def read_tidy(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    node, duplicates = sheet.hints.node, sheet.hints.duplicates
    if node and (places := places_in(sheet, node, choice)) is not None:
        sheet = choice.rows(sheet, places)
    if not len(sheet.lines):
        return
    times = read_times(sheet)
    if duplicates and (column := telling_column(pd.DataFrame(dict(times.sheet.columns)), times.starts_s)):
        if node and not choice.is_found:
            choice.among(sheet.words(column).unique().tolist(), sheet.label)
        mixed = f'rows that differ in "{column}". If they are different places, set node instead'
        choice.notes.append(f"In {sheet.label}, duplicates: {duplicates} combines {mixed}.")
    choice.notes += times.notes
    for piece in each_column(times.sheet, times.columns, times.starts_s, times.length_s, _unit_column(times.sheet)):
        yield replace(piece, is_tidy=True)


def _unit_column(sheet: Sheet) -> dict[str, str]:
    """Return the unit of a column such as "value", if a column "unit" has the same one in every row."""
    column, value = sheet.find("unit", "units", "uom"), sheet.find("value", "quantity", "usage", "consumption")
    return {value: sheet.words(column).iloc[0]} if column and value and sheet.words(column).nunique() == 1 else {}


def each_column(
    sheet: Sheet,
    skipped: Collection[str],
    starts_s: Seconds,
    lengths_s: Seconds | int | None = None,
    units: Mapping[str, str] | None = None,
) -> Iterator[Piece]:
    """Yield a piece for each column but the `skipped`, under its own name. `units` are those that no header states."""
    lengths = None if lengths_s is None else np.zeros_like(starts_s) + lengths_s
    lines, units = sheet.lines, units or {}
    for name, cells in sheet.columns.items():
        if name not in skipped and sheet.titles[name] and len(lines):
            unit = unit_named(units.get(name, "")) or sheet.unit_of(name)
            read, holds_numbers = partial(read_numbers, sheet, name), partial(is_numeric, cells)
            yield Piece(name, sheet.label, lines, starts_s, lengths, read, holds_numbers, unit, sheet)
