"""AEMO: regional reference prices (RRPs), in the monthly price and demand files and in NEMWeb's reports.

SETTLEMENTDATE is the end of the interval, in market time, which is UTC+10 all year.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from microbid.core.calendar import fixed_zone
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.publishers.prices import (
    REAL_TIME,
    fixed_clock_s,
    prices_and_columns,
    timed,
    unused_keys,
)
from microbid.scenarios.readers.sheet import NoTable, Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import read_tidy

_TABLES = (("DISPATCH", "PRICE"), ("TRADING", "PRICE"), ("DREGION", ""), ("TREGION", ""))
_REPORTS = ("DISPATCHIS", "TRADINGIS", "DAILY")
"""Reports in which long tables may come before the prices."""
_WANTED = r"SETTLEMENTDATE|REGIONID|INTERVENTION|TOTALDEMAND|.*RRP"
_PRICES = {"rt_energy": "RRP", REAL_TIME + "reg_up": "RAISEREGRRP", REAL_TIME + "reg_down": "LOWERREGRRP"}
_HOURS_AHEAD, _DISPATCH_S, _TRADING_S = 10, 300, 1800
_LAST_HALF_HOUR_S = np.datetime64("2021-09-30T14:00", "s").astype(np.int64)
"""When the last 30-minute trading interval ended, and five-minute settlement began."""


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    """Take the price table from a report, in which an I row heads each table and D rows hold its data."""
    headers = [row for _, row in head if row[0] == "I"]
    if any(map(_heads_prices, headers)) or (headers and head[0][1][0] == "C" and set(head[0][1][2:3]) & set(_REPORTS)):
        is_alone = len(headers) == 1 and _heads_prices(headers[0])
        return _price_rows(chain(head, rest), ".+" if is_alone else _WANTED, label)
    return None


def _heads_prices(row: Sequence[str]) -> bool:
    return row[0] == "I" and tuple(row[1:3]) in _TABLES and "RRP" in row


def _price_rows(rows: Iterable[Row], wanted: str, label: str) -> Iterator[Row]:
    """Yield the `wanted` columns of the first price table, and of its later parts, whose columns may differ."""
    table: Sequence[str] = ()
    names: list[str] = []
    positions: list[int | None] = []
    for line, row in rows:
        if _heads_prices(row) and not table:
            table, names = row[1:3], [name for name in row[4:] if re.fullmatch(wanted, name)]
            yield line, ["report", *names]
        if row[0] == "I" and row[1:3] == table:
            position_of = {name: position for position, name in enumerate(row)}
            positions = [position_of.get(name) for name in names]
        elif row[0] == "D" and row[1:3] == table:
            yield line, [row[1], *(row[n] if n and n < len(row) else "" for n in positions)]
    if not table:
        raise NoTable(f"{label}: this report has no regional prices. Download DISPATCHPRICE or TRADINGPRICE.")


def recognises(sheet: Sheet) -> bool:
    if not sheet.find("SETTLEMENTDATE") or sheet.find("SettlementPeriod"):
        return False
    if sheet.find("REGIONID", "REGION"):
        return bool(sheet.find("RRP", "TOTALDEMAND"))
    # With no region, a user has cut the table, and may have moved its times. Their keys then decide.
    return bool(sheet.find("RRP") and not sheet.hints.timezone and sheet.hints.stamps != "start")


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, end = timed(sheet, "SETTLEMENTDATE")
    if intervention := sheet.find("INTERVENTION"):  # the run without the intervention sets the price
        sheet = sheet.take(~sheet.words(intervention).str.match("1"))
    if region := sheet.find("REGIONID", "REGION"):
        sheet = choice.rows(sheet, sheet.words(region))
    if not len(sheet.lines):
        return

    stamps, report = read_stamps(sheet, end), sheet.find("report")
    ends_s = fixed_clock_s(stamps, _HOURS_AHEAD)
    is_half_hour = ends_s <= _LAST_HALF_HOUR_S
    is_dispatch = sheet.words(report).iloc[0].startswith("D") if report else (ends_s[is_half_hour] % _TRADING_S).any()
    lengths_s = np.where(is_half_hour & (not is_dispatch), _TRADING_S, _DISPATCH_S)
    spacings_s = np.diff(np.unique(ends_s))
    if not report and len(spacings_s) and spacings_s.min() > lengths_s.max():
        # These are a user's means over longer intervals, which may be labelled by their starts.
        yield from read_tidy(replace(sheet, hints=replace(sheet.hints, usual_zone=fixed_zone(_HOURS_AHEAD))), choice)
        return
    choice.notes += unused_keys(sheet, "interval ends, UTC+10 all year")
    columns = {name: sheet.find(column) for name, column in _PRICES.items()}
    skipped = [end, region, report, *map(sheet.find, ("PERIODTYPE", "LASTCHANGED", "PRICE_STATUS"))]
    yield from prices_and_columns(sheet, columns, skipped, ends_s - lengths_s, lengths_s)
