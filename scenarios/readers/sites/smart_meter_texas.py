"""Smart Meter Texas: each quarter of an hour's kWh, with separate rows for consumption and for surplus generation."""

from collections.abc import Iterator
from dataclasses import replace

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.sites.meters import one_meter, readings, spans_s, us_stamps
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_hours

_TIMES = ("usage_date", "usage_start_time", "usage_end_time")


def recognises(sheet: Sheet) -> bool:
    return all(map(sheet.find, ("esiid", *_TIMES, "usage_kwh")))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = without_summaries(sheet, sheet.require(_TIMES[0]))
    sheet = one_meter(sheet, sheet.words("esiid").str.strip("'=\""), choice)
    if (column := sheet.find("consumption_surplusgeneration", "consumption_generation")) is None:
        yield from _pieces(sheet, choice)
        return
    kinds = sheet.words(column).str.lower()
    is_surplus = kinds.str.endswith("generation")
    sheet.refuse(~is_surplus & (kinds != "consumption"), column, 'Write "Consumption" or "Surplus Generation".')
    yield from _pieces(sheet.take(~is_surplus), choice)
    for piece in _pieces(sheet.take(is_surplus), choice):
        if piece.name == sheet.require("usage_kwh"):
            yield replace(piece, name="surplus_generation_kwh")


def _pieces(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if len(sheet.lines):
        date, start, end = times = [sheet.require(name) for name in _TIMES]
        wall_s = us_stamps(sheet, date).dates_s + read_hours(sheet, start)
        span_s, units = spans_s(wall_s, read_hours(sheet, end)), {sheet.require("usage_kwh"): "kWh"}
        yield from readings(sheet, choice, times, wall_s, span_s, units, "America/Chicago")
