"""EnergyPlus weather (EPW): eight lines on the site, then unnamed fields for the hour that ends at each time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.weather import hour_starts_s, stated_offset_s, with_gaps
from microbid.scenarios.readers.stamps import DAY_S
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import has_mixed_years, typical_year

_TIMES = ("year", "month", "day", "hour")
_FIELDS = {
    "temperature": (6, "C", 99.9),
    "dew_point": (7, "C", 99.9),
    "relative_humidity": (8, "%", 999),
    "pressure": (9, "Pa", 999_999),
    "ghi": (13, "W/m2", 9999),
    "dni": (14, "W/m2", 9999),
    "dhi": (15, "W/m2", 9999),
    "wind_direction": (20, "degrees", 999),
    "wind_speed": (21, "m/s", 999),
}
"""Each field's position, its unit, and the number from which it is missing. An hour's Wh/m² are its mean W/m²."""
_WIDTH = 22


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    keys = [row[0].strip().upper() for _, row in head]
    if "LOCATION" not in keys or "DATA PERIODS" not in keys:
        return None
    line, periods = head[position := keys.index("DATA PERIODS")]
    if [cell.strip() for cell in periods[2:3]] != ["1"]:
        raise InputError(f"{label}, line {line}: it does not have one record an hour. Use the hourly file.")
    rows = (_picked(row, label) for row in chain(head[position + 1 :], rest))
    return chain([(line, [*_TIMES, *_FIELDS])], rows)


def recognises(sheet: Sheet) -> bool:
    return tuple(sheet.columns) == (*_TIMES, *_FIELDS) and bool(_location(sheet))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    has_years = bool(sheet.numbers("year").between(1900, 2200).all())
    starts_s, location = hour_starts_s(sheet, 1, has_years), _location(sheet)
    columns = each_column(sheet, _TIMES, starts_s, HOUR_S, {name: field[1] for name, field in _FIELDS.items()})
    pieces = {piece.name: with_gaps(piece, partial(np.less_equal, _FIELDS[piece.name][2])) for piece in columns}
    offset_s = stated_offset_s(sheet, location[8])
    if offset_s and location[4].strip() == "ECMWF/ERA" and _is_in_utc(pieces["ghi"], starts_s, location[7]):
        choice.notes.append(f"{sheet.label} is from PVGIS, whose rows are in UTC whatever its first line says.")
        offset_s = 0
    if np.ptp(starts_s) > 366 * DAY_S and not has_mixed_years(starts_s):  # several actual years
        yield from (replace(piece, starts_s=starts_s - offset_s) for piece in pieces.values())
    else:
        yield from typical_year(sheet, pieces.values(), choice, offset_s, has_years)


def _location(sheet: Sheet) -> Sequence[str]:
    return next(([*row, *[""] * 9] for row in sheet.above if row[0].strip().upper() == "LOCATION"), ())


def _picked(row: Row, label: str) -> Row:
    line, cells = row
    if len(cells) < _WIDTH:
        raise InputError(f"{label}, line {line}: it has {len(cells)} fields, and needs {_WIDTH}. Download it again.")
    return line, [*cells[:4], *(cells[position] for position, _, _ in _FIELDS.values())]


def _is_in_utc(ghi: Piece, starts_s: Seconds, longitude: str) -> bool:
    """Return whether the sunshine centres on solar noon, within 20° of the Earth's turn, if the rows are in UTC."""
    degrees_east = pd.to_numeric(longitude.replace(",", "."), errors="coerce")
    turns = (starts_s + HOUR_S / 2) / DAY_S - 0.5 + degrees_east / 360
    return bool(abs(np.angle(np.nansum(ghi.read() * np.exp(2j * np.pi * turns)), deg=True)) < 20)
