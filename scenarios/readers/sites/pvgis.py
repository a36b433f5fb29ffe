"""PVGIS, of the European Commission: hourly series and typical years, in UTC, with a legend below the rows."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

from microbid.core.calendar import HOUR_S
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import typical_year

_STAMP = r"\d{8}:\d{4}"
_COMPONENTS = ("gb(i)", "gd(i)", "gr(i)")
_UNITS = dict.fromkeys((*_COMPONENTS, "g(i)", "g(h)", "gb(n)", "gd(h)", "ir(h)"), "W/m2")
_UNITS |= {"p": "W", "t2m": "C", "ws10m": "m/s"}


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Skip the lines above the header, where a typical year has a table of its months, and the legend."""
    for position, ((_, header), (_, first)) in enumerate(pairwise(head)):
        if re.fullmatch(_STAMP, first[0].strip()) and squashed(header[0]) in ("time", "timeutc"):
            rows = (row for row in chain(head[position + 1 :], rest) if not row[1][0].strip()[:1].isalpha())
            return chain([head[position]], rows)
    return None


def recognises(sheet: Sheet) -> bool:
    column = sheet.find("time", "time(UTC)")
    return bool(column and re.fullmatch(_STAMP, sheet.words(column).iloc[0]) and _UNITS.keys() & sheet.columns.keys())


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    column = sheet.require("time", "time(UTC)")
    times_s = read_stamps(sheet, column, cells=sheet.words(column).str.replace(":", " ", n=1)).wall_s
    starts_s = times_s - times_s % HOUR_S  # the sample at 12:10 stands for the hour from 12:00
    pieces = {piece.name: piece for piece in each_column(sheet, [column], starts_s, HOUR_S, _UNITS)}
    if "g(i)" not in pieces and pieces.keys() >= set(_COMPONENTS):
        beam, diffuse, reflected = (pieces[name] for name in _COMPONENTS)
        pieces["g(i)"] = replace(beam, name="g(i)", read=lambda: beam.read() + diffuse.read() + reflected.read())
        choice.notes.append(f'In {sheet.label}, "g(i)" is the sum of the three components on the inclined plane.')
    if column == "time":
        yield from pieces.values()
        return
    above = " ".join(cell for row in sheet.above for cell in row)
    sampled = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d(?:\.\d+)?)", above)
    offset_s = -HOUR_S * math.floor(float(sampled[1])) if sampled else 0  # a sample may precede its row's time
    yield from typical_year(sheet, pieces.values(), choice, offset_s, has_years=True)
