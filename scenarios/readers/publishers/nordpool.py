"""Nord Pool: day-ahead prices with a column for each area, in the yearly Elspot files and the Data Portal's export.

Times are Central European, with daylight saving time, though the portal's columns say CET all year.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from microbid.core.calendar import HOUR_S
from microbid.core.units import unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import (
    named_market,
    place_across,
    prices_and_columns,
    timed,
    titles,
    unused_keys,
    wall_lengths_s,
)
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import each, read_stamps
from microbid.scenarios.readers.table import Piece

_START, _END = "Delivery Start (CET)", "Delivery End (CET)"
_PRICE = r"Price \([A-Z]{3}\)"


def recognises(sheet: Sheet) -> bool:
    if sheet.find(_START):  # the intraday auctions' export has the same header
        return bool(sheet.find(_END) and _portal_areas(sheet) and "intraday" not in sheet.label.lower().split("/")[-1])
    return bool(sheet.find("Hours") and _elspot_unit(sheet))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    choice.notes += unused_keys(sheet, "CET and CEST")
    if sheet.find(_START):
        areas, name = _portal_areas(sheet), choice.energy(sheet, named_market(sheet))
        sheet, start = timed(sheet, _START)
        times = [start, sheet.require(_END)]
        wall_s, ends_s = (read_stamps(sheet, column, "day_first").wall_s for column in times)
        lengths_s = wall_lengths_s(wall_s, ends_s)
    else:
        sheet, date = timed(sheet, "Date", next(iter(sheet.columns)))
        times, name = [date, sheet.require("Hours")], "da_energy"
        areas = {title: column for column, title in sheet.titles.items() if column not in times}
        sheet = replace(sheet, units=dict.fromkeys(areas.values(), _elspot_unit(sheet)))
        firsts = sheet.words("Hours").str.replace(
            r"^([01]?\d|2[0-3])[^\d:]{0,3}[-–][^\d:]{0,3}\d\d?$|.+", r"\1", regex=True
        )
        hours = each(sheet, times[1], firsts, int, "Write it like 13 - 14.")
        wall_s = read_stamps(sheet, date, "day_first").dates_s + hours * HOUR_S
        lengths_s = wall_lengths_s(wall_s, wall_s + HOUR_S)

    area = place_across(sheet, choice, list(areas), name)
    starts_s = LocalTime(sheet, times, "Europe/Oslo").utc_s(wall_s)
    yield from prices_and_columns(sheet, {name: areas[area] if area else None}, times, starts_s, lengths_s)


def _elspot_unit(sheet: Sheet) -> str:
    found = re.search(r"Elspot Prices in (\S+)", titles(sheet))
    return found[1] if found and unit_named(found[1]) else ""


def _portal_areas(sheet: Sheet) -> dict[str, str]:
    """Return each area's column. A CSV file names it "FI Price (EUR)". A workbook has "Price (EUR)" below "FI"."""
    areas = {}
    for column, title in sheet.titles.items():
        if found := re.match(rf"(\S+) {_PRICE}", f"{title} {sheet.columns[column].iloc[0]}"):
            areas[found[1]] = column
    return areas
