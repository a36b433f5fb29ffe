"""The ENTSO-E Transparency Platform: day-ahead and imbalance prices, in its exports and its file library."""

import re
from collections.abc import Iterator
from itertools import chain

from microbid.core.calendar import Seconds
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import (
    column_like,
    imbalance_columns,
    place_across,
    prices,
    prices_and_columns,
    timed,
    wall_lengths_s,
)
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import each, read_stamps
from microbid.scenarios.readers.table import Piece

_ZONES = {
    "utc": "UTC",
    "cet": "Europe/Brussels",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "gmt": "Europe/London",
}
_AREAS = ("Area", "MapCode", "AreaMapCode", "AreaDisplayName")
_SETTLEMENT_PERIOD = "imbalancesettlementperiod|isp(?:utc|[cew]et)"
_LONG, _SHORT = (rf"(?i)(?:{sign}) ?imbalance ?price.*?(\S+\|.*)?" for sign in (r"\+|positive", "-|negative"))
"""The titles of the two imbalance prices. In the older export, they end with the area."""


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Tell apart the imbalance export's columns that share a name: its price and its volume each have a Status."""
    for position, (line, row) in enumerate(head[:5]):
        header = [title.strip() for title in row]
        if any(re.fullmatch(_LONG, title) for title in header[:20]):
            statuses = [n for n, title in enumerate(header) if title.lower() == "status"]
            if not statuses[1:]:
                return None
            names = ["Status of volume" if n == statuses[-1] else title for n, title in enumerate(header)]
            return chain([(line, names)], head[position + 1 :], rest)
    return None


def recognises(sheet: Sheet) -> bool:
    is_export = column_like(sheet, "mtu") and column_like(sheet, "dayaheadprice|price")
    is_library = sheet.find("ResolutionCode") and column_like(sheet, "datetime")
    if _by_area(sheet, _LONG) and (column_like(sheet, _SETTLEMENT_PERIOD) or (is_library and sheet.find(*_AREAS))):
        return True
    return bool(is_export or (is_library and column_like(sheet, "price")))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, time = timed(sheet, column_like(sheet, f"mtu|datetime|{_SETTLEMENT_PERIOD}") or "MTU")
    if sequence := sheet.find("Sequence"):  # sequence 2 is another exchange's auction
        sheet = sheet.take(~sheet.words(sequence).str.contains("[2-9]"))
    if contract := sheet.find("ContractType"):
        sheet = sheet.take(~sheet.words(contract).str.lower().str.contains("intraday"))
    if area := sheet.find(*_AREAS):
        sheet = choice.rows(sheet, sheet.words(area))

    if long := _by_area(sheet, _LONG):
        place = "" if "" in long else place_across(sheet, choice, list(long), "rt_energy")
        short = _by_area(sheet, _SHORT)
        columns = {} if place is None else imbalance_columns(sheet, choice, long[place], short.get(place))
        yield from prices_and_columns(sheet, columns, [time, area], *_intervals_s(sheet, time))
        return
    zones = [] if area else [title for title in sheet.titles.values() if "|" in title]
    if not zones or choice.among(zones, sheet.label):
        price = column_like(sheet, "dayaheadprice") or column_like(sheet, "price")
        yield from prices(sheet, {"da_energy": price}, *_intervals_s(sheet, time))


def _by_area(sheet: Sheet, pattern: str) -> dict[str, str]:
    return {found[1] or "": name for name, title in sheet.titles.items() if (found := re.fullmatch(pattern, title))}


def _intervals_s(sheet: Sheet, time: str) -> tuple[Seconds, Seconds | None]:
    """Return each row's start in UTC, and its length if the file gives it."""
    if resolution := sheet.find("ResolutionCode"):
        resolutions_s = each(sheet, resolution, sheet.words(resolution), _seconds, "Write it like PT15M.")
        return read_stamps(sheet, time, "day_first").wall_s, resolutions_s
    # Around a clock change, the newer export puts (CET) or (CEST) after some times.
    ranges = sheet.words(time).str.replace(r" ?\([A-Z]+\)", "", regex=True)
    is_second = sheet.words(time).str.match(r"[^(]{0,20}\((?:[CEW]ET|GMT)\)").to_numpy(bool)
    starts_s, ends_s = (
        read_stamps(sheet, time, "day_first", ranges.str.replace(other, "", regex=True)).wall_s
        for other in (" - .*", ".* - ")
    )
    clock = LocalTime(sheet, [time], _zone(sheet, time), is_second)
    lengths_s = wall_lengths_s(starts_s, ends_s) if (starts_s != ends_s).any() else None
    return clock.utc_s(starts_s), lengths_s


def _seconds(code: str) -> int:
    if not (found := re.fullmatch(r"PT(15|30|60)M", code)):
        raise ValueError(code)
    return 60 * int(found[1])


def _zone(sheet: Sheet, column: str) -> str:
    named = (zone for short, zone in _ZONES.items() if re.search(rf"{short}(?![-+]\d)", column))
    if zone := next(named, sheet.hints.timezone):
        return zone
    raise InputError(f'{sheet.label}: "{column}" names no zone that is known. {sheet.hints.fix("timezone", "ZONE")}')
