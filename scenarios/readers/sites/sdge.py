"""Green Button's CSV from San Diego Gas & Electric, with a duration in each row and the unit above the header."""

from collections.abc import Iterator

from microbid.core.units import unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.meters import NoElectricity, one_meter, readings, us_stamps
from microbid.scenarios.readers.stamps import DAY_S, each
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_hours


def recognises(sheet: Sheet) -> bool:
    return all(map(sheet.find, ("meter number", "date", "start time", "duration", "consumption"))) and bool(
        _unit(sheet)
    )


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if not unit_named(unit := _unit(sheet)):
        raise NoElectricity(sheet.label)
    date, start, duration = map(sheet.require, ("date", "start time", "duration"))
    sheet = without_summaries(sheet, date)
    sheet = one_meter(sheet, sheet.words("meter number"), choice)
    if not len(sheet.lines):
        return
    wall_s = us_stamps(sheet, date).dates_s + read_hours(sheet, start)
    span_s = each(sheet, duration, sheet.words(duration), _span_s, "Write the interval's length in minutes.")
    units = {name: unit for name in ("consumption", "generation", "net") if name in sheet.columns}
    yield from readings(sheet, choice, [date, start], wall_s, span_s, units)


def _unit(sheet: Sheet) -> str:
    return next((row[1].strip() for row in sheet.above if row[1:] and row[0].strip().upper() == "UOM"), "")


def _span_s(text: str) -> int:
    span_s = DAY_S if text.lower() == "day" else round(60 * float(text.replace(",", ".")))
    if not 0 < span_s <= DAY_S:
        raise ValueError(text)
    return span_s
