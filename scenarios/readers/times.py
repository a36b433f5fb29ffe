"""Find the columns that give the time in a user's own table, and when each row's interval starts."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds, fixed_zone
from microbid.core.values import Mask
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.numbers import are_numbers
from microbid.scenarios.readers.sheet import Cells, NoTable, Sheet, squashed
from microbid.scenarios.readers.spacing import is_steady, usual_spacing
from microbid.scenarios.readers.stamps import (
    COMPACT,
    DAY_S,
    EPOCH,
    SERIAL,
    Stamps,
    clock_s,
    each,
    looks_like_date,
    offset_s,
    read_stamps,
)
from microbid.scenarios.readers.summaries import without_summaries

TIME_NAMES = r".*(?:time|date|datum|stamp|zeit|fecha).*|(?:mtu|hour|interval|period|start|end).*|day|year|utc|ts"
"""A pattern for the names of time columns. It matches squashed names, as the other `_NAMES` patterns do."""
_HOUR_NAMES = (
    r"(?:start|end|local|delivery|opr)?(?:hours?|hr|time)(?:end|ending|beginning|begin|start|starting|ofday)?(?:utc|local)?"
    r"|he|hb|stunde|uhrzeit|zeit|heure|hora|(?:interval|period)?(?:start|end)|from|to|von|bis"
)
_END_WORD = r"(?:^|[\W_]|hour|hr|interval|period|time|date|stamp)end"
"""A pattern for the word "end" in a column's name, but not within "trend" or "weekend"."""
_ZONE_WORD = r"(?<![a-z])(?:[ecmp][sdp]?t|ces?t|mes?z)(?![a-z])"
_RANGE = r"(?i:h[eb]? ?)?\d\d?(?::\d\d)?\s?[-–]\s?\d\d?(?::\d\d)?"
_PERIOD_NAMES = r"(?:settlement|trading|delivery)?(?:period|halfhour|quarterhour)(?:id|no|number)?|sp|hh|qh|isp|ptu"
_PERIOD_MINUTES = {23: 60, 24: 60, 25: 60, 46: 30, 48: 30, 50: 30, 92: 15, 96: 15, 100: 15, 288: 5}
"""The length of a period, by the number of the day's last one."""
_SUBTOTAL = r"(?i)(?:.* )?(?:sub-?)?totals?(?:[ :(].*)?"
_START_NAMES = r".*(?:start|begin).*|hb|from|.*von"
_SAMPLE_ROWS = 9


@dataclass(frozen=True)
class Times:
    """The start of each row's interval in UTC, the columns that gave it, and notes on what was assumed."""

    sheet: Sheet
    """The sheet without its totals and footnotes."""
    columns: list[str]
    starts_s: Seconds
    notes: list[str]
    length_s: int | None = None
    """The length of each interval, if the columns show it."""


