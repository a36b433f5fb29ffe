"""An entry in a study's `data`."""

from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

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


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fix = suggest(name, ["America/Chicago", "Europe/Berlin", "UTC", *sorted(available_timezones())])
        raise SettingError(f'is "{name}", which is not an IANA time zone. {fix}') from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


class DataFile(Settings):
    file: FileName
    """A file, a folder, or a pattern such as prices/*.zip."""
    node: str | None = None
    """Which one to read, in an ISO's file that has several."""
    timezone: Zone | None = None
    """The zone of times that carry no offset. Without it, the study's."""
    date_order: DateOrder | None = None
    """How to read 01/02/2024, if no other date shows it."""
    decimal: DecimalMark | None = None
    """How to read 1.234, if no other number shows it."""
    stamps: StampsAt | None = None
    """Which end of its interval a row's time gives."""
    repeated_hour: RepeatedHour | None = None
    """In a file that is out of order, take the first row for autumn's repeated hour as its first copy."""
    duplicates: Duplicates | None = None
    """What to do with two values for one time. Without it, they are refused."""
    market: MarketName | None = None
    """For an operator's hourly file that does not say."""

    def hints(self, usual_zone: str | None, options: tuple[str, ...] = ()) -> Hints:
        return Hints(**self.model_dump(exclude={"file"}), usual_zone=usual_zone, options=options)
