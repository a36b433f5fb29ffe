"""Price tables saved from the gridstatus library, or downloaded from its site, for any ISO."""

from collections.abc import Iterator

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.ercot import PRODUCT_CODES
from microbid.scenarios.readers.publishers.prices import REAL_TIME, by_product, named_market, prices, timed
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


def recognises(sheet: Sheet) -> bool:
    has_energy = sheet.find(*_ENERGY) and sheet.find(*_NODES, "Market")
    has_products = sheet.find("MCPC") or any(sheet.find(*names) for names in _PRODUCTS.values())
    return bool(sheet.find(*_STARTS) and (has_energy or has_products))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, start = timed(sheet, *_STARTS)
    if node := sheet.find(*_NODES):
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
    else:
        columns = {market + name: sheet.find(*names) for name, names in _PRODUCTS.items()}
        yield from prices(sheet, columns, starts_s, lengths_s)


def _utc_s(sheet: Sheet, column: str) -> Seconds:
    stamps = read_stamps(sheet, column)
    if stamps.offsets_s is not None:
        return stamps.wall_s - stamps.offsets_s
    if (zone := "UTC" if column.endswith("utc") else sheet.hints.timezone) is None:
        raise sheet.error(0, column, f"It has lost its UTC offset. {sheet.hints.fix('timezone', 'ZONE')}")
    return LocalTime(sheet, [column], zone).utc_s(stamps.wall_s)
