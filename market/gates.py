"""Gate closures: the local times by which bids for the next day are due."""

import datetime as dt
import re
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, PlainSerializer

from microbid.core.errors import SettingError


def _read_clock(given: Any) -> dt.time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)? ?(?:([ap])\.?m\.?)?", str(given).strip().lower())
    if not match or (match[3] and not 1 <= int(match[1]) <= 12):
        raise SettingError(f'is {given!r}. Write a local time from "00:00" to "23:59", such as "10:00".')
    hour = int(match[1]) % 12 + (12 if match[3] == "p" else 0) if match[3] else int(match[1])
    return dt.time(hour, int(match[2]))


GateClosure = Annotated[dt.time, BeforeValidator(_read_clock), PlainSerializer(lambda time: f"{time:%H:%M}", str)]


class EarlyGate(NamedTuple):
    """A gate closure before energy's, and the capacity products that are due at it. They clear at once."""

    time: dt.time
    products: tuple[str, ...]

    def __str__(self) -> str:
        return f"{', '.join(self.products)} at {self.time:%H:%M}"
