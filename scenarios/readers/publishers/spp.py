"""SPP: locational marginal prices (LMPs) and reserves' market clearing prices (MCPs), day-ahead and real-time."""

from collections.abc import Iterator

import numpy as np

from microbid.core.calendar import HOUR_S
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.publishers.prices import (
    GRID_S,
    REAL_TIME,
    fixed_clock_s,
    named_market,
    prices_and_columns,
    reserve_zone_rows,
    timed,
    unused_keys,
)
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_ENDS = ("GMTIntervalEnd", "GMT Interval")
_NODES = ("Settlement Location", "Settlement Location Name", "Pnode", "PNODE Name")
_PRODUCTS = {
    "reg_up": ("RegUP", "RegUPService"),
    "reg_down": ("RegDN", "RegDNService"),
    "spin": ("Spin",),
    "non_spin": ("Supp",),
    "ramp_up": ("RampUP",),
    "ramp_down": ("RampDN",),
}


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find(*_ENDS) and sheet.find("LMP", *_PRODUCTS["reg_up"]))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, end = timed(sheet, *_ENDS)
    if zone := sheet.find("Reserve Zone"):
        sheet = reserve_zone_rows(sheet, choice, zone)
    elif node := sheet.find(*_NODES):
        sheet = choice.rows(sheet, sheet.words(node))
    if not len(sheet.lines):
        return

    choice.notes += unused_keys(sheet, "interval ends, UTC")
    ends_s, shown = fixed_clock_s(read_stamps(sheet, end, "month_first"), 0), named_market(sheet)
    length_s = int(np.gcd.reduce(np.append(ends_s, HOUR_S)))
    # Each real-time interval has a file of its own, and one in twelve ends on the hour.
    if ends_s.min() == ends_s.max() and (length_s < HOUR_S or (sheet.hints.market or shown) != "day_ahead"):
        length_s = GRID_S
    energy = "rt_energy" if length_s < HOUR_S else choice.energy(sheet, shown or "day_ahead")
    market = REAL_TIME if energy == "rt_energy" else ""
    columns = {energy: sheet.find("LMP")} | {market + name: sheet.find(*names) for name, names in _PRODUCTS.items()}
    skipped = [end, zone, *map(sheet.find, (*_NODES, "Interval", "BAA"))]
    yield from prices_and_columns(sheet, columns, skipped, ends_s - length_s, length_s, market)
