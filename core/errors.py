"""The exceptions and helpers that report bad input to the user."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Place = tuple[str | int, ...]
"""The path of keys to a setting in the study, such as ("microgrids", "campus", "tie_mw")."""


class InputError(Exception):
    """An error in the user's input. The message names the file, the place in it, and the fix."""


class SettingError(ValueError):
    """An invalid setting, found by code that does not know the file. The file's reader adds its name and the line.

    `complaint` continues a sentence whose subject is the setting at `path`. `key` picks a line inside that setting.
    """

    def __init__(self, complaint: str, *path: str | int, key: str | None = None) -> None:
        super().__init__(complaint)
        self.complaint, self.path, self.key = complaint, path, key


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Create `folder`, and report any OSError, from that or from the `with` block, as an `InputError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Name another folder.") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name closest to `name`, or lists the known names if none is close."""
    by_lower_case = {option.lower(): option for option in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    options = list(by_lower_case.values())
    if not options:
        return "None is defined."
    return f"Choose from: {', '.join(options[:30])}{', ...' if len(options) > 30 else ''}."
