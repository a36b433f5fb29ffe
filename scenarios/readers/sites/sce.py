"""Green Button's CSV from Southern California Edison and others, whose rows each give a "time period"."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from microbid.core.calendar import HOUR_S
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.scenarios.readers.sites.meters import readings, us_stamps
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece

_START, _END = "energy consumption time period start", "energy consumption time period end"
_BLOCK = re.compile(r"energy(consumption|delivered|received)timeperiod")
_FLOWS = ("usage", "delivered", "received")


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Give the older layout, which has a block for each day and direction, the columns of the newer."""
    for position, (_, row) in enumerate(head):
        if row[1:] and _BLOCK.fullmatch(squashed(row[0])) and "kilowatthours" in squashed(row[1]):
            return _unblocked(chain(head[position:], rest), label)
    return None


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find(_START) and sheet.find(_END) and (sheet.find("flow") or sheet.find("delivered")))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = without_summaries(sheet, sheet.require(_START))
    if not sheet.find("flow"):
        yield from _pieces(sheet, choice)
        return
    for flow in sheet.words("flow").unique().tolist():
        pieces = _pieces(sheet.take(sheet.words("flow") == flow), choice)
        yield from (replace(piece, name=flow) for piece in pieces if piece.name == "usage")


def _pieces(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    times = [sheet.require(_START), sheet.require(_END)]
    starts_s, ends_s = (us_stamps(sheet, column).wall_s for column in times)
    sheet.refuse(ends_s <= starts_s - HOUR_S, times[1], "That is before the period starts. Correct it.")
    units = {name: "kWh" for name in _FLOWS if name in sheet.columns}
    yield from readings(sheet, choice, [*times, "date"], starts_s, ends_s - starts_s, units)


def _unblocked(rows: Iterable[Row], label: str) -> Iterator[Row]:
    flow = ""
    for line, (period, *others) in rows:
        if block := _BLOCK.fullmatch(squashed(period)):
            if not flow:
                yield line, [_START, _END, "flow", "usage"]
            flow = block[1].replace("consumption", "usage")
        elif period.strip()[:1].isdigit():
            if len(times := re.split(r"\sto\s", period)) != 2:
                raise InputError(f"{label}, line {line}: write the period like 2024-04-01 13:00 to 2024-04-01 14:00.")
            yield line, [*times, flow, *others[:1]]
