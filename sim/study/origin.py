"""Where a study came from, so that its files can be found and an error can name its line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from microbid.core.errors import InputError, Place, SettingError
from microbid.scenarios.readers.folders import files_named
from microbid.scenarios.readers.text import read_bytes


@dataclass(frozen=True)
class Origin:
    """The source of a study: its name in messages, its folder, the line of each setting, and the overridden keys."""

    label: str = "study"
    folder: Path = field(default_factory=Path.cwd)
    """The folder that the study's paths are relative to."""
    lines: Mapping[Place, int] = field(default_factory=dict)
    overridden: tuple[Place, ...] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    """The content of the files that are packed with the study, and need no disk."""
    listings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The packed files that each folder or pattern in `data` stood for."""

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the folder as text, since a path of one operating system does not load on another."""
        return vars(self) | {"folder": self.folder.as_posix()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, folder=Path(state["folder"]))

    def names(self, file: str) -> tuple[str, ...]:
        """Return the files that an entry in `data` stands for: the file itself, or those of a folder or a pattern."""
        if file in self.listings:
            return self.listings[file]
        return (file,) if file in self.files else files_named(file, self.folder)

    def read(self, file: str) -> bytes | None:
        """Return the content of a file that the study names, or None if there is no such file."""
        if file in self.files:
            return self.files[file]
        return read_bytes(self.folder / file, file) if (self.folder / file).is_file() else None

    def error(self, mistake: SettingError) -> InputError:
        """Return the error for the user, with the file, the line and the dotted key of the wrong setting."""
        path = tuple(map(str, mistake.path))
        where = self.where(path if mistake.key is None else (*path, mistake.key))
        return InputError(f"{where}: {'.'.join(path) or 'the study'} {mistake.complaint}")

    def where(self, path: Place) -> str:
        """Name the file and the line of `path`, or of the nearest enclosing setting, or else the --set that gave it."""
        for override in self.overridden:
            if path[: len(override)] == override or (override[: len(path)] == path and path not in self.lines):
                return f"{self.label}, with --set {'.'.join(map(str, override))}"
        for depth in range(len(path), -1, -1):
            if path[:depth] in self.lines:
                return f"{self.label}, line {self.lines[path[:depth]]}"
        return self.label
