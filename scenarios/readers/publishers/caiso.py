"""CAISO's OASIS: locational marginal prices (LMPs) and ancillary service prices."""

from collections.abc import Iterator

from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.publishers.prices import REAL_TIME, by_product, timed
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_PRODUCTS = {"RU": "reg_up", "RD": "reg_down", "SR": "spin", "NR": "non_spin"}


def recognises(sheet: Sheet) -> bool:
    return bool(sheet.find("INTERVALSTARTTIME_GMT") and sheet.find("LMP_TYPE", "ANC_TYPE", "XML_DATA_ITEM"))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, start = timed(sheet, "INTERVALSTARTTIME_GMT")
    is_ancillary = sheet.find("ANC_TYPE") is not None
    if item := sheet.find("XML_DATA_ITEM"):  # the other items are LMP components, or quantities
        sheet = sheet.take(sheet.words(item).str.fullmatch("(?:LMP_PRC|.*_CLR_PRC)"))
    elif not is_ancillary:
        sheet = sheet.take(sheet.words("LMP_TYPE") == "LMP")
    if not len(sheet.lines):
        return
    sheet = choice.rows(sheet, sheet.words(sheet.require("ANC_REGION" if is_ancillary else "NODE", "NODE_ID")))

    is_day_ahead = sheet.words("MARKET_RUN_ID") == "DAM"
    if sheet.words("MARKET_RUN_ID").eq("RUC").any():
        raise InputError(f"{sheet.label}: RUC prices are for capacity. Download the DAM or a real-time market.")
    if is_ancillary:
        products = sheet.words("ANC_TYPE").map(_PRODUCTS).astype(sheet.words("ANC_TYPE").dtype)
        products = products.where(is_day_ahead, REAL_TIME + products)
    else:
        products = is_day_ahead.map({True: "da_energy", False: "rt_energy"})
    starts, ends = (read_stamps(sheet, column, "month_first") for column in (start, "INTERVALENDTIME_GMT"))
    starts_s = starts.wall_s if starts.offsets_s is None else starts.wall_s - starts.offsets_s
    lengths_s = ends.wall_s - starts.wall_s
    sheet.refuse(lengths_s <= 0, "INTERVALENDTIME_GMT", "That is not after the start. Download the file again.")
    yield from by_product(sheet, products, sheet.require("MW", "PRC", "VALUE"), starts_s, lengths_s)
