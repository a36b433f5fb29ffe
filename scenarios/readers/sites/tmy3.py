"""NREL's TMY3: the hour that ends at each time, in standard time, with the station and its UTC offset on line 1."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.weather import is_missing_at_nrel, stated_offset_s, wall_times, with_gaps
from microbid.scenarios.readers.stamps import DAY_S
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import has_mixed_years, typical_year

_SEASON_S = 92 * DAY_S


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find("Date (MM/DD/YYYY)") and sheet.find("Time (HH:MM)") and _station(sheet))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = replace(sheet, hints=replace(sheet.hints, orders_shown={"month_first"}))  # as the header says
    offset_s, times = stated_offset_s(sheet, _station(sheet)[3]), wall_times(sheet, "end")
    columns = each_column(times.sheet, times.columns, times.starts_s)
    pieces = [with_gaps(piece, is_missing_at_nrel) for piece in columns]
    # Others sell actual years in this layout. A typical year does not stay in one year for a whole season.
    if has_mixed_years(times.starts_s) or np.ptp(times.starts_s) < _SEASON_S:
        yield from typical_year(sheet, pieces, choice, offset_s, has_years=True)
    else:
        yield from (replace(piece, starts_s=times.starts_s - offset_s) for piece in pieces)


def _station(sheet: Sheet) -> Sequence[str]:
    """Return the row of the station's number, name, state, UTC offset, latitude, longitude and elevation."""
    return next((row for row in sheet.above if len(row) >= 7 and row[0].strip().isdigit() and row[5].strip()), ())
