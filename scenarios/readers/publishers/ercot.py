"""ERCOT: settlement point prices and ancillary service prices, in yearly workbooks, daily reports and its API."""

from collections.abc import Iterator

import numpy as np

from microbid.core.calendar import HOUR_S
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import REAL_TIME, by_product, prices, timed
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import read_hours

_ENERGY = ("SettlementPointPrice", "LMP")
_NODES = ("SettlementPoint", "SettlementPointName", "BusName")
PRODUCT_CODES = {"REGUP": "reg_up", "REGDN": "reg_down", "RRS": "spin", "NSPIN": "non_spin", "ECRS": "ecrs"}
_QUARTER_S = 900


def recognises(sheet: Sheet) -> bool:
    if sheet.find("SCEDTimestamp"):
        raise InputError(f"{sheet.label}: ERCOT does not settle at SCED's prices. Use its settlement point prices.")
    has_time = sheet.find("DeliveryDate") and sheet.find("HourEnding", "DeliveryHour")
    has_energy = sheet.find(_ENERGY[0]) or (sheet.find(*_ENERGY) and sheet.find(*_NODES))
    return bool(has_time and (has_energy or sheet.find("MCPC", "REGDN", "NSPIN")))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, date = timed(sheet, "DeliveryDate")
    if point := sheet.find(*_NODES):
        nodes = sheet.words(point)
        if kind := sheet.find("SettlementPointType"):  # a load zone comes twice, once weighted by energy
            nodes = nodes.mask(sheet.words(kind).str.endswith("EW"), nodes + "_EW")
        sheet = choice.rows(sheet, nodes)
    if not len(sheet.lines):
        return

    hour, quarter = sheet.require("HourEnding", "DeliveryHour"), sheet.find("DeliveryInterval", "DeliveryInt")
    within_s = np.zeros(len(sheet.lines), np.int64)
    if quarter:
        quarters = sheet.numbers(quarter)
        sheet.refuse(~quarters.isin([1, 2, 3, 4]), quarter, "It must be 1, 2, 3 or 4.")
        within_s = ((quarters.to_numpy() - 1) * _QUARTER_S).astype(np.int64)
    flag, kinds = sheet.find("RepeatedHourFlag", "RepeatHourFlag", "DSTFlag"), sheet.find("AncillaryType", "ASType")
    is_second = sheet.words(flag).str.upper().isin(["Y", "TRUE", "1"]).to_numpy(bool) if flag else None
    clock = LocalTime(sheet, [date, hour], "America/Chicago", is_second, sheet.words(kinds) if kinds else None)
    hours = read_hours(sheet, hour) // HOUR_S
    hours[(hours == 0) & sheet.words(hour).str.contains(":").to_numpy(bool)] = 24  # a spreadsheet saves 24:00 as 0:00
    starts_s = clock.numbered_hours_s(read_stamps(sheet, date, "month_first").dates_s, hours, within_s)

    length_s, market = (_QUARTER_S, REAL_TIME) if quarter else (HOUR_S, "")
    products = {code: market + name for code, name in PRODUCT_CODES.items()}
    if kinds:
        yield from by_product(sheet, sheet.words(kinds).map(products), sheet.require("MCPC"), starts_s, length_s)
    else:
        columns = {name: sheet.find(code) for code, name in products.items()}
        columns["rt_energy" if quarter else "da_energy"] = sheet.find(*_ENERGY)
        yield from prices(sheet, columns, starts_s, length_s)