def read_times(sheet: Sheet, group: str | None = None) -> Times:
    """Find a sheet's time columns and read them. `group` names a column that tells several series apart."""
    parts = [] if (column := _date_column(sheet)) else [sheet.require(part) for part in _date_parts(sheet)]
    column = column or parts[-1]
    sheet = without_summaries(_without_subtotals(sheet, column), column)
    if parts:
        year, month, day = (sheet.words(part).str.removesuffix(".0") for part in parts)
        stamps = read_stamps(sheet, column, cells=year + "-" + month + "-" + day)
    else:
        stamps = read_stamps(sheet, column)

    columns = [*(parts or [column])]
    notes: list[str] = []
    if not stamps.clocks_s.any() and (hour := _hour_column(sheet, columns, stamps)):
        columns.append(hour)
        stamps = _with_hours(sheet, hour, stamps)
    elif not stamps.clocks_s.any() and stamps.offsets_s is None and (numbered := _period_column(sheet, stamps)):
        columns.append(numbered[0])
        clock = LocalTime(sheet, columns, _zone(sheet, columns, notes))
        notes.append(f'In {sheet.label}, "{numbered[0]}" counts periods of {numbered[1] // 60} minutes from midnight.')
        return Times(sheet, columns, clock.numbered_periods_s(stamps.dates_s, *numbered), notes, numbered[1])
    minute = (
        sheet.find("minute", "interval", "delivery interval", "delivery int")
        if columns[-1] not in (column, *parts)
        else None
    )
    if minute and ((stamps.clocks_s % HOUR_S).any() or not are_numbers(sheet.words(minute)).all()):
        minute = None
    within_s = 0 if minute is None else _within_the_hour_s(sheet, minute)
    if stamps.offsets_s is None and (zone_column := sheet.find("timezone", "tz", "utc offset", "offset")):
        stamps = _with_offsets(sheet, zone_column, stamps)
    elif stamps.offsets_s is None and (named := re.search(r"(?:utc|gmt) ?[-+]0?\d(?::[034][05])?(?!\d)", column)):
        stamps = Stamps(stamps.dates_s, stamps.clocks_s, np.full_like(stamps.dates_s, offset_s(named[0])))

    stamps = _with_closing_midnights(sheet, columns, stamps)
    is_end = _is_end(sheet, columns[-1], columns[-1] != column, stamps, notes)
    wall_s = stamps.wall_s + within_s
    times_s = wall_s if stamps.offsets_s is None else wall_s - stamps.offsets_s
    interval_s = HOUR_S if minute else usual_spacing(np.unique(times_s))
    if is_end and not minute:
        _check_one_interval(sheet, columns[-1], times_s)
    used = [*columns, *filter(None, [minute])]
    if stamps.offsets_s is not None:
        return Times(sheet, used, times_s - interval_s if is_end else times_s, notes)

    zone = _zone(sheet, columns, notes)
    clock = LocalTime(sheet, columns, zone, _second_copies(sheet, stamps), sheet.words(group) if group else None)
    if not is_end:
        return Times(sheet, used, clock.utc_s(wall_s), notes)
    if interval_s == HOUR_S and stamps.clocks_s.all() and not (stamps.clocks_s % HOUR_S).any() and columns[1:]:
        return Times(sheet, used, clock.numbered_hours_s(stamps.dates_s, stamps.clocks_s // HOUR_S, within_s), notes)
    return Times(sheet, used, clock.starts_from_ends_s(wall_s, interval_s), notes)


def read_hours(sheet: Sheet, column: str) -> Seconds:
    """Return seconds from midnight for a column of times of day.

    It reads 13, 13:00, 1 PM, HE13, 13:00-14:00, and Excel's fraction of a day.
    """
    cells = sheet.words(column).str.lower().str.replace("\u00a0", " ")
    cells = cells.str.replace(r"^h[eb]? ?| ?[-–] ?\d+(?::\d\d)?$|[.,]0+$", "", regex=True)
    if half := sheet.find("AM/PM"):
        cells = cells + " " + sheet.words(half).str.lower()
    is_fraction = cells.str.fullmatch(r"0[.,]\d{3,}").any()

    def parse(text: str) -> int:
        return round(float(text.replace(",", ".")) * 24 * 60) * 60 if is_fraction else clock_s(text or "?")

    return each(sheet, column, cells, parse, "That is no time of day. Write it like 13 or 13:00.")


def _without_zone(name: str) -> str:
    return squashed(re.sub(_ZONE_WORD, "", name))


def _names_an_end(name: str) -> bool:
    return bool(re.search(_END_WORD, name) or re.fullmatch("he|to|validto|.*bis", _without_zone(name)))


def _without_subtotals(sheet: Sheet, column: str) -> Sheet:
    """Drop a spreadsheet's subtotals: rows labelled "2024-07-01 Total", or with that word in place of the hour.

    The last row is also dropped if it has no date, since a grand total may have no label.
    """
    labels = [name for name in sheet.columns if name == column or re.fullmatch(_HOUR_NAMES, _without_zone(name))]
    is_total = np.any([sheet.words(name).str.fullmatch(_SUBTOTAL) for name in labels], axis=0)
    is_total[-1] |= sheet.words(column).iloc[-1] == ""
    return sheet if is_total.all() else sheet.take(~is_total)


def _within_the_hour_s(sheet: Sheet, column: str) -> Seconds:
    """Return each row's start within its hour, from minutes or from intervals that are numbered from 1.

    Minutes that run to 60 are the intervals' ends.
    """
    numbers = sheet.numbers(column).to_numpy().clip(0, 61).astype(np.int64)
    sheet.refuse(numbers > 60, column, "It must be a minute, or the number of an interval within the hour.")
    if numbers.min() == numbers.max():
        return numbers * 0 if column != "minute" else numbers % 60 * 60
    if numbers.min() == 1 and numbers.max() in (2, 4, 6, 12):
        return np.asarray((numbers - 1) * (HOUR_S // numbers.max()))
    return np.asarray(60 * (numbers - (numbers.min() if numbers.max() == 60 else 0)))


def _second_copies(sheet: Sheet, stamps: Stamps) -> Mask | None:
    """Return which rows a flag column marks as the repeated hour's second copy, or None if there is no such flag.

    A daylight saving flag that is set all summer means the opposite. It is ignored, and the row order decides.
    """
    if (flag := sheet.find("repeated hour flag", "repeat hour flag", "dst flag")) is None:
        return None
    is_set = sheet.words(flag).str.upper().isin(["Y", "TRUE", "1"]).to_numpy(bool)
    spans = pd.Series(stamps.clocks_s[is_set]).groupby(stamps.dates_s[is_set]).agg(np.ptp)
    return is_set if (spans < HOUR_S).all() else None


def _check_one_interval(sheet: Sheet, column: str, ends_s: Seconds) -> None:
    """Refuse interval-ending times whose interval changes, since their starts are found by subtracting one length."""
    spacings = np.diff(distinct_s := np.unique(ends_s))
    steady = np.flatnonzero(is_steady(spacings))
    if len(changed := steady[spacings[steady] != spacings[steady[:1]]]):
        fix = "Give the starts, or split the file here and name the folder."
        sheet.refuse(ends_s == distinct_s[changed[0] + 1], column, f"These are ends, and their interval changes. {fix}")


def _date_column(sheet: Sheet) -> str | None:
    """Return the column of dates. Of several, prefer one with a time of day, then a start, then one in UTC."""
    ranks = {}
    for position, (name, cells) in enumerate(sheet.columns.items()):
        key, sample = squashed(name), cells.iloc[:_SAMPLE_ROWS].tolist()
        is_named = bool(re.fullmatch(TIME_NAMES, key))
        counted = rf"{SERIAL}|{EPOCH}|{COMPACT}(?:[T ]?\d.*)?" if is_named or not position else "(?!)"
        if dates := [cell for cell in sample if looks_like_date(cell) or re.fullmatch(counted, cell)]:
            has_clock = any(re.search(r"[1-9]\d?:\d\d|:[1-9]", cell) for cell in dates)
            is_absolute = "utc" in key or "gmt" in key or bool(re.search(r":\d\d ?(?:Z|[-+]\d\d:?\d\d)$", dates[0]))
            has_times, is_start = len(set(dates)) > 1 and has_clock, not _names_an_end(name)
            ranks[name] = (key == "time", is_named or not position, has_times, is_start, is_absolute)
    return max(ranks, key=ranks.__getitem__) if ranks else None


def _date_parts(sheet: Sheet) -> tuple[str, ...]:
    """Return the names of separate year, month and day columns, or refuse a sheet that has no dates."""
    if all(map(sheet.find, parts := ("year", "month", "day"))):
        return parts
    advice = "Give each interval's start like 2024-04-01 13:00"
    if name := sheet.find("time", "timestamp", "datetime", "date"):
        raise sheet.error(0, name, f"That is not a time that can be read. {advice}.")
    raise NoTable(f'{sheet.label}, line {sheet.lines[0]}: no column holds dates. {advice}, in a column "time".')


def _hour_column(sheet: Sheet, taken: list[str], stamps: Stamps) -> str | None:
    """Return the column that gives the time of day beside a column of dates, preferring starts to ends."""
    named = [name for name in sheet.columns if name not in taken and re.fullmatch(_HOUR_NAMES, _without_zone(name))]
    if len(np.unique(stamps.dates_s)) < len(stamps.dates_s):
        named += [name for name, cells in sheet.columns.items() if re.fullmatch(r"\d\d?:\d\d(:00)?", cells.iloc[0])]
    else:  # one row a day
        named = [name for name in named if ":" in sheet.columns[name].iloc[0]]
    return min(named, key=_names_an_end, default=None)


def _period_column(sheet: Sheet, stamps: Stamps) -> tuple[str, int] | None:
    """Return the column that numbers each day's periods from 1, and their length in seconds, if both are sure."""
    if len(np.unique(stamps.dates_s)) == len(stamps.dates_s):
        return None
    for name, cells in sheet.columns.items():
        if re.fullmatch(_PERIOD_NAMES, key := squashed(name)) and cells.str.fullmatch(r"\d{1,3}(?:\.0)?").all():
            numbers = sheet.numbers(name)
            named = 30 if "half" in key else 15 if "quarter" in key else None
            if numbers.min() >= 1 and (minutes := named or _PERIOD_MINUTES.get(int(numbers.max()))):
                return name, 60 * minutes
    return None


def _with_hours(sheet: Sheet, column: str, stamps: Stamps) -> Stamps:
    ends_in_offset = r":\d\d ?(?:Z|[A-Z]{3,4}|\+\d\d:?\d\d|-\d{4})$|:\d\d:\d\d-\d\d:\d\d$"
    if not re.search(ends_in_offset, sheet.words(column).iloc[0]):
        return Stamps(stamps.dates_s, read_hours(sheet, column), stamps.offsets_s)
    timed = read_stamps(sheet, column, cells="2000-01-01 " + sheet.words(column))
    return Stamps(stamps.dates_s, timed.clocks_s, timed.offsets_s)


def _with_offsets(sheet: Sheet, column: str, stamps: Stamps) -> Stamps:
    cells: Cells = sheet.words(column).str.lower()
    if not cells.str.fullmatch(r"(?:utc|gmt|[a-z]{1,2}[sd]t|[cew]et|(?:utc|gmt)?[-+]\d[\d:]*)").all():
        return stamps
    fix = "That is no UTC offset. Write it like -05:00."
    return Stamps(stamps.dates_s, stamps.clocks_s, each(sheet, column, cells, offset_s, fix))


def _with_closing_midnights(sheet: Sheet, columns: list[str], stamps: Stamps) -> Stamps:
    """Restore 24:00 where a spreadsheet saved it as 0:00 of the same date, and so at the late end of a sorted day."""
    if not (is_zero := stamps.clocks_s == 0).any() or is_zero.all():
        return stamps
    rows = pd.DataFrame({"date": stamps.dates_s, "clock": stamps.clocks_s, "row": np.arange(len(is_zero))})
    others = rows[~is_zero].assign(step=lambda rows: rows.groupby("date")["clock"].diff()).groupby("date")
    days = others.agg(first=("row", "min"), last=("row", "max"), least=("step", "min"), most=("step", "max"))
    zeros = rows[is_zero].join(days, on="date")
    rises, falls = (zeros["least"] >= 0) & (zeros["most"] > 0), (zeros["most"] <= 0) & (zeros["least"] < 0)
    is_before, is_after = zeros["row"] < zeros["first"], zeros["row"] > zeros["last"]
    if ((rises & is_before) | (falls & is_after)).any():
        return stamps
    # Two rows are in some order by chance, so a day must have several.
    if (((rises & is_after) | (falls & is_before)) & (zeros["last"] - zeros["first"] >= _SAMPLE_ROWS)).any():
        return Stamps(stamps.dates_s, np.where(is_zero, DAY_S, stamps.clocks_s), stamps.offsets_s)
    is_range = re.fullmatch(_RANGE, sheet.words(columns[-1]).iloc[0])
    if columns[1:] and _names_an_end(columns[-1]) and not is_range and not is_zero[np.argmax(stamps.wall_s)]:
        sheet.refuse(is_zero, columns[-1], "It may end this date or the day before. Sort the rows, or write 24:00.")
    return stamps


def _is_end(sheet: Sheet, column: str, is_hour: bool, stamps: Stamps, notes: list[str]) -> bool:
    """Return whether the times are the ends of their intervals (hour-ending), and not the starts."""
    key, clocks_s, hints = _without_zone(column), stamps.clocks_s, sheet.hints
    if hints.stamps:
        return hints.stamps == "end"
    if is_hour and re.fullmatch(_RANGE, sheet.words(column).iloc[0]):
        return False  # of a range such as 13:00-14:00, the start was read
    if _names_an_end(column):
        return True
    fix = hints.fix("stamps", "start | end", 'name the column "hour beginning" or "hour ending"')
    if (clocks_s >= DAY_S).any():
        if clocks_s.min() == 0 or re.fullmatch(_START_NAMES, key):
            sheet.refuse(clocks_s >= DAY_S, column, f"That ends a day, but other rows seem to give starts. {fix}")
        notes.append(f'In {sheet.label}, "{column}" runs to 24, so it was read as the end of each interval.')
        return True
    if re.fullmatch(_START_NAMES, key):
        return False
    if is_hour and clocks_s.min() > 0 and ":" not in sheet.words(column).iloc[0]:
        raise sheet.error(0, column, f"With no hour 0 and no hour 24, it may be the hour's start or its end. {fix}")
    first, last = clocks_s[np.argmin(stamps.wall_s)], clocks_s[np.argmax(stamps.wall_s)]
    if last == 0 and 0 < first <= HOUR_S and stamps.offsets_s is None:
        notes.append(f"{sheet.label} runs from just after midnight to midnight. Its times were read as starts. {fix}")
    return False


def assumed_zone(sheet: Sheet, column: str, notes: list[str], edit: str = "") -> str:
    """Return the zone to assume for `column`, and note it. With none, refuse, and advise `edit` beside the key."""
    if (zone := sheet.hints.timezone or sheet.hints.usual_zone) is None:
        fix = sheet.hints.fix("timezone", "ZONE", edit)
        raise sheet.error(0, column, f"It has no UTC offset, so it needs a zone such as America/Chicago. {fix}")
    notes.append(f"{sheet.label} gives no UTC offsets, so its times were read as {zone}.")
    return zone


def _zone(sheet: Sheet, columns: list[str], notes: list[str]) -> str:
    """Return the time zone of times that have no UTC offset, and note any assumption."""
    hints = sheet.hints
    if hints.timezone and hints.has_keys:
        return hints.timezone
    if any(re.search(r"(?:utc|gmt)(?! ?[-+]\s?\d)", name) for name in columns):
        return "UTC"
    zone = assumed_zone(sheet, columns[0], notes, "give the times UTC offsets")
    if named := re.search(r"(?<![a-z])[ecmp]st(?![a-z])", " ".join(columns)):
        fixed = fixed_zone(offset_s(named[0]) // HOUR_S)
        notes.append(f"{sheet.label} says {named[0].upper()}. If its clock never changes, its timezone is {fixed}.")
    return zone
