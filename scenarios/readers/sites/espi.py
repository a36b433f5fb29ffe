"""Green Button's XML: blocks of readings in UTC, linked to the type that gives their unit and direction."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from microbid.core.errors import InputError
from microbid.core.units import unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.header import Expected, sheet_of
from microbid.scenarios.readers.sheet import NoTable, Sheet
from microbid.scenarios.readers.sites.espi_feed import Resource, resources_in
from microbid.scenarios.readers.sites.meters import NoElectricity, one_meter
from microbid.scenarios.readers.table import Piece

_HEADER = ("usagepoint", "readingtype", "poweroftenmultiplier", "start", "duration", "value")
_FLOWS = {"": "delivered", "0": "delivered", "1": "delivered", "19": "received", "4": "net"}
_UNITS = {"72": "kwh", "38": "demand_kw"}
_ELECTRICITY = ("", "0", "1", "2")
_REGISTERS = ("1", "2", "3", "9")
"""The accumulation behaviours of a running total."""


def read_xml(content: bytes, label: str, expected: Expected) -> Sheet:
    """Return a row for each reading, with its usage point and its series. What is not electricity has no series."""
    resources = resources_in(content, label)
    blocks = [resource for resource in resources if resource.readings]
    if not blocks:
        raise NoTable(f"{label}: this is XML, but it has no Green Button readings. Download the data as CSV.")
    types = [resource.fields for resource in resources if resource.kind == "ReadingType"]
    only_type = types[0] if types and all(fields == types[0] for fields in types) else None
    linked = _types_by_address(resources)
    kinds = {_usage_point(point): point.fields.get("kind") for point in resources if point.kind == "UsagePoint"}
    numbers = Counter(address.rpartition("/")[2] for address in set(map(_usage_point, blocks)))

    rows: list[tuple[str, ...]] = []
    for block in blocks:
        addresses = [*_own(block), *(address.rpartition("/IntervalBlock")[0] for address in _own(block))]
        fields = next((linked[address] for address in addresses if address in linked), only_type)
        if fields is None:
            complaint = "these readings link to no ReadingType, so their unit is unknown"
            raise InputError(f"{label}, line {block.line}: {complaint}. Download the data as CSV.")
        point = _usage_point(block)
        series, number = "" if kinds.get(point) not in (None, "", "0") else _series(fields), point.rpartition("/")[2]
        about = (number if numbers[number] == 1 else point, series, fields.get("powerOfTenMultiplier") or "0")
        length = fields.get("intervalLength", "")
        rows += [(*about, start, duration or length, value) for _, start, duration, value in block.readings]
    lines = pd.Index([reading[0] for block in blocks for reading in block.readings])
    columns = [pa.chunked_array([pa.array(cells, pa.large_string())]) for cells in zip(*rows, strict=True)]
    return sheet_of(_HEADER, columns, lines, (label, 1), replace(expected.hints, decimal="point"), "point")


def recognises(sheet: Sheet) -> bool:
    return tuple(sheet.columns) == _HEADER


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    if (is_other := sheet.words("readingtype") == "").all():
        raise NoElectricity(sheet.label)
    if is_other.any():
        choice.notes.append(f"{sheet.label} also has readings such as gas or running totals, which were left out.")
    sheet = sheet.take(~is_other)
    sheet = one_meter(sheet, sheet.words("usagepoint"), choice)
    for name in sheet.words("readingtype").unique().tolist():
        yield _piece(sheet.take(sheet.words("readingtype") == name), name, choice)


def _own(resource: Resource) -> list[str]:
    return [*resource.links.get("self", [])[:1], *resource.links.get("up", [])[:1]]


def _usage_point(resource: Resource) -> str:
    found = re.match(r".*?UsagePoint/[^/]+", next(iter(_own(resource)), ""))
    return found[0] if found else ""


def _types_by_address(resources: list[Resource]) -> dict[str, dict[str, str]]:
    """Return the type of each MeterReading, under its own address and those of the blocks that it links to."""
    types = {_own(each)[0]: each.fields for each in resources if each.kind == "ReadingType" and _own(each)}
    linked: dict[str, dict[str, str]] = {}
    for links in {id(each.links): each.links for each in resources if each.kind == "MeterReading"}.values():
        related = links.get("related", [])
        if len(own := {address for address in related if address in types}) == 1:
            linked |= dict.fromkeys([*links.get("self", []), *related], types[own.pop()])
    return linked


def _series(fields: dict[str, str]) -> str:
    flow, unit = _FLOWS.get(fields.get("flowDirection", "")), _UNITS.get(fields.get("uom", ""))
    is_wanted = fields.get("commodity", "") in _ELECTRICITY and fields.get("accumulationBehaviour") not in _REGISTERS
    return f"{flow}_{unit}" if flow and unit and is_wanted else ""


def _piece(sheet: Sheet, name: str, choice: Choice) -> Piece:
    starts, durations, powers = (sheet.numbers(column).to_numpy() for column in ("start", "duration", _HEADER[2]))
    starts = np.where(starts > 1e11, starts / 1000, starts)  # milliseconds
    sheet.refuse((starts < 1e8) | (starts > 7e9), "start", "Write the seconds since 1970, in UTC.")
    sheet.refuse((durations <= 0) | (durations > 1e8), "duration", "Write the interval's length in seconds.")
    sheet.refuse(np.abs(powers) > 12, _HEADER[2], "Write a power from -12 to 12.")
    starts_s, lengths_s = starts.astype(np.int64), np.ceil(durations / 60).astype(np.int64) * 60
    values = sheet.numbers("value", may_be_empty=True).to_numpy() * 10.0**powers / 1000

    # A feed may give the same energy again by the day or by the month.
    finest_s = np.sort(starts_s[lengths_s == lengths_s.min()])
    has_finer = np.searchsorted(finest_s, starts_s) < np.searchsorted(finest_s, starts_s + lengths_s)
    if not (is_kept := ~has_finer | (lengths_s == lengths_s.min())).all():
        choice.notes.append(f'{sheet.label} gives "{name}" at several intervals, and the shortest was read.')
    sheet, unit = sheet.take(is_kept), unit_named(name.rpartition("_")[2])
    return Piece(name, sheet.label, sheet.lines, starts_s[is_kept], lengths_s[is_kept], values[is_kept].copy, unit=unit)
