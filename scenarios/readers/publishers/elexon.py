"""Elexon: Great Britain's system (imbalance) prices and market index prices, from Insights and from its Portal.

Settlement periods are half-hours, numbered from local midnight. A day has 46, 48 or 50.
"""

from collections.abc import Iterator

import numpy as np

from microbid.core.calendar import Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.publishers.prices import (
    column_like,
    imbalance_columns,
    prices_and_columns,
    timed,
    unused_keys,
)
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.table import Piece

_PERIOD_S = 1800
_PROVIDERS = ("DataProvider", "Market Index Data Provider Id")


def recognises(sheet: Sheet) -> bool:
    has_prices = column_like(sheet, "systemsellprice") or (sheet.find(*_PROVIDERS) and _index(sheet, "price"))
    return bool(sheet.find("SettlementDate") and sheet.find("SettlementPeriod") and has_prices)


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet, date = timed(sheet, "SettlementDate")
    if provider := sheet.find(*_PROVIDERS):
        sheet = choice.rows(sheet, sheet.words(provider))
    if not len(sheet.lines):
        return

    choice.notes += unused_keys(sheet, "settlement periods, UK time")
    starts_s = _starts_s(sheet, date)
    columns: dict[str, str | None] = {}
    if sell := column_like(sheet, "systemsellprice"):
        columns = imbalance_columns(sheet, choice, sell, column_like(sheet, "systembuyprice"))
    elif "rt_energy" not in sheet.columns:
        volume = _index(sheet, "volume")
        is_traded = sheet.numbers(volume, may_be_empty=True).to_numpy() != 0 if volume else np.ones(len(starts_s), bool)
        if not is_traded.all():
            choice.notes.append(f'In {sheet.label}, a period with no volume has no price, and is a gap in "rt_energy".')
        index = {"rt_energy": _index(sheet, "price")}
        yield from prices_and_columns(sheet.take(is_traded), index, sheet.columns, starts_s[is_traded], _PERIOD_S)
    yield from prices_and_columns(sheet, columns, [date, provider, sheet.find("StartTime")], starts_s, _PERIOD_S)


def _starts_s(sheet: Sheet, date: str) -> Seconds:
    if (start := sheet.find("StartTime")) and sheet.words(start).str.contains(r"(?:Z|\+00:?00)$").all():
        return read_stamps(sheet, start).wall_s
    dates_s = read_stamps(sheet, date, "day_first").dates_s
    return LocalTime(sheet, [date], "Europe/London").numbered_periods_s(
        dates_s, sheet.require("SettlementPeriod"), _PERIOD_S
    )


def _index(sheet: Sheet, quantity: str) -> str | None:
    return column_like(sheet, f"(?:marketindex)?{quantity}")
