"""SMARD, of the Bundesnetzagentur: wholesale prices, in German or in English, with a column for each zone."""

import re
from collections.abc import Iterator

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.hints import DateOrder
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import prices, timed, wall_lengths_s
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_hours

_DATES = ("Datum von", "Start date", "Datum", "Date")
_ENDS = ("Datum bis", "End date")
_HOURS = ("Anfang", "Uhrzeit", "Start", "Time of day")
_PRICE = re.compile(r"(.+?) ?\[(?:€|Euro)/MWh\](.*)")
_OWN_WORDS = r"(?i)auflösung|resolution|(?:Deutschland|Germany)/|DE/AT/LU"


def recognises(sheet: Sheet) -> bool:
    titles = list(sheet.titles.values())
    is_own = sheet.find(*_DATES[:2], "Anfang") or any(re.search(_OWN_WORDS, title) for title in titles)
    has_prices = any(map(_PRICE.fullmatch, titles)) and not any("[MW" in title for title in titles)
    return bool(has_prices and is_own and sheet.find(*_DATES))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, date = timed(sheet, *_DATES)
    zones = {found[1]: name for name, title in sheet.titles.items() if (found := _PRICE.fullmatch(title))}
    if (zone := choice.among(list(zones), sheet.label)) is None:
        return
    order: DateOrder = "day_first" if date.startswith("datum") else "month_first"
    starts_s, lengths_s = read_stamps(sheet, date, order).wall_s, None
    if hour := sheet.find(*_HOURS):
        starts_s = starts_s + read_hours(sheet, hour)
    elif end := sheet.find(*_ENDS):
        lengths_s = wall_lengths_s(starts_s, read_stamps(sheet, end, order).wall_s)
    clock = LocalTime(sheet, [date, *filter(None, [hour])], "Europe/Berlin")
    yield from prices(sheet, {"da_energy": zones[zone]}, clock.utc_s(starts_s), lengths_s)
