"""Read dates and times of day, in any usual spelling. A column has few distinct ones, and each is parsed once."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.errors import InputError
from microbid.scenarios.readers.hints import DateOrder
from microbid.scenarios.readers.sheet import Cells, Sheet

DAY_S = 24 * HOUR_S
SERIAL = r"[2-7]\d{4}(?:[.,]\d+)?"
"""A pattern for Excel's serial dates, which count days since 1899, from 1954 to 2119."""
EPOCH = r"1\d{9}(?:\d{3})?(?:\.0*)?"
"""A pattern for Unix times, in seconds or milliseconds."""
COMPACT = r"(?:19|20)\d\d[01]\d[0-3]\d"

_MONTH_NAMES = "jan,feb fév,mar mär mrz,apr avr,may mai,jun juin,jul juil,aug aoû,sep,oct okt,nov,dec dez déc"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"mez": 1, "mesz": 2, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_NAME, _DAY, _YEAR = r"[a-zäéû]{3,9}\.?", r"\d{1,2}(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)"
_DATE = "|".join(
    [
        r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
        rf"\d{{1,2}}[-/.] ?\d{{1,2}}[-/.] ?{_YEAR}",
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*{_YEAR}",
        rf"{_NAME}[- ]{_DAY}[-, ]+{_YEAR}",
        rf"\d{{4}}[-/ ]{_NAME}[-/ ]\d{{1,2}}",
    ]
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = r"\d{1,2}(?:[:.h]?\d\d(?:[:.]?\d\d(?:[.,]\d+)?)?)? ?(?:[ap]\.?m\.?|uhr|h)?"
_STAMP = rf"^{_WEEKDAY}(?P<date>{_DATE}|{COMPACT})(?:(?:t|,? +(?:at )?|_|)(?P<clock>{_CLOCK}))? ?(?P<zone>.*)$"
_STARTS_WITH_DATE = re.compile(rf"{_WEEKDAY}({_DATE})(?![\d.])")
_ADVICE = "That is not a time that can be read. Write it like 2024-04-01 13:00, or 2024-04-01T18:00:00Z."


class OrderUnknown(InputError):
    """The day or the month may come first in a file's dates. Another file of the same entry may yet show which."""


@dataclass(frozen=True)
class Stamps:
    """A column of timestamps as written, split into date, time of day and UTC offset, all in seconds."""

    dates_s: Seconds
    """Each date's midnight, counted as if it were UTC."""
    clocks_s: Seconds
    offsets_s: Seconds | None
    """How far each time is ahead of UTC. None if the column gives no offsets."""

    @property
    def wall_s(self) -> Seconds:
        return self.dates_s + self.clocks_s


def looks_like_date(cell: str) -> bool:
    found = _STARTS_WITH_DATE.match(cell.lower())
    return found is not None and all(_month(word) for word in re.findall(r"[a-zäéû]{3,}", found[1]))


def read_stamps(sheet: Sheet, column: str, order: DateOrder | None = None, cells: "Cells | None" = None) -> Stamps:
    """Parse a column of timestamps.

    `order` is the publisher's usual date order. `cells` replaces the column's text, where the timestamp is only a part
    of it or is built from several columns.
    """
    cells = sheet.words(column) if cells is None else cells
    if len(cells) and (counted := _from_serial_numbers(cells)):
        return counted
    texts = pc.replace_substring_regex(pc.utf8_lower(pa.array(cells)), "[\u00a0\u202f]", " ")
    parts = pc.extract_regex(texts, _STAMP)
    sheet.refuse(np.asarray(parts.is_null()), column, _ADVICE)
    dates, clocks, zones = (pc.struct_field(parts, name).to_pandas() for name in ("date", "clock", "zone"))

    order = sheet.hints.date_order or _date_order(sheet, column, dates, order)
    wrong_date = f"That is no date, read {order.replace('_', ' ')}. Correct it." if order else _ADVICE
    dates_s = each(sheet, column, dates, lambda date: _date_s(date, order), wrong_date)
    clocks_s = each(sheet, column, clocks, clock_s, _ADVICE)
    # The end of a range is dropped. In 13:00-14:00 it looks like an offset, but no zone has so many.
    zones = zones.str.replace(r"^[-–].*" if zones.nunique() > 3 else r"^(?:- |–).*", "", regex=True)
    offsets_s = each(sheet, column, zones, offset_s, _ADVICE)
    has_offset = (zones != "").to_numpy(bool)
    sheet.refuse(has_offset != has_offset[:1], column, "It differs from the first row. Give all a UTC offset, or none.")
    return Stamps(dates_s, clocks_s, offsets_s if has_offset.any() else None)


def each(sheet: Sheet, column: str, texts: Cells, parse: Callable[[str], int], fix: str) -> Seconds:
    """Parse each distinct text once, and return every row's result. A row is refused if `parse` raises ValueError."""
    codes, distinct = pd.factorize(texts)
    parsed = np.zeros(len(distinct), np.int64)
    for code, text in enumerate(distinct.tolist()):
        try:
            parsed[code] = parse(text)
        except (ValueError, OverflowError):
            sheet.refuse(codes == code, column, fix)
    return parsed[codes]


def clock_s(text: str) -> int:
    """Return a time of day, up to hour 25, in seconds from midnight. A spreadsheet's 12:59:59.999 is 13:00."""
    if not text:
        return 0
    found = re.fullmatch(r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h)?", text)
    if not found:
        raise ValueError(text)
    hours, minutes, seconds = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if hours > (12 if found[4] else 25) or minutes > 59 or seconds >= 60:
        raise ValueError(text)
    if found[4]:
        hours = hours % 12 + (12 if found[4] == "p" else 0)
    return hours * HOUR_S + minutes * 60 + round(seconds)


def offset_s(text: str) -> int:
    """Return the seconds ahead of UTC of an offset such as -05:00, or of a zone's abbreviation, in lower case."""
    text = text.strip("() ")
    if not text or text in _ZONE_HOURS:
        return _ZONE_HOURS.get(text, 0) * HOUR_S
    if not (found := re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?(?: [a-z]+|\[.*\])?", text)):
        raise ValueError(text)
    return int(f"{found[1]}1") * (int(found[2]) * HOUR_S + int(found[3] or 0) * 60)


def _from_serial_numbers(cells: Cells) -> Stamps | None:
    """Read a column of Excel's serial dates or of Unix times. Return None if it is neither."""
    if re.fullmatch(SERIAL, cells.iloc[0]) and cells.str.fullmatch(SERIAL).all():
        days = cells.str.replace(",", ".").to_numpy(float) - 25569
        wall_s = np.round(days * 24 * 60).astype(np.int64) * 60  # few digits are kept, so seconds are noise
        return Stamps(wall_s - wall_s % DAY_S, wall_s % DAY_S, None)
    if re.fullmatch(EPOCH, cells.iloc[0]) and cells.str.fullmatch(EPOCH).all():
        times_s = cells.str[:10].to_numpy(float).astype(np.int64)
        return Stamps(times_s - times_s % DAY_S, times_s % DAY_S, np.zeros_like(times_s))
    return None


def _date_order(sheet: Sheet, column: str, dates: Cells, usual: DateOrder | None) -> DateOrder | None:
    """Infer whether the day or the month comes first. Return None if no date depends on that."""
    found = (re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)", date) for date in dates.unique().tolist())
    if not (numeric := [date for date in found if date]):
        return None
    years, others = {date[4] for date in numeric}, {date.group(1, 3) for date in numeric}
    if len(numeric[0][4]) == 2 and (len(years) > len(others) or (len(numeric) == 1 and numeric[0][2] == "-")):
        sheet.refuse(dates == numeric[0][0], column, "Its year may come first or last. Write years with four digits.")
    for date in numeric:
        if max(int(date[1]), int(date[3])) > 12:
            shown: DateOrder = "day_first" if int(date[1]) > 12 else "month_first"
            sheet.hints.orders_shown.add(shown)
            return shown
    if len(sheet.hints.orders_shown) == 1 and usual is None and numeric[0][2] != ".":
        return min(sheet.hints.orders_shown)
    # With points the day comes first, unless that makes each day of the file a month of its own.
    is_one_day_a_month = len(numeric) > 1 and len({date[1] for date in numeric}) == 1 and len(dates) > len(numeric)
    if numeric[0][2] == "." and not is_one_day_a_month:
        return "day_first"
    if usual and numeric[0][2] != ".":
        return usual
    if ambiguous := [date[0] for date in numeric if int(date[1]) != int(date[3])]:
        fix = sheet.hints.fix("date_order", "day_first | month_first", "write dates like 2024-04-01")
        row = int(np.argmax(dates == ambiguous[0]))
        raise OrderUnknown(sheet.error(row, column, f"The day or the month may come first. {fix}"))
    return "day_first"


def _month(word: str) -> int | None:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


def _date_s(text: str, order: DateOrder | None) -> int:
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if name := re.search(r"[a-zäéû]{3,}", text):
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        month = str(_month(name[0]))
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if order == "day_first" else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    date = dt.date(century + int(year), int(month), int(day))
    if not 1900 <= date.year <= 2200:
        raise ValueError(text)
    return (date - dt.date(1970, 1, 1)).days * DAY_S
