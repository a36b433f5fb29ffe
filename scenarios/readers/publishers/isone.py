"""ISO New England: ISO Express's LMP and regulation reports, and the yearly SMD workbooks, with a sheet for each zone.

Hours are hour-ending in Eastern prevailing time, and 02X is the repeated one. Five-minute times are starts.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import (
    GRID_S,
    REAL_TIME,
    local_days_s,
    market_in,
    named_market,
    prices,
    prices_and_columns,
    timed,
    titles,
    unused_keys,
)
from microbid.scenarios.readers.sheet import NoRows, Sheet, squashed
from microbid.scenarios.readers.stamps import DAY_S, each, read_stamps
from microbid.scenarios.readers.table import Piece

_ZONE = "America/New_York"
_LMPS, _REGULATION = ("Locational Marginal Price", "LMP"), "Regulation Capacity Clearing Price"
_SMD_OWN = ("DA_Demand", "RT_Demand", "DA_DEMD", "DA_EC", "RT_EC")
_SMD_SHEET = r", sheet (ISO.?NE.?CA|ME|NH|VT|CT|RI|SEMA(?:SS)?|WCMA(?:SS)?|NEMA(?:SSBOST)?)$"
_HOUR = r"(0?[1-9]|1\d|2[0-4])(?:[xX]|[.,]0*)?"


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Keep a price report's first H row, of names, and its D rows. C rows are comments, and the second H is units."""
    if label.endswith(", sheet Notes") and any("SMD" in cell.upper() for _, row in head[:9] for cell in row):
        raise NoRows(label)
    if not _is_report(headers := [row for row in head[:20] if row[1][0].strip().upper() == "H"]):
        return None
    return chain(headers[:1], (row for row in chain(head, rest) if row[1][0] == "D"))


def _is_report(headers: list[Row]) -> bool:
    return len(headers) > 1 and bool(set(map(squashed, (*_LMPS, _REGULATION))) & set(map(squashed, headers[0][1])))


def recognises(sheet: Sheet) -> bool:
    if "h" in sheet.columns:
        return _is_report([(0, row) for row in sheet.above[:20] if row[0].strip().upper() == "H"])
    hour = sheet.find("Hr_End") or (sheet.find("DA_DEMD") and sheet.find("Hour"))
    if not (hour and sheet.find("Date") and sheet.find("DA_LMP", "RT_LMP") and sheet.find(*_SMD_OWN)):
        return False
    # A user may have renumbered the hours from 0, or put them into the dates.
    is_renumbered = sheet.words(hour).str.fullmatch("0+|.*:.*").any()
    return not is_renumbered and not sheet.words("Date").str.contains(r"[1-9]0?:\d\d").any()


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    choice.notes += unused_keys(sheet, "Eastern prevailing time")
    return _report(sheet, choice) if "h" in sheet.columns else _smd(sheet, choice)


def _report(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if node := sheet.find("Location Name", "Location", "Location ID"):
        sheet = choice.rows(sheet, sheet.words(node), sheet.find("Location ID"))
    if not len(sheet.lines):
        return
    if date := sheet.find("Date", "Local Date"):
        starts_s, length_s = _starts_s(sheet, date, sheet.require("Hour Ending", "Local Time")), HOUR_S
    else:
        time = sheet.require("Local Time")
        cells, day = sheet.words(time), re.search(r"Report for: (\S+) - \1", titles(sheet))
        if day and re.fullmatch(r"[\d:]+(?: [AP]M)?", cells.iloc[0]):
            cells = f"{day[1]} " + cells
        wall_s = read_stamps(sheet, time, "month_first", cells).wall_s // GRID_S * GRID_S  # some are a second late
        starts_s, length_s = LocalTime(sheet, [time], _ZONE, is_in_order=True).utc_s(wall_s), GRID_S

    columns = {REAL_TIME + "regulation": sheet.find(_REGULATION)}
    if lmp := sheet.find(*_LMPS):
        columns[choice.energy(sheet, market_in(titles(sheet)) or named_market(sheet)) if date else "rt_energy"] = lmp
    yield from prices(sheet, columns, starts_s, length_s)


def _smd(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    """Read a zone's sheet. Until 2023 every day has 24 rows, and so hour 02 of a clock change is made up."""
    (sheet, date), hour = timed(sheet, "Date"), sheet.require("Hr_End", "Hour")
    if (zone := re.search(_SMD_SHEET, sheet.label)) and not choice.among([zone[1]], ""):
        return
    if node := sheet.find("Zone", "Load Zone", "Location", "Region"):
        sheet = choice.rows(sheet, sheet.words(node))

    dates_s, hours = read_stamps(sheet, date, "month_first").dates_s, _hours(sheet, hour)
    days_s, is_two = local_days_s(dates_s, _ZONE)[1], hours == 2
    is_made_up = is_two & (days_s < DAY_S) & np.isin(dates_s, dates_s[hours == 3])
    days, copies = np.unique(dates_s[is_two], return_counts=True)
    is_merged = is_two & (days_s > DAY_S) & np.isin(dates_s, days[copies == 1])
    if is_made_up.any():
        choice.notes.append(
            f"{sheet.label} has a made-up hour 02 on the day that the clocks skip one. It was left out."
        )
    if is_merged.any():
        # The older layout, with "Hour", does not say how it merges them.
        is_made_up |= is_merged & (hour == "hour")
        outcome = "It was left out" if hour == "hour" else "It is their mean, and was used for both"
        choice.notes.append(f"{sheet.label} has one row for the two hours 02 of the autumn clock change. {outcome}.")

    sheet, is_merged = sheet.take(~is_made_up), is_merged[~is_made_up]
    starts_s = _starts_s(sheet, date, hour)
    columns = {"da_energy": sheet.find("DA_LMP"), "rt_energy": sheet.find("RT_LMP")}
    columns[REAL_TIME + "regulation"] = sheet.find("Reg_Capacity_Price", "RegCP")
    for part, times_s in ((sheet, starts_s), (sheet.take(is_merged), starts_s[is_merged] + HOUR_S)):
        yield from prices_and_columns(part, columns, [date, hour, node], times_s, HOUR_S)


def _hours(sheet: Sheet, column: str) -> Seconds:
    numbers = sheet.words(column).str.replace(f"^{_HOUR}$", r"\1", regex=True)
    return each(sheet, column, numbers, int, "Write an hour from 01 to 24, or 02X.")


def _starts_s(sheet: Sheet, date: str, hour: str) -> Seconds:
    dates_s, hours = read_stamps(sheet, date, "month_first").dates_s, _hours(sheet, hour)
    is_second = sheet.words(hour).str.upper().str.endswith("X").to_numpy(bool)
    is_repeated = (hours == 2) & (local_days_s(dates_s, _ZONE)[1] > DAY_S)
    sheet.refuse(is_second & ~is_repeated, hour, "The clocks do not repeat it on that date. Correct the date.")
    return LocalTime(sheet, [date, hour], _ZONE, is_second).numbered_hours_s(dates_s, hours)
