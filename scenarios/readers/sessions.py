"""Read a table of charging sessions, with a row for each stay of a vehicle at a charger."""

from typing import NamedTuple

import numpy as np

from microbid.core.calendar import Seconds
from microbid.core.errors import InputError
from microbid.core.sessions import SessionSource
from microbid.core.units import KW_PER_MW
from microbid.core.values import Array
from microbid.core.wording import count_of
from microbid.scenarios.readers.files import read_sheet
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.stamps import OrderUnknown, read_stamps

_HEADER = "arrival,departure,energy_kwh,max_kw"
_ENERGY = "energy_kwh", "delivered_kwh", "requested_kwh"


class SessionTable(NamedTuple):
    """The sessions in order of arrival. `Vehicles` describes the fields."""

    arrival_s: Seconds
    departure_s: Seconds
    owed_mwh: Array
    spare_mwh: Array
    max_mw: Array


def read_sessions(content: bytes, source: SessionSource, usual_zone: str) -> tuple[SessionTable, list[str]]:
    """Return a file's sessions, and notes on how it was read."""
    zone = source.timezone or usual_zone
    sheet = read_sheet(content, source.file, _HEADER, zone).without_totals()
    arrival, departure = sheet.require("arrival"), sheet.require("departure")
    energy = sheet.require(source.energy_column) if source.energy_column else sheet.require(*_ENERGY)
    if not len(sheet.lines):
        raise InputError(f"{sheet.label}: there are no sessions below the header. Add them.")
    if (unit := sheet.unit_of(energy)) and unit.symbol != "kWh":
        raise InputError(f'{sheet.label}: "{energy}" is in {unit.symbol}. Give each session\'s energy in kWh.')
    arrival_s, departure_s, is_local = _stays_s(sheet, arrival, departure, zone)
    sheet.refuse(departure_s < arrival_s, departure, "That is before its arrival. Correct it, or remove the row.")
    power, spare = sheet.find("max_kw"), sheet.find("arrival_kwh")
    if power is None and source.charger_kw is None:
        raise InputError(f'{sheet.label}: there is no column "max_kw". Add one, or give the fleet its charger_kw.')
    max_kw = _sizes(sheet, power, source.charger_kw)
    if power:
        sheet.refuse(max_kw == 0, power, "Write the charger's power, above 0, or remove the row.")
    sizes = (_sizes(sheet, energy, None), _sizes(sheet, spare, 0.0), max_kw)
    columns = [arrival_s, departure_s, *(size / KW_PER_MW for size in sizes)]
    order = np.lexsort(columns[::-1])
    order = order[departure_s[order] > arrival_s[order]]
    if not len(order):
        raise sheet.error(0, departure, "Every session ends as it begins. Give each its time of day.")

    notes = []
    if unused := [name for name in sheet.columns if name not in (arrival, departure, energy, power, spare)]:
        used = f'each vehicle needs its "{energy}" by its "{departure}", and both are known once it arrives'
        notes.append(f"In {sheet.label}, {used}. These columns are not used: {', '.join(unused)}.")
    if is_local and source.timezone is None:
        notes.append(f"The times in {sheet.label} have no UTC offset, and are read as {zone}.")
    if len(empty := sheet.lines[departure_s == arrival_s]):
        notes.append(f"{sheet.label} has {count_of(len(empty), 'session')} of no length, from line {empty[0]}: unused.")
    if len(repeats := np.setdiff1d(sheet.lines, sheet.without_repeats().lines)):
        notes.append(f"{sheet.label}, line {repeats[0]} repeats a row. Each copy counts as a vehicle of its own.")
    return SessionTable(*(column[order] for column in columns)), notes  # type: ignore[arg-type]


def _sizes(sheet: Sheet, column: str | None, default: float | None) -> Array:
    """Return a column's numbers, with `default` for an empty cell, or for all if there is no such column."""
    if column is None:
        return np.full(len(sheet.lines), default, np.float64)
    numbers = sheet.numbers(column, may_be_empty=default is not None).fillna(default or 0.0).to_numpy(float)
    sheet.refuse(numbers < 0, column, "Write a number that is not negative.")
    return numbers.astype(np.float64)


def _stays_s(sheet: Sheet, arrival: str, departure: str, zone: str) -> tuple[Seconds, Seconds, bool]:
    """Return the arrivals and departures in UTC, and whether any had no UTC offset.

    A time in the repeated hour is its first copy, unless the vehicle would then leave before it came.
    """
    try:
        stamps = [read_stamps(sheet, column) for column in (arrival, departure)]
    except OrderUnknown:  # the departures may show the order
        stamps = [read_stamps(sheet, column) for column in (departure, arrival)][::-1]
    candidates = []
    for column, own in zip((arrival, departure), stamps, strict=True):
        if own.offsets_s is not None:
            candidates.append((own.wall_s - own.offsets_s,) * 2)
            continue
        first_s, second_s, is_skipped = LocalTime(sheet, [column], zone).utc_candidates(own.wall_s)
        fix = "Is the file in UTC? Give the fleet a timezone, or the times UTC offsets."
        sheet.refuse(is_skipped, column, f"It does not exist in {zone}, whose clocks skip it. {fix}")
        candidates.append((first_s, second_s))
    (arrival_s, _), (first_s, second_s) = candidates
    return arrival_s, np.where(first_s > arrival_s, first_s, second_s), any(own.offsets_s is None for own in stamps)
