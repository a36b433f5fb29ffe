"""NYISO: zonal and generator LBMPs, and ancillary service prices.

Hourly timestamps are the starts of their intervals, and finer ones are the ends.
"""

import re
from collections.abc import Iterator

import numpy as np

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import GRID_S, REAL_TIME, binned, named_market, prices, timed
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_STAMPS = ("Time Stamp", "Eastern Date Hour", "RTD End Time Stamp")
_ENERGY = r"lbmpmwhr?|(?:dam|rtd|twi)(?:zonal|gen|generator)lbmp"
_PRODUCTS = {
    "spin": "10min(?:ute)?(?:spin|sync).*",
    "non_spin": "10min(?:ute)?nonsync.*",
    "regulation": "(?:nyca)?regulation(?!mov).*",
}
_REGIONS = ("east", "west", "seny")
"""Older ancillary service files have columns for each of these regions, and no rows by zone."""
_LONGEST_S = 1800
"""The longest real-time interval. A longer time between two timestamps is a gap in the data."""


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find(*_STAMPS) and _column(sheet, f"{_ENERGY}|.*{_PRODUCTS['spin']}"))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, stamp = timed(sheet, *_STAMPS)
    region = "(?:dam|rtd|twi)?"
    if node := sheet.find("Name", "Zone Name", "Generator Name", "Pricing Region"):
        sheet = choice.rows(sheet, sheet.words(node), sheet.find("PTID"))
    elif regions := [name.upper() for name in _REGIONS if _column(sheet, f"{name}10min.*")]:
        region = f"(?:{(choice.among(regions, sheet.label) or '-').lower()}|(?=nyca))"
    if not len(sheet.lines):
        return

    wall_s = read_stamps(sheet, stamp, "month_first").wall_s
    is_hourly, zone = not (wall_s % HOUR_S).any(), sheet.find("Time Zone")
    is_second = (sheet.words(zone) == "EST").to_numpy(bool) if zone and is_hourly else None
    is_in_order = not is_hourly and (np.diff(wall_s) < 0).sum() <= len(np.unique(wall_s // (24 * HOUR_S)))
    times_s = LocalTime(sheet, [stamp], "America/New_York", is_second, is_in_order=bool(is_in_order)).utc_s(wall_s)

    market = "" if is_hourly else REAL_TIME
    columns = {market + name: _column(sheet, region + pattern) for name, pattern in _PRODUCTS.items()}
    if energy := _column(sheet, _ENERGY):
        # The hourly real-time file has the day-ahead file's header, so only its name tells them apart.
        shown = {"dam": "day_ahead", "twi": "real_time"}.get(energy[:3]) or named_market(sheet)
        columns[choice.energy(sheet, shown) if is_hourly else "rt_energy"] = energy
    if is_hourly:
        yield from prices(sheet, columns, times_s, HOUR_S)
    else:
        starts_s = _starts_s(times_s)
        for piece in prices(sheet, columns, starts_s, times_s - starts_s):
            yield piece if piece.lengths_s is None or (piece.lengths_s == GRID_S).all() else binned(piece)


def _column(sheet: Sheet, pattern: str) -> str | None:
    return next((name for key, name in sheet.keys.items() if re.fullmatch(pattern, key)), None)


def _starts_s(ends_s: Seconds) -> Seconds:
    """Return each interval's start: the end of the one before it, or after a gap the last five-minute boundary."""
    distinct_s, position = np.unique(ends_s, return_inverse=True)
    before_s = np.concatenate([[distinct_s[0] - 2 * _LONGEST_S], distinct_s[:-1]])
    return np.where(distinct_s - before_s > _LONGEST_S, (distinct_s - 1) // GRID_S * GRID_S, before_s)[position]
