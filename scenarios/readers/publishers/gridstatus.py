"""Price tables saved from the gridstatus library, or downloaded from its site, for any ISO."""

import re
from collections.abc import Iterator
from dataclasses import replace

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.ercot import PRODUCT_CODES
from microbid.scenarios.readers.publishers.pjm import SERVICES
from microbid.scenarios.readers.publishers.prices import (
    REAL_TIME,
    by_product,
    named_market,
    prices,
    prices_and_columns,
    reserve_zone_rows,
    timed,
)
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_STARTS = ("interval_start_utc", "Interval Start", "interval_start_local")
_ENDS = ("interval_end_utc", "Interval End", "interval_end_local")
_NODES = ("Location", "Location Name", "Region", "Zone")
_ENERGY = ("LMP", "SPP")
_PRODUCTS = {
    "reg_up": ("Regulation Up",),
    "reg_down": ("Regulation Down",),
    "regulation": ("Regulation Capacity",),
    "spin": ("Responsive Reserves", "Spinning Reserves", "10 Min Spin Reserves"),
    "non_spin": ("Non-Spinning Reserves", "10 Min Non-Spin Reserves"),
}
_BESIDE_THOSE = {
    "reg_up": ("Reg Up", "Reg Up Service"),
    "reg_down": ("Reg Dn", "Reg DN Service"),
    "regulation": ("Regulation",),
    "spin": ("Spin",),
    "non_spin": ("Supp", "Supplemental"),
    "ecrs": ("ERCOT Contingency Reserve Service", "ECRS"),
    "ramp_up": ("Ramp Up",),
    "ramp_down": ("Ramp Down", "Ramp Dn"),
}
"""Products whose names a user's own table may have too, and so do not show that a table is gridstatus's."""
_RESERVE_TABLES = (
    ("Reserve Zone", "Spin", "Supp"),  # SPP
    ("Zone", "Regulation", "Spin", "Supplemental"),  # MISO
    ("Area", "Market Clearing Price", "Capability Clearing Price"),  # PJM's regulation
    ("Locale", "Market Clearing Price", "Service Type"),  # PJM's reserves
)
"""The columns by which other ISOs' ancillary service tables are known. The first holds the place."""


def recognises(sheet: Sheet) -> bool:
    has_energy = sheet.find(*_ENERGY) and sheet.find(*_NODES, "Market")
    has_products = sheet.find("MCPC") or any(sheet.find(*names) for names in _PRODUCTS.values())
    return bool(sheet.find(*_STARTS) and (has_energy or has_products or _reserve_zone(sheet)))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, start = timed(sheet, *_STARTS)
    if zone := _reserve_zone(sheet):
        sheet = reserve_zone_rows(sheet, choice, zone)
    elif node := sheet.find(*_NODES):
        nodes = sheet.words(node)
        if kind := sheet.find("Location Type"):  # older releases give ERCOT's two prices of a load zone one name
            is_weighted = sheet.words(kind).str.contains("Energy Weighted") & ~nodes.str.endswith("_EW")
            nodes = nodes.mask(is_weighted, nodes + "_EW")
        sheet = choice.rows(sheet, nodes, sheet.find("Location Id"))
    if not len(sheet.lines):
        return

    starts_s, lengths_s = _utc_s(sheet, start), None
    if end := sheet.find(*_ENDS):
        lengths_s = _utc_s(sheet, end) - starts_s
        if (lengths_s <= 0).any() or (lengths_s > HOUR_S).any():  # times that lost their offsets
            lengths_s = None
    is_hourly = not (starts_s % 1800).any() and (lengths_s is None or bool((lengths_s == HOUR_S).all()))
    says_real_time = sheet.find("Market") and not sheet.words("Market").str.upper().str.match("DA").any()
    if zone and not sheet.find("Market"):
        says_real_time = (sheet.hints.market or named_market(sheet)) == "real_time"
    market = "" if is_hourly and not says_real_time else REAL_TIME

    if (energy := sheet.find(*_ENERGY)) and sheet.find("Market"):
        is_day_ahead = sheet.words("Market").str.upper().str.match("DA")
        names = is_day_ahead.map({True: "da_energy", False: "rt_energy"})
        yield from by_product(sheet, names, energy, starts_s, lengths_s)
    elif energy:
        name = choice.energy(sheet, named_market(sheet) if is_hourly else "real_time")
        yield from prices(sheet, {name: energy}, starts_s, lengths_s)
    elif sheet.find("MCPC"):
        names = sheet.words("AS Type").map({code: market + name for code, name in PRODUCT_CODES.items()})
        yield from by_product(sheet, names, "MCPC", starts_s, lengths_s)
    yield from _products(sheet, zone, market, starts_s, lengths_s)


def _products(
    sheet: Sheet, zone: str | None, market: str, starts_s: Seconds, lengths_s: Seconds | None
) -> Iterator[Piece]:
    """Yield each ancillary service price. One with no standard name, such as mileage, keeps its column's."""
    columns = {market + name: sheet.find(*_PRODUCTS.get(name, ()), *names) for name, names in _BESIDE_THOSE.items()}
    skipped = [zone, *map(sheet.find, (*_STARTS, *_ENDS, *_NODES, *_ENERGY, "Time", "Market", "unnamed"))]
    if service := zone and sheet.find("Service Type"):
        names = market + sheet.words(service).str.lower().replace(SERVICES)
        yield from by_product(sheet, names, "Market Clearing Price", starts_s, lengths_s)
        if sheet.words(service).nunique() == 1:
            yield from prices_and_columns(sheet, {}, skipped, starts_s, lengths_s)
    elif zone == "area":
        regulation = {market + "regulation": sheet.find("Market Clearing Price")}
        yield from prices_and_columns(sheet, regulation, skipped, starts_s, lengths_s)
    elif zone:
        yield from prices_and_columns(sheet, columns, skipped, starts_s, lengths_s, market)
    elif any(sheet.find(*names) for names in _PRODUCTS.values()):
        skipped += [*columns.values(), *_BESIDE_THOSE, "da_energy", "rt_energy"]
        others = prices_and_columns(sheet, {}, skipped, starts_s, lengths_s, market)
        for piece in (*prices(sheet, columns, starts_s, lengths_s), *others):
            yield replace(piece, gives_way=not sheet.find(*_PRODUCTS.get(piece.name.removeprefix(market), ())))


def _reserve_zone(sheet: Sheet) -> str | None:
    """Return the column of places, if this is one of `_RESERVE_TABLES` and its times have kept their UTC offsets."""
    start = sheet.require(*_STARTS)
    if not start.endswith("utc") and not re.search(r":\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)$", sheet.words(start).iloc[0]):
        return None
    return next((sheet.find(names[0]) for names in _RESERVE_TABLES if all(map(sheet.find, names))), None)


def _utc_s(sheet: Sheet, column: str) -> Seconds:
    stamps = read_stamps(sheet, column)
    if stamps.offsets_s is not None:
        return stamps.wall_s - stamps.offsets_s
    if (zone := "UTC" if column.endswith("utc") else sheet.hints.timezone) is None:
        raise sheet.error(0, column, f"It has lost its UTC offset. {sheet.hints.fix('timezone', 'ZONE')}")
    return LocalTime(sheet, [column], zone).utc_s(stamps.wall_s)
