"""An entry in a study's `data`."""

from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from microbid.scenarios.errors import Mistake, suggest
from microbid.scenarios.settings import FileName, Settings


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        fix = suggest(name, ["America/Chicago", "Europe/Berlin", "UTC", *sorted(available_timezones())])
        raise Mistake(f'is "{name}", which is not an IANA time zone. {fix}') from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


class DataFile(Settings):
    file: FileName
    timezone: Zone | None = None
    """The zone of times that carry no offset. None means the study's."""
