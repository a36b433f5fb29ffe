"""Read a user's own table, which has the time and one column for each series."""

from functools import partial

from microbid.scenarios.readers.numbers import is_numeric, read_numbers
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_times


def read_tidy(sheet: Sheet) -> tuple[list[Piece], list[str]]:
    """Return the sheet's series, and notes on what was assumed."""
    times = read_times(sheet)
    sheet, lines = times.sheet, times.sheet.lines
    pieces = []
    for name, cells in sheet.columns.items():
        if name not in times.columns and sheet.titles[name]:
            read, holds_numbers = partial(read_numbers, sheet, name), partial(is_numeric, cells)
            pieces.append(Piece(name, sheet.label, lines, times.starts_s, None, read, holds_numbers))
    return pieces, times.notes
