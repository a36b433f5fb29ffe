"""NREL's PVWatts: a system's output in each hour of a typical year, in a standard time that the file does not name."""

import re
from collections.abc import Iterator

from microbid.core.calendar import HOUR_S
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.weather import hour_starts_s
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.times import TIME_NAMES
from microbid.scenarios.readers.typical_year import typical_year

_TIMES = {"month", "day", "hour"}


def recognises(sheet: Sheet) -> bool:
    times = {key for key in sheet.keys if re.fullmatch(f"{TIME_NAMES}|month|minute", key)}
    return times == _TIMES and any(key.startswith("acsystemoutput") for key in sheet.keys)


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = without_summaries(sheet, "month")
    return typical_year(sheet, each_column(sheet, _TIMES, hour_starts_s(sheet, 0), HOUR_S), choice)
