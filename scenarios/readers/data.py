"""Read the files of one entry in a study's `data` into one table."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from microbid.core.errors import InputError
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.files import read_sheets
from microbid.scenarios.readers.header import Expected
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.places import NodeUnknown
from microbid.scenarios.readers.publishers import PUBLISHERS
from microbid.scenarios.readers.publishers.prices import REAL_TIME
from microbid.scenarios.readers.sheet import NoRows, NoTable, Sheet
from microbid.scenarios.readers.sites import SITE_FILES
from microbid.scenarios.readers.stamps import OrderUnknown
from microbid.scenarios.readers.table import SOURCE_COLUMN, SYNTHETIC, Piece, Table
from microbid.scenarios.readers.tidy import read_tidy
from microbid.scenarios.readers.times import TIME_NAMES

_READERS = (*PUBLISHERS, *SITE_FILES)
_LAYOUTS = tuple(reader.tabulate for reader in _READERS if hasattr(reader, "tabulate"))


def read_table(files: Iterable[tuple[str, bytes]], label: str, hints: Hints) -> Table:
    """Read some files into one table. `files` gives each one's name and content, and `label` names them in messages.

    A sheet whose date order or place is in doubt is read last, since another sheet may settle it.
    """
    choice, expected = Choice(hints), Expected("time,da_energy", TIME_NAMES, hints, _LAYOUTS)
    columns: dict[str, list[Piece]] = defaultdict(list)
    notes: list[str] = []
    passed_over: list[NoTable] = []
    is_synthetic = has_prices = False

    def add(sheet: Sheet) -> None:
        nonlocal is_synthetic, has_prices
        choice.notes = []
        reader = next((reader for reader in _READERS if reader.recognises(sheet)), None)
        for piece in list((reader.read if reader else read_tidy)(sheet, choice)):
            has_prices |= reader in PUBLISHERS
            is_kept = piece.sheet is None and len(np.unique(piece.starts_s)) < len(piece.starts_s)
            columns[piece.name].append(replace(piece, sheet=sheet) if is_kept else piece)
        notes.extend(note.replace(sheet.label, label, 1) for note in choice.notes)  # once for a whole folder
        is_synthetic |= SOURCE_COLUMN in sheet.columns and bool((sheet.words(SOURCE_COLUMN) == SYNTHETIC).any())

    try:
        waiting: list[Sheet] = []
        for sheet in (sheet for name, content in files for sheet in read_sheets(content, name, expected)):
            if isinstance(sheet, NoTable):
                passed_over.append(sheet)
                continue
            try:
                add(sheet)
            except NoTable as error:
                passed_over.append(error)
            except (OrderUnknown, NodeUnknown):
                waiting.append(sheet)
        choice.settle(has_prices)
        for sheet in waiting:
            try:
                add(sheet)
            except NoTable as error:
                passed_over.append(error)
    except MemoryError:
        raise InputError(f"{label}: there is not enough memory to read it. Split it into a folder of files.") from None

    notes += choice.finish(label)
    if not columns:
        raise passed_over[0] if passed_over else InputError(f"{label}: it holds no series. Name a table of them.")
    passed_over = [error for error in passed_over if not isinstance(error, NoRows)]
    notes += [f"This was passed over. {error}" for error in passed_over[:5]]
    if passed_over[5:]:
        notes.append(f"So were {len(passed_over) - 5} more in {label}.")
    for name in [name for name in columns if name.startswith(REAL_TIME)]:
        product = name.removeprefix(REAL_TIME)
        if product in columns:
            columns[f"rt_{product}"] = columns.pop(name)
        else:
            columns[product] = columns.pop(name)
            notes.append(f'"{product}" in {label} is a real-time price.')
    return Table(label, dict(columns), list(dict.fromkeys(notes)), is_synthetic, choice.has_typical_year, hints)
