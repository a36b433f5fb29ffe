"""The ENTSO-E Transparency Platform: day-ahead prices, in its older and its newer export, and its file library."""

import re
from collections.abc import Iterator

from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import prices, timed, wall_lengths_s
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


def recognises(sheet: Sheet) -> bool:
    is_export = _column(sheet, "mtu") and _column(sheet, "dayaheadprice|price")
    return bool(is_export or (sheet.find("ResolutionCode") and _column(sheet, "datetime") and _column(sheet, "price")))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, time = timed(sheet, _column(sheet, "mtu|datetime") or "MTU")
    if sequence := sheet.find("Sequence"):  # sequence 2 is another exchange's auction
        sheet = sheet.take(~sheet.words(sequence).str.contains("[2-9]"))
    if contract := sheet.find("ContractType"):
        sheet = sheet.take(~sheet.words(contract).str.lower().str.contains("intraday"))
    if area := sheet.find("Area", "MapCode", "AreaMapCode", "AreaDisplayName"):
        sheet = choice.rows(sheet, sheet.words(area))
    elif (zones := [title for title in sheet.titles.values() if "|" in title]) and not choice.among(zones, sheet.label):
        return
    columns = {"da_energy": _column(sheet, "dayaheadprice") or _column(sheet, "price")}

    if resolution := sheet.find("ResolutionCode"):
        resolutions_s = each(sheet, resolution, sheet.words(resolution), _seconds, "Write it like PT15M.")
        yield from prices(sheet, columns, read_stamps(sheet, time, "day_first").wall_s, resolutions_s)
        return
    # Around a clock change, the newer export puts (CET) or (CEST) after some times.
    ranges = sheet.words(time).str.replace(r" ?\([A-Z]+\)", "", regex=True)
    is_second = sheet.words(time).str.match(r"[^(]{0,20}\((?:[CEW]ET|GMT)\)").to_numpy(bool)
    starts_s, ends_s = (
        read_stamps(sheet, time, "day_first", ranges.str.replace(other, "", regex=True)).wall_s
        for other in (" - .*", ".* - ")
    )
    clock = LocalTime(sheet, [time], _zone(sheet, time), is_second)
    lengths_s = wall_lengths_s(starts_s, ends_s) if (starts_s != ends_s).any() else None
    yield from prices(sheet, columns, clock.utc_s(starts_s), lengths_s)


def _column(sheet: Sheet, pattern: str) -> str | None:
    return next((name for key, name in reversed(sheet.keys.items()) if re.match(pattern, key)), None)


def _seconds(code: str) -> int:
    if not (found := re.fullmatch(r"PT(15|30|60)M", code)):
        raise ValueError(code)
    return 60 * int(found[1])


def _zone(sheet: Sheet, column: str) -> str:
    named = (zone for short, zone in _ZONES.items() if re.search(rf"{short}(?![-+]\d)", column))
    if zone := next(named, sheet.hints.timezone):
        return zone
    raise InputError(f'{sheet.label}: "{column}" names no zone that is known. {sheet.hints.fix("timezone", "ZONE")}')
