"""PJM's Data Miner: hourly and five-minute locational marginal prices (LMPs), and regulation and reserve prices."""

from collections.abc import Iterator

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import REAL_TIME, by_product, prices, prices_and_columns, timed
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_STARTS = ("datetime_beginning_utc", "datetime_beginning_ept")
_COLUMNS = {"da_energy": "total_lmp_da", "rt_energy": "total_lmp_rt", "regulation": "rmccp"}
_CAPABILITY = "capability_clearing_price"
"""Only reg_prices has this column. Other feeds have a market_clearing_price too."""
SERVICES = {
    "reg": "regulation",
    "regulation": "regulation",
    "regulation capability": "regulation",
    "sr": "spin",
    "synchronized reserve": "spin",
    "pr": "non_spin",  # non-synchronized reserve is paid the price of primary reserve
    "primary reserve": "non_spin",
    "non-synchronized reserve": "non_spin",
}


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find(*_STARTS) and sheet.find(*_COLUMNS.values(), "mcp", "ancillary_service", _CAPABILITY))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, start = timed(sheet, *_STARTS)
    if current := sheet.find("row_is_current"):
        sheet = sheet.take(~sheet.words(current).str.lower().isin(["false", "0", "falsch"]))
    if sheet.find("ancillary_service"):  # such as "RTO Synchronized Reserve"
        sheet = sheet.take(sheet.words("unit").str.lower() == "price")
        sheet = choice.rows(sheet, sheet.words("ancillary_service").str.replace(" .*", "", regex=True))
    elif node := sheet.find("pnode_name", "locale", "pnode_id", *(["area"] if sheet.find(_CAPABILITY) else [])):
        sheet = choice.rows(sheet, sheet.words(node), sheet.find("pnode_id"))

    services = None
    if sheet.find("ancillary_service"):
        services = sheet.words("ancillary_service").str.replace(r"^\S+ ", "", regex=True)
    elif sheet.find("service"):
        services = sheet.words("service")
    zone = "UTC" if start.endswith("utc") else "America/New_York"
    starts_s = LocalTime(sheet, [start], zone, groups=services).utc_s(read_stamps(sheet, start, "month_first").wall_s)
    if sheet.find(_CAPABILITY):
        skipped = [*map(sheet.find, (*_STARTS, "area"))]
        regulation = {REAL_TIME + "regulation": sheet.find("market_clearing_price")}
        yield from prices_and_columns(sheet, regulation, skipped, starts_s, None)
    elif services is None:
        columns = {name: sheet.find(column) for name, column in _COLUMNS.items()}
        yield from prices(sheet, columns | {"regulation": sheet.find("mcp", "rmccp")}, starts_s, None)
    else:
        yield from by_product(sheet, services.str.lower().map(SERVICES), sheet.require("mcp", "value"), starts_s, None)
