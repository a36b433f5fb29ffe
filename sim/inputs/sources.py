"""Read a study's data files, and find each series among them."""

import datetime as dt
import difflib
import hashlib
from dataclasses import replace
from zoneinfo import ZoneInfo

from microbid.core.errors import Place, SettingError, suggest
from microbid.core.units import FORECAST_SUFFIX
from microbid.scenarios.readers.data import read_table
from microbid.scenarios.readers.series import FileSeries
from microbid.scenarios.readers.sheet import squashed
from microbid.scenarios.readers.table import Table
from microbid.scenarios.readers.text import decode
from microbid.sim.study.schema import Study

_TYPICAL_HISTORY = dt.timedelta(days=92)
"""How far before the start a typical year is laid, for the forecasters to learn from."""


class Sources:
    """A study's input files. It collects the hash of each file that is read, and the readers' notes."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self._tables = [self._read(position) for position in range(len(study.data))]
        self._columns = [name for table in self._tables for name in table.columns]
        self.is_synthetic = any(table.is_synthetic for table in self._tables)

    def series(self, name: str, place: Place) -> FileSeries:
        """Return the series with this name. `place` is the setting that asks for it, which an error names."""
        column = self._column(name)
        holders = [table for table in self._tables if column in table.columns]
        if column and len(holders) == 1:
            return replace(holders[0].series(column, ZoneInfo(self._study.timezone)), name=name)
        if holders:
            files = " and ".join(table.label for table in holders)
            fix = "Rename or remove one of them. To join files, name their folder, or a pattern such as prices_*.csv."
            raise SettingError(f'has the series "{name}" twice, in {files}. {fix}', "data")
        if not self._tables:
            raise SettingError(f'needs the series "{name}", but the study has no data. Add data: [FILE].', *place)
        files, fix = " or ".join(table.label for table in self._tables), suggest(name, self._columns)
        raise SettingError(f'needs the series "{name}", which is not in {files}. {fix}', *place)

    def forecast(self, name: str) -> FileSeries | None:
        """Return a series' published forecast, or None. A column that was probably meant as one gets only a note."""
        if self._column(wanted := name + FORECAST_SUFFIX):
            return self.series(wanted, ("data",))
        for column in self._columns:
            suffix = column[len(name) :]
            if column.startswith(name) and difflib.get_close_matches(suffix, [FORECAST_SUFFIX], cutoff=0.75):
                self.notes.append(f'"{column}" is not used. To be the forecast of "{name}", it must be "{wanted}".')
        return None

    def text(self, file: str, *place: str | int, key: str) -> str:
        return decode(self.content(file, *place, key=key), file)

    def content(self, file: str, *place: str | int, key: str) -> bytes:
        """Return a file's bytes, and record their hash. `place` and `key` are the setting that names the file."""
        path = self._study._origin.folder / file
        if (content := self._study._origin.read(file)) is None:
            complaint = f'names "{file}", but there is no file {path}. Paths are relative to the study.'
            raise SettingError(complaint, *place, key=key)
        self.hashes[file] = hashlib.sha256(content).hexdigest()
        return content

    def _column(self, name: str) -> str | None:
        """Return the column with this name, or else the only one spelt nearly alike, as "DA Energy" for da_energy."""
        if name in self._columns:
            return name
        alike = {column for column in self._columns if squashed(column) == squashed(name)}
        return alike.pop() if len(alike) == 1 else None

    def _read(self, position: int) -> Table:
        study, entry = self._study, self._study.data[position]
        names = study._origin.names(entry.file) or (entry.file,)
        files = ((name, self.content(name, "data", key=str(position))) for name in names)
        dates = (study.start - _TYPICAL_HISTORY, study.end + dt.timedelta(days=2))
        table = read_table(files, entry.file, entry.hints(study.timezone, dates))
        self.notes += table.notes
        return table
