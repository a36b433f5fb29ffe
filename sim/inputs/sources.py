"""Read a study's data files, and find each series among them."""

import datetime as dt
import difflib
import hashlib
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from microbid.core.errors import Place, SettingError, suggest
from microbid.core.units import FORECAST_SUFFIX, Unit
from microbid.core.values import Value
from microbid.scenarios.readers.data import read_table
from microbid.scenarios.readers.series import FileSeries
from microbid.scenarios.readers.sheet import squashed
from microbid.scenarios.readers.table import Table
from microbid.scenarios.readers.text import decode
from microbid.sim.study.schema import Study

_TYPICAL_HISTORY = dt.timedelta(days=92)
"""How far before the start a typical year is laid, for the forecasters to learn from."""


@dataclass(frozen=True)
class Column:
    """Where a series comes from."""

    table: Table
    name: str
    unit: Unit | None = None
    """The unit from which it is converted, if it is."""

    @property
    def stated(self) -> Unit | None:
        return self.table.units.get(self.name)

    @property
    def gives_way(self) -> bool:
        return all(piece.gives_way for piece in self.table.columns[self.name])

    def __str__(self) -> str:
        return f'"{self.name}"' + (f" in {self.unit.symbol}" if self.unit and not self.unit.is_ours else "")


def _named(name: str, columns: list[Column]) -> list[Column]:
    if exact := [column for column in columns if column.name == name]:
        return exact
    alike = [column for column in columns if squashed(column.name) == squashed(name)]
    return alike if len({column.name for column in alike}) == 1 else []


class Sources:
    """A study's input files. It collects the hash of each file that is read, and the readers' notes."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self._tables = [self._read(position) for position in range(len(study.data))]
        self._columns = [name for table in self._tables for name in table.columns]
        self.is_synthetic = any(table.is_synthetic for table in self._tables)

    def column(self, value: Value, place: Place) -> Column:
        """Return the column that a value reads. `place` is its setting, which an error names."""
        name = value.column or str(value.series)
        if found := self._find(name):
            if found.unit and value.unit and not value.unit.is_ours:
                complaint = f'has a unit, but "{name}" is converted from "{found.name}" already. Remove the unit.'
                raise SettingError(complaint, *place)
            return replace(found, unit=found.unit or value.unit)
        if not self._tables:
            raise SettingError(f'needs the series "{name}", but the study has no data. Add data: [FILE].', *place)
        names = [*self._columns, *(new for table in self._tables for new in table.new_names.values())]
        files, fix = " or ".join(table.label for table in self._tables), suggest(name, names)
        raise SettingError(f'needs the series "{name}", which is not in {files}. {fix}', *place)

    def lone_forecast(self, name: str) -> Column | None:
        """Return the forecast column that `name` stands for, as X_forecast or as an X that no file has, or None."""
        if name.endswith(FORECAST_SUFFIX):
            return self._find(name)
        return None if self._find(name) else self._find(name + FORECAST_SUFFIX)

    def series(self, name: str, column: Column) -> FileSeries:
        series = column.table.series(column.name, ZoneInfo(self._study.timezone))
        return replace(series.converted(column.unit) if column.unit else series, name=name)

    def forecast(self, name: str, actual: Column) -> FileSeries | None:
        """Return a series' published forecast, or None. A column that was probably meant as one gets only a note."""
        wanted, unit = name + FORECAST_SUFFIX, actual.unit
        if unit is None or unit.is_ours:
            found = self._find(wanted, may_convert=False)
            if found and found.stated and found.stated != (actual.stated or unit or found.stated):
                self.notes.append(f'"{found.name}" is in {found.stated.symbol}, unlike "{name}". Give both one unit.')
            for unused in [] if found else self._offered(wanted):
                fix = f'To use it as the forecast of "{name}", give it in that unit, and name it "{wanted}".'
                self.notes.append(f'The column "{unused.name}" is not used. {fix}')
        elif found := self._find(actual.name + FORECAST_SUFFIX, may_convert=False):
            found = replace(found, unit=found.stated or unit)
        elif found := self._find(wanted):
            found = replace(found, unit=found.stated)
        if found:
            return self.series(wanted, found)
        name, wanted = actual.name, actual.name + FORECAST_SUFFIX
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

    def _find(self, name: str, may_convert: bool = True) -> Column | None:
        """Return the column with this name, or else the only one spelt nearly alike, as "DA Energy" for da_energy.

        A file's own column goes before a name that a reader adds, and that before a column converted to our unit.
        """
        columns = [Column(table, own) for table in self._tables for own in table.columns]
        own, added = (_named(name, [each for each in columns if each.gives_way == way]) for way in (False, True))
        if own and added:
            unused = f"{added[0].table.label} has one too, which is not used."
            self.notes.append(f'"{name}" is read from "{own[0].name}" in {own[0].table.label}. {unused}')
        found = own or added or (self._offered(name) if may_convert else [])
        if found[1:]:
            files = " and ".join(column.table.label for column in found)
            fix = "Rename or remove one of them. To join files, name their folder, or a pattern such as prices_*.csv."
            raise SettingError(f'has the series "{name}" twice, in {files}. {fix}', "data")
        return found[0] if found else None

    def _offered(self, name: str) -> list[Column]:
        """Return the columns that take this name once they are converted to our unit."""
        offered = ((table, own) for table in self._tables for own, new in table.new_names.items() if new == name)
        return [Column(table, own, table.units[own]) for table, own in offered]

    def _read(self, position: int) -> Table:
        study, entry = self._study, self._study.data[position]
        names = study._origin.names(entry.file) or (entry.file,)
        files = ((name, self.content(name, "data", key=str(position))) for name in names)
        dates = (study.start - _TYPICAL_HISTORY, study.end + dt.timedelta(days=2))
        table = read_table(files, entry.file, entry.hints(study.timezone, dates))
        self.notes += table.notes
        return table
