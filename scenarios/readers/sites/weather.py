"""What the readers of weather and profile files share: a clock that never changes, and codes for missing values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.errors import InputError
from microbid.core.values import Array, Mask
from microbid.scenarios.readers.hints import StampsAt
from microbid.scenarios.readers.sheet import TEXT, Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import Times, read_times
from microbid.scenarios.readers.typical_year import NO_YEAR


def wall_times(sheet: Sheet, stamps: StampsAt) -> Times:
    """Read the starts on the file's own clock, counted as if it were UTC. The sheet keeps the user's hints."""
    hints = replace(sheet.hints, timezone="UTC", stamps=stamps)
    times = read_times(replace(sheet, hints=hints))
    return replace(times, sheet=replace(times.sheet, hints=sheet.hints))


def hour_starts_s(sheet: Sheet, first_hour: int, has_years: bool = False) -> Seconds:
    """Read the columns month, day and hour, where the hours of a day are numbered from `first_hour`."""
    year = _whole(sheet, "year").astype(str) if has_years else str(NO_YEAR)
    dates = year + "-" + _whole(sheet, "month").astype(str) + "-" + _whole(sheet, "day").astype(str)
    hours = _whole(sheet, "hour").to_numpy() - first_hour
    sheet.refuse((hours < 0) | (hours > 23), "hour", f"Number the hours from {first_hour} to {first_hour + 23}.")
    starts_s: Seconds = read_stamps(sheet, "day", cells=dates.astype(TEXT)).dates_s + hours * HOUR_S
    return starts_s


def stated_offset_s(sheet: Sheet, text: str, unit_s: int = HOUR_S) -> int:
    """Return the seconds ahead of UTC of an offset that is stated above the header, in units of `unit_s`."""
    try:
        if abs(offset_s := float(text.replace(",", ".").replace("\u2212", "-")) * unit_s) <= 14 * HOUR_S:
            return round(offset_s)
    except ValueError:
        pass
    example = -6 * HOUR_S // unit_s
    raise InputError(f'{sheet.label}: its UTC offset, above the header, is "{text[:40]}". Write it like {example}.')


def with_gaps(piece: Piece, is_missing: Callable[[Array], Mask]) -> Piece:
    """Return the piece with a gap wherever its number is the publisher's code for a missing value."""

    def read() -> Array:
        numbers = piece.read()
        return np.where(is_missing(numbers), np.nan, numbers)

    return replace(piece, read=read)


def is_missing_at_nrel(numbers: Array) -> Mask:
    return numbers <= -9900


def _whole(sheet: Sheet, column: str) -> "pd.Series[int]":
    numbers = sheet.numbers(column)
    sheet.refuse((numbers % 1 != 0) | (numbers.abs() > 9999), column, "Write a whole number.")
    return numbers.astype(np.int64)
