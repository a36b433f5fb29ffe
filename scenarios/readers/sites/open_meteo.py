"""Open-Meteo: a table of places, each with one UTC offset for all its dates, and then a table for each interval."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise, takewhile

import numpy as np

from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import HEAD_ROWS, Row
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.scenarios.readers.sites.weather import stated_offset_s
from microbid.scenarios.readers.spacing import usual_spacing
from microbid.scenarios.readers.stamps import DAY_S, read_stamps
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column

_OFFSET, _PLACE, _MORE = "utcoffsetseconds", "locationid", "more tables"
_LOOKS_BACK = re.compile(
    r"(?!.*_instant)(?:\w*(?:radiation|irradiance|evapotranspiration|gusts|runoff)"
    r"|precipitation(?!_type)|rain|showers|snowfall(?!_height)|sunshine_duration)"
)
"""The variables that are a mean, sum or maximum over the interval before their time. The rest are instants."""


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Keep the first table of several times, which is the finest. One of the current weather may stand above it."""
    if not (places := _places([row for _, row in head])):
        return None
    if not (starts := [position for position, (_, row) in enumerate(head) if _time_in(row) is not None]):
        if len(head) < HEAD_ROWS:
            return None
        raise InputError(f"{label}: no table of times is in its first {HEAD_ROWS} rows. Download fewer places at once.")
    start = next((start for start, stop in pairwise(starts) if stop - start - 1 > len(places)), starts[-1])
    return _one_table(head[start], chain(head[start + 1 :], rest))


def recognises(sheet: Sheet) -> bool:
    return "time" in sheet.columns and bool(_places(sheet.above))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if sheet.words("time").iloc[-1] == _MORE:
        choice.notes.append(f"{sheet.label} has more tables from line {sheet.lines[-1]} on, which were not read.")
    sheet, places = without_summaries(sheet, "time"), _places(sheet.above)
    if column := sheet.find(_PLACE):
        sheet = choice.rows(sheet, sheet.words(column))
        if not len(sheet.lines):
            return
        places = [place for place in places if place.get(_PLACE) == sheet.words(column).iloc[0]]
        sheet.refuse(np.full(len(sheet.lines), not places), column, "No such place is listed above. Add its row.")
    stamps = read_stamps(sheet, "time")
    stated_s = stated_offset_s(sheet, places[0][_OFFSET], 1)
    times_s = stamps.wall_s - (stated_s if stamps.offsets_s is None else stamps.offsets_s)
    interval_s = usual_spacing(np.unique(times_s)) if stamps.clocks_s.any() else DAY_S
    for piece in each_column(sheet, ["time", column or ""], times_s, interval_s):
        looks_back = interval_s < DAY_S and _LOOKS_BACK.match(piece.name)
        yield replace(piece, starts_s=times_s - interval_s) if looks_back else piece


def _time_in(header: Sequence[str]) -> int | None:
    """Return the position of the column of times, if the row is a header."""
    return next((n for n, cell in enumerate(header[:2]) if cell.strip().lower() == "time"), None)


def _places(rows: Sequence[Sequence[str]]) -> list[dict[str, str]]:
    for position, names in enumerate(rows[:10]):
        if {"latitude", _OFFSET} <= set(keys := [squashed(name) for name in names[:10]]) and "time" not in keys:
            below = takewhile(lambda row: not row[0].strip()[:1].isalpha(), rows[position + 1 :])
            places = (dict(zip(keys, (cell.strip() for cell in row), strict=False)) for row in below)
            return [place for place in places if _OFFSET in place]
    return []


def _one_table(header: Row, rows: Iterable[Row]) -> Iterator[Row]:
    yield header
    for line, row in rows:
        if row != header[1] and (_time_in(row) is not None or row[0].strip() in ("latitude", "location_id")):
            yield line, [*[""] * (_time_in(header[1]) or 0), _MORE]
            return
        yield line, row
