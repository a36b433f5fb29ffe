"""Move a typical year of weather or load onto the dates that are asked for."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.errors import InputError
from microbid.core.values import Array, Indices
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import NoTable, Sheet
from microbid.scenarios.readers.stamps import DAY_S
from microbid.scenarios.readers.table import Piece

NO_YEAR = 2000
"""The year to give rows that have none. It has a 29 February."""
Weekdays = Literal["none", "from_sunday", "from_pattern"]
_SATURDAY, _SUNDAY, _LEAP_DAY = 5, 6, 229
_WEEKEND_DIP = 0.97
"""Two days in a row are taken as the weekend if both average under this share of each of the other five."""


def typical_year(
    sheet: Sheet,
    pieces: Iterable[Piece],
    choice: Choice,
    offset_s: int | None = None,
    has_years: bool = False,
    weekdays: Weekdays = "none",
) -> Iterator[Piece]:
    """Yield the pieces on the dates in the hints, in UTC. Their starts are in standard time, counted as if it were UTC.

    `offset_s` is the file's own UTC offset, if it states one. With `has_years`, it keeps its dates if no others are
    asked for. `weekdays` says how to find a load's days of the week: 1 January is a Sunday, or the weekend shows.
    """
    hints, choice.has_typical_year = sheet.hints, True
    if hints.dates is None and not has_years:
        raise NoTable(f"{sheet.label}: it is a typical year, with no dates of its own. Add --year YEAR.")
    offset_s = _standard_offset_s(sheet, choice) if offset_s is None else offset_s
    if hints.dates is None:
        yield from (replace(piece, starts_s=piece.starts_s - offset_s) for piece in pieces)
        return

    dates, pieces = pd.date_range(*hints.dates), list(pieces)
    if not pieces:
        return
    own_days, day_of = np.unique(_month_days(pd.to_datetime(pieces[0].starts_s, unit="s")), return_inverse=True)
    first = None if len(own_days) < 365 else _first_weekday(weekdays, pieces[0], day_of)
    sources = _source_days(dates, own_days, first)
    if not (sources >= 0).any():
        raise NoTable(f"{sheet.label}: it has none of the days of the year that are needed. Give the whole year.")
    choice.notes.append(_describe(sheet.label, dates, own_days, first, weekdays))
    midnights_s = dates.to_numpy().astype("datetime64[s]").astype(np.int64) - offset_s
    yield from (_moved(piece, own_days[sources[sources >= 0]], midnights_s[sources >= 0]) for piece in pieces)


def has_mixed_years(starts_s: Seconds) -> bool:
    """Return whether the rows span more than a year, and yet have no day of the year twice."""
    days = np.unique(starts_s // DAY_S)
    return bool(np.ptp(days) > 366 and pd.Index(_month_days(pd.to_datetime(days, unit="D"))).is_unique)


def _standard_offset_s(sheet: Sheet, choice: Choice) -> int:
    hints = sheet.hints
    if (zone := hints.timezone or hints.usual_zone) is None:
        raise InputError(f"{sheet.label}: it does not state its time zone. {hints.fix('timezone', 'ZONE')}")
    year = hints.dates[1].year if hints.dates else NO_YEAR
    offset = min(ZoneInfo(zone).utcoffset(dt.datetime(year, month, 15)) or dt.timedelta() for month in (1, 7))
    offset_s = int(offset.total_seconds())
    choice.notes.append(f"{sheet.label} was read in the standard time of {zone}, UTC{offset_s / HOUR_S:+g} all year.")
    return offset_s


def _month_days(times: pd.DatetimeIndex) -> Indices:
    """Return 229 for 29 February, and so on."""
    return np.asarray(100 * times.month + times.day, np.intp)


def _first_weekday(weekdays: Weekdays, piece: Piece, day_of: Indices) -> int | None:
    """Return the weekday of the file's 1 January, with Monday as 0, or None if it has no weekdays."""
    if weekdays != "from_pattern":
        return _SUNDAY if weekdays == "from_sunday" else None
    daily = pd.Series(piece.read()).groupby(day_of).mean()
    means = daily.groupby(daily.index % 7).mean().to_numpy()
    weeks = daily.to_numpy()[:364].reshape(52, 7)
    for saturday in range(7):
        is_weekend = np.isin(np.arange(7), [saturday, (saturday + 1) % 7])
        # Weather has quiet pairs of days by chance, but not in three weeks out of four.
        is_regular = (weeks[:, is_weekend].mean(axis=1) < weeks[:, ~is_weekend].mean(axis=1)).mean() > 0.75
        if is_regular and means[is_weekend].max() < _WEEKEND_DIP * means[~is_weekend].min():
            return (_SATURDAY - saturday) % 7
    return None


def _source_days(dates: pd.DatetimeIndex, own_days: Indices, first_weekday: int | None) -> Indices:
    """Return the position in `own_days` of the day that each date takes, or -1 if the file lacks it."""
    wanted = _month_days(dates)
    if _LEAP_DAY not in own_days:
        wanted[wanted == _LEAP_DAY] -= 1
    same = np.searchsorted(own_days, wanted)
    if first_weekday is None:
        return np.where(np.isin(wanted, own_days), same, -1)
    nearest: Indices = same + (dates.day_of_week.to_numpy() - first_weekday - same + 3) % 7 - 3
    nearest[nearest < 0] += 7
    nearest[nearest >= len(own_days)] -= 7
    return nearest


def _moved(piece: Piece, days: Indices, midnights_s: Seconds) -> Piece:
    """Return the piece with the rows of each of `days` put after the matching midnight."""
    rows_of = pd.Series(piece.lines).groupby(_month_days(pd.to_datetime(piece.starts_s, unit="s"))).indices
    parts = [np.asarray(rows_of.get(day, []), np.intp) for day in days.tolist()]
    rows = np.concatenate(parts)

    def read() -> Array:
        return piece.read()[rows]

    return replace(
        piece,
        lines=piece.lines[rows],
        starts_s=piece.starts_s[rows] % DAY_S + np.repeat(midnights_s, [len(part) for part in parts]),
        lengths_s=None if piece.lengths_s is None else piece.lengths_s[rows],
        read=read,
    )


def _describe(label: str, dates: pd.DatetimeIndex, own_days: Indices, first: int | None, weekdays: Weekdays) -> str:
    note = f"{label} was read as a typical year, and moved onto the dates that are needed."
    if first is not None:
        day = (dt.date(2024, 1, 1) + dt.timedelta(first)).strftime("%A")
        begins = f"It begins on a {day}" if weekdays == "from_sunday" else f"Its weekends suggest a {day} start"
        return f"{note} {begins}, and each date takes the nearest day with its weekday. Holidays are not matched."
    if weekdays != "none":
        note += " Its weekdays could not be told, and were not matched."
    wanted = _month_days(dates)
    if _LEAP_DAY in wanted and _LEAP_DAY not in own_days and _LEAP_DAY - 1 in own_days:
        return f"{note} 29 February repeats the 28th."
    is_left_out = _LEAP_DAY in own_days and _LEAP_DAY not in wanted and _LEAP_DAY - 1 in wanted
    return f"{note} Its 29 February is left out." if is_left_out else note
