"""MISO's market reports: locational marginal prices (LMPs), and ancillary services' market clearing prices (MCPs).

Times are Eastern Standard Time all year. The hourly reports have a row for each node, and the hours across.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.publishers.prices import (
    GRID_S,
    REAL_TIME,
    by_product,
    fixed_clock_s,
    market_in,
    named_market,
    prices_and_columns,
    timed,
    titles,
    unused_keys,
)
from microbid.scenarios.readers.sheet import TEXT, Sheet
from microbid.scenarios.readers.stamps import SERIAL, looks_like_date, read_stamps
from microbid.scenarios.readers.table import Piece

_HOURS_AHEAD, _CLOCK = -5, "EST all year"
_PRODUCTS = {"GENREGMCP": "regulation", "GENSPINMCP": "spin", "GENSUPPMCP": "non_spin"}


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Name the first two columns of an MCP report. It names them only further down, above the zones' rows."""
    for position, (line, row) in enumerate(head[:5]):
        if [cell.strip() for cell in row[:4]] == ["", "", "MCP Type", "HE 1"]:
            return chain([(line, ["Pnode", "Zone", *row[2:]])], head[position + 1 :], rest)
    return None


def recognises(sheet: Sheet) -> bool:
    if sheet.find("MKTHOUR_EST"):
        return all(map(sheet.find, ("PNODENAME", "LMP", "CON_LMP")))
    has_prices = sheet.find("HE 24") and (sheet.find("MCP Type") or (sheet.find("Node") and sheet.find("Value")))
    return bool(
        has_prices and (sheet.find("MARKET_DAY") or re.search(r"Eastern Standard|Market.{,80}LMP", titles(sheet)))
    )


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    choice.notes += unused_keys(sheet, _CLOCK)
    if sheet.find("MKTHOUR_EST"):
        yield from _five_minutes(sheet, choice)
        return
    energy = choice.energy(sheet, market_in(titles(sheet)) or named_market(sheet))
    if kind := sheet.find("MCP Type"):
        names = {code: (REAL_TIME if energy == "rt_energy" else "") + name for code, name in _PRODUCTS.items()}
        sheet = sheet.take(sheet.words(kind).isin(list(names)))
        nodes, zones = sheet.words("Pnode"), sheet.words("Zone")
        if not (nodes.str.lower() == (sheet.hints.node or "").lower()).any():
            nodes = zones.mask(zones == "-", "MISO Wide")
    else:
        kind, names = sheet.require("Value"), {"LMP": energy}
        sheet = sheet.take(sheet.words(kind) == "LMP")
        nodes = sheet.words("Node")
    sheet = choice.rows(sheet, nodes)
    if not len(sheet.lines):
        return

    hours = [sheet.words(sheet.require(f"HE {hour}", f"HE {hour:02}")) for hour in range(1, 25)]
    midnights_s = fixed_clock_s(read_stamps(_dated(sheet), "market_day", "month_first"), _HOURS_AHEAD)
    starts_s = (midnights_s + HOUR_S * np.arange(24)[:, None]).ravel()
    products = pd.concat([sheet.words(kind).map(names)] * 24)
    yield from by_product(replace(sheet, columns={"price": pd.concat(hours)}), products, "price", starts_s, HOUR_S)


def _dated(sheet: Sheet) -> Sheet:
    """Return the sheet with a column of dates. A daily report gives its date above the header."""
    if sheet.find("MARKET_DAY"):
        return sheet
    firsts = (row[0].strip() for row in sheet.above[:4])
    if not (date := next((cell for cell in firsts if looks_like_date(cell) or re.fullmatch(SERIAL, cell)), None)):
        raise InputError(f"{sheet.label}: there is no date above the header. Download the report again.")
    return replace(sheet, columns={"market_day": pd.Series(date, sheet.lines, TEXT)})


def _five_minutes(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, start = timed(sheet, "MKTHOUR_EST")
    node = sheet.require("PNODENAME")
    sheet = choice.rows(sheet, sheet.words(node))
    starts_s = fixed_clock_s(read_stamps(sheet, start, "month_first"), _HOURS_AHEAD)
    lengths_s = GRID_S if len(starts_s) == 1 else None
    yield from prices_and_columns(sheet, {"rt_energy": sheet.find("LMP")}, [start, node], starts_s, lengths_s)
