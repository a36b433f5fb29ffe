"""What the readers of publishers' price files share: splitting by product, and intervals."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.numbers import read_numbers
from microbid.scenarios.readers.sheet import Cells, Sheet
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import without_summaries

REAL_TIME = "real-time "
"""A prefix on a capacity product's real-time price, until it is known whether its day-ahead price is there too."""
GRID_S = 300


def timed(sheet: Sheet, *names: str) -> tuple[Sheet, str]:
    """Return the sheet without any totals or notes that a user added, and the first of these time columns it has."""
    column = sheet.require(*names)
    return without_summaries(sheet, column), column


def named_market(sheet: Sheet) -> str | None:
    """Return the market that the file's name mentions: "day_ahead", "real_time" or None."""
    name = sheet.label.lower().rpartition("/")[2]
    if re.search(r"rtlbmp|real.?time|(?<![a-z])rtm?(?![a-z])", name):
        return "real_time"
    return "day_ahead" if re.search(r"damlbmp|day.?ahead|(?<![a-z])dam?(?![a-z])", name) else None


def prices(
    sheet: Sheet, columns: Mapping[str, str | None], starts_s: Seconds, lengths_s: Seconds | int | None
) -> Iterator[Piece]:
    """Yield a piece for each price series. `columns` gives each series' column, or None where the sheet lacks it."""
    for name, column in columns.items():
        if column and len(starts_s):
            lengths = None if lengths_s is None else np.zeros_like(starts_s) + lengths_s
            piece = Piece(name, sheet.label, sheet.lines, starts_s, lengths, read_numbers(sheet, column).copy)
            is_irregular = lengths is not None and ((starts_s % GRID_S).any() or (lengths % GRID_S).any())
            yield binned(piece) if is_irregular else piece


def by_product(
    sheet: Sheet, products: Cells, column: str, starts_s: Seconds, lengths_s: Seconds | int | None
) -> Iterator[Piece]:
    """Yield the price series of a file with a row for each product. `products` has each row's series name, or NaN."""
    for name in products.dropna().unique().tolist():
        rows = (products == name).to_numpy(bool)
        lengths = lengths_s[rows] if isinstance(lengths_s, np.ndarray) else lengths_s
        yield from prices(sheet.take(rows), {name: column}, starts_s[rows], lengths)


def wall_lengths_s(starts_s: Seconds, ends_s: Seconds) -> Seconds | None:
    """Return interval lengths from local times, less any hour that a clock change adds or takes.

    Return None if any interval is longer than two hours, such as a day.
    """
    lengths_s = ends_s - starts_s
    return None if (lengths_s > 2 * HOUR_S).any() else (lengths_s - 1) % HOUR_S + 1


def binned(piece: Piece) -> Piece:
    """Return irregular intervals as time-weighted five-minute means. A mean that is not wholly covered is NaN."""
    assert piece.lengths_s is not None
    starts_s, rows = np.unique(piece.starts_s, return_index=True)
    ends_s, numbers = starts_s + piece.lengths_s[rows], piece.read()[rows]
    boundaries_s = (starts_s // GRID_S * GRID_S + n * GRID_S for n in range(13))  # for an hour from each start
    edges_s = np.unique(np.concatenate([starts_s, ends_s, *boundaries_s]))
    row_of = np.searchsorted(starts_s, edges_s[:-1], side="right") - 1
    is_covered = (row_of >= 0) & (edges_s[:-1] < ends_s[row_of])
    row_of, seconds = row_of[is_covered], np.diff(edges_s)[is_covered]
    cells, first, cell_of = np.unique(edges_s[:-1][is_covered] // GRID_S, return_index=True, return_inverse=True)
    means = (np.bincount(cell_of, numbers[row_of] * seconds) / GRID_S).round(8)
    means[np.bincount(cell_of, seconds) != GRID_S] = np.nan
    lines = piece.lines[rows][row_of[first]]
    return Piece(piece.name, piece.label, lines, cells * GRID_S, np.full(len(cells), GRID_S), means.copy)
