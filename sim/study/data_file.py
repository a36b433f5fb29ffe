"""The settings of one entry in a study's `data`."""

import datetime as dt
import re
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from microbid.core.calendar import fixed_zone
from microbid.core.errors import SettingError, suggest
from microbid.core.settings import FileName, Settings
from microbid.scenarios.readers.hints import (
    DateOrder,
    DecimalMark,
    Duplicates,
    Hints,
    MarketName,
    RepeatedHour,
    StampsAt,
)


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fix = suggest(name, ["America/Chicago", "Europe/Berlin", "UTC", *sorted(available_timezones())])
        if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-]\d\d?)(?::?(\d\d))?", name.upper()):
            hours, is_whole = int(offset[1]), offset[2] in (None, "00")
            fix = "Name a place that keeps this offset all year, as Asia/Kolkata keeps +05:30."
            if is_whole and -12 <= hours <= 14:
                fix = f'For UTC{hours:+} all year, write "{fixed_zone(hours)}": such names have the opposite sign.'
        raise SettingError(f'is "{name}", which is not an IANA time zone. {fix}') from None
    return name


Zone = Annotated[str, AfterValidator(known_zone)]


class DataFile(Settings):
    """A source of time series, with hints on how to read it where it is ambiguous."""

    file: FileName
    """Path of a data file, a folder, or a pattern such as `prices/*.zip`, relative to the study file."""
    node: str | None = None
    """Pricing node, meter or other place to read, from any column of the file. It is needed if there are several."""
    timezone: Zone | None = None
    """IANA time zone of the file's timestamps that carry no UTC offset. Without it, the study's time zone is assumed.
    """
    date_order: DateOrder | None = None
    """Order of day and month in a date such as 01/02/2024. Without it, the order is inferred from the other dates."""
    decimal: DecimalMark | None = None
    """Decimal mark in a number such as 1.234. Without it, the mark is inferred from the other numbers."""
    stamps: StampsAt | None = None
    """Timestamp convention: `start` of each interval (hour beginning) or `end` (hour ending). Without it,
    this is inferred from the file.
    """
    repeated_hour: RepeatedHour | None = None
    """Rule for the hour that repeats when daylight saving time ends, in a file whose rows are out of order. With
    `row_order`, the first row is the earlier hour. Without it, such a file is refused if the two rows differ.
    """
    duplicates: Duplicates | None = None
    """Value to keep when a series has two different values for one time. Without it, such duplicates are refused."""
    market: MarketName | None = None
    """Market whose prices an ISO's hourly file holds, if the file does not say. Without it, the market is inferred from
    the file's name, or else taken as day-ahead.
    """

    def hints(
        self, usual_zone: str | None, dates: tuple[dt.date, dt.date] | None, options: tuple[str, ...] = ()
    ) -> Hints:
        """Return the hints for the readers. `options` are the keys that the command at hand takes as options."""
        return Hints(**self.model_dump(exclude={"file"}), usual_zone=usual_zone, dates=dates, options=options)
