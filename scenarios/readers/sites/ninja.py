"""Renewables.ninja: the hour that starts at each time, in UTC, with the units in a comment above the header."""

import re
from collections.abc import Iterator

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.weather import wall_times
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column


def recognises(sheet: Sheet) -> bool:
    is_named = "renewables.ninja" in (about := _about(sheet)) and "time in utc" in about
    is_bare = tuple(sheet.columns)[:3] == ("time", "local_time", "electricity") and not sheet.hints.timezone
    return "time" in sheet.columns and (is_named or is_bare)


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if "time in utc" not in (about := _about(sheet)):
        choice.notes.append(f'{sheet.label} has the columns of Renewables.ninja, so "time" was read as UTC.')
    times = wall_times(sheet, "start")
    units = {name: unit.strip() for name, unit in re.findall(r"\b(\w+) in ([^,\n]+)", about)}
    return each_column(times.sheet, [*times.columns, "local_time"], times.starts_s, units=units)


def _about(sheet: Sheet) -> str:
    return "\n".join(",".join(row) for row in sheet.above).lower()
