"""OMIE: the Iberian day-ahead prices, in marginalpdbc files and in the daily report that has the periods across.

Periods are numbered from midnight in Madrid, for Portugal too. They are hours, or since October 2025 quarter-hours.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from microbid.core.calendar import HOUR_S
from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Row
from microbid.scenarios.readers.publishers.prices import local_days_s, per_mwh, prices, unused_keys
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_HEADER = ("OMIE date", "period", "area", "unit", "price")
_EUROS, _CENTS = "eur/mwh", "cent/kwh"
_PRICE = re.compile(r"precio marginal(?: en el sistema (espa|portugu)\S+)? \((.*)\)")


def tabulate(head: list[Row], rest: Iterator[Row], label: str) -> Iterator[Row] | None:
    for position, (line, row) in enumerate(head[:5]):
        if re.fullmatch("MARGINALPDBC(?:PT)?", row[0].strip()):
            return chain([(line, _HEADER)], _down(chain(head[position:], rest), label))
        if _is_title(row):
            return chain([(line, _HEADER)], _across(chain(head[position:], rest)))
    return None


def _is_title(row: Sequence[str]) -> bool:
    return row[0].startswith(("OMIE", "OMEL")) and "".join(row[4:5]).lower().startswith("precio del mercado diario")


def _down(rows: Iterable[Row], label: str) -> Iterator[Row]:
    """Yield the prices of marginalpdbc, whose rows are the year, month, day, period, Portugal's price and Spain's."""
    for line, row in rows:
        if not row[0].strip().isdigit():
            continue
        # OMIE priced in cents until 2010, and this file states no unit.
        if len(row) < 6 or "".join(row[6:]).strip() or row[0].strip() <= "2010":
            expected = "a year after 2010, month, day, period and two prices"
            raise InputError(f"{label}, line {line}: expected {expected}. Download the daily price report instead.")
        for area, price in (("PT", row[4]), ("ES", row[5])):
            yield line, ["-".join(cell.strip() for cell in row[:3]), row[3], area, _EUROS, _pointed(price)]


def _across(rows: Iterable[Row]) -> Iterator[Row]:
    date = ""
    for line, row in rows:
        if row[0].startswith(("OMIE", "OMEL")):
            date = row[3] if _is_title(row) else ""
        elif date and (found := _PRICE.fullmatch(row[0].strip().lower())):
            last = max(position for position, cell in enumerate(row) if cell.strip())
            for period, price in enumerate(row[1 : last + 1], 1):
                yield line, [date, str(period), "PT" if found[1] == "portugu" else "ES", found[2], _pointed(price)]


def _pointed(price: str) -> str:
    """Return a price with a decimal point. In cents it has three decimals, which could be taken for thousands."""
    return price.replace(".", "").replace(",", ".") if "," in price else price


def recognises(sheet: Sheet) -> bool:
    return tuple(sheet.titles.values()) == _HEADER


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = replace(choice.rows(sheet, sheet.words("area")), usual_decimal="point")
    choice.notes += unused_keys(sheet, "periods from midnight in Madrid")
    dates_s, periods = read_stamps(sheet, "omie date", "day_first").dates_s, sheet.numbers("period")
    midnights_s, days_s = local_days_s(dates_s, "Europe/Madrid")
    counts = periods.groupby(dates_s).transform("max").to_numpy()
    lengths_s = np.where(counts > 25, HOUR_S // 4, HOUR_S)
    is_wrong = (counts * lengths_s != days_s) | (periods.to_numpy() < 1)
    sheet.refuse(is_wrong, "omie date", "Its periods do not fill that day in hours or quarters. Download it again.")
    starts_s = (midnights_s + (periods.to_numpy() - 1) * lengths_s).astype(np.int64)

    units = sheet.words("unit")
    sheet.refuse(~units.isin([_EUROS, _CENTS]), "unit", "Give the prices in EUR/MWh.")
    if (units == _CENTS).any():
        choice.notes.append(f"{sheet.label} has prices in cents/kWh, which were converted to EUR/MWh.")
    for unit in (_EUROS, _CENTS):
        rows = (units == unit).to_numpy(bool)
        part = replace(sheet.take(rows), units={"price": unit})
        yield from map(per_mwh, prices(part, {"da_energy": "price"}, starts_s[rows], lengths_s[rows]))
