"""A study's data files, and the search for a series among them."""

import difflib
import hashlib
from zoneinfo import ZoneInfo

from microbid.scenarios.errors import Mistake, Path, suggest
from microbid.scenarios.readers.table import Table
from microbid.scenarios.readers.text import decode
from microbid.scenarios.readers.tidy import read_tidy
from microbid.scenarios.series import Series
from microbid.sim.study import Study

FORECAST_SUFFIX = "_forecast"


class Sources:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self._tables = [self._read(position) for position in range(len(study.data))]
        self._columns = [name for table in self._tables for name in table.columns]
        self.is_synthetic = any(table.is_synthetic for table in self._tables)

    def series(self, name: str, place: Path) -> Series:
        """`place` is the setting that asks for it."""
        holders = [table for table in self._tables if name in table.columns]
        if len(holders) == 1:
            return holders[0].series(name, ZoneInfo(self._study.timezone))
        if holders:
            files = " and ".join(table.label for table in holders)
            raise Mistake(f'has the series "{name}" twice, in {files}. Rename or remove one of them.', "data")
        if not self._tables:
            raise Mistake(f'needs the series "{name}", but the study has no data. Add data: [FILE].', *place)
        files = " or ".join(table.label for table in self._tables)
        raise Mistake(f'needs the series "{name}", which is not in {files}. {suggest(name, self._columns)}', *place)

    def forecast(self, name: str) -> Series | None:
        """The published forecast. A column that was probably meant as one is pointed out, and not used."""
        if name + FORECAST_SUFFIX in self._columns:
            return self.series(name + FORECAST_SUFFIX, ("data",))
        for column in self._columns:
            if column.startswith(name) and difflib.get_close_matches(
                column[len(name) :], [FORECAST_SUFFIX], cutoff=0.75
            ):
                self.notes.append(
                    f'"{column}" is not used. To be the forecast of "{name}", it must be "{name}{FORECAST_SUFFIX}".'
                )
        return None

    def text(self, file: str, *place: str | int, key: str) -> str:
        """`place` is the setting that names the file."""
        path = self._study._origin.folder / file
        if (content := self._study._origin.read(file)) is None:
            complaint = f'names "{file}", but there is no file {path}. Paths are relative to the study.'
            raise Mistake(complaint, *place, key=key)
        self.hashes[file] = hashlib.sha256(content).hexdigest()
        return decode(content, file)

    def _read(self, position: int) -> Table:
        study, entry = self._study, self._study.data[position]
        table = read_tidy(
            self.text(entry.file, "data", key=str(position)), entry.file, entry.timezone or study.timezone
        )
        if table.assumed_zone and not entry.timezone:
            self.notes.append(f"{entry.file} gives no UTC offsets, so its times were read as {table.assumed_zone}.")
        return table
