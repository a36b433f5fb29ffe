"""How bad input is reported."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Place = tuple[str | int, ...]
"""A place in the study, such as ("microgrids", "campus", "tie_mw")."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file, the place and the fix."""


class SettingError(ValueError):
    """A wrong setting, found by code that does not know the file. Whoever read the file adds its name and the line.

    `complaint` continues a sentence whose subject is the setting at `path`. `key` picks a line inside that setting.
    """

    def __init__(self, complaint: str, *path: str | int, key: str | None = None) -> None:
        super().__init__(complaint)
        self.complaint, self.path, self.key = complaint, path, key


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Make the folder. If that fails, or what is then done in it, the folder was a bad choice."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Name another folder.") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {option.lower(): option for option in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    options = list(by_lower_case.values())
    if not options:
        return "None is defined."
    return f"Choose from: {', '.join(options[:30])}{', ...' if len(options) > 30 else ''}."
