"""Expand a folder or a glob pattern into the data files that it holds."""

import glob
from collections.abc import Iterator
from pathlib import Path

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.files import may_hold_a_table, without_strays
from microbid.scenarios.readers.text import read_bytes


def files_named(name: str, folder: Path) -> tuple[str, ...]:
    """Return the sorted paths of the files that `name` stands for. A plain file stands for itself.

    The paths are relative to `folder` if `name` is, and absolute otherwise.
    """
    try:
        is_folder = (folder / name).is_dir()
        if not is_folder and ((folder / name).exists() or not any(sign in name for sign in "*?[")):
            return (name,)
        pattern, names, size = f"{glob.escape(name)}/**" if is_folder else name, [], 0
        for found in map(Path, glob.iglob(pattern, root_dir=folder, recursive=True)):  # noqa: PTH207
            if (folder / found).is_file() and may_hold_a_table(found.name) and "__MACOSX" not in found.parts:
                names.append(found.as_posix())
                size += (folder / found).stat().st_size
                limits.check_count(len(names), limits.FILES, name, "files")
                limits.check_bytes(size, limits.TOTAL_BYTES, name)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: it cannot be read ({error}). Check the path.") from None
    if not names:
        raise InputError(f"{name}: there is no data file, such as a CSV, at {folder / name}. Check the path.")
    return tuple(sorted(without_strays(names)))


def read_files(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file that a path on the command line stands for."""
    return ((name, read_bytes(Path(name), name)) for name in files_named(str(path), Path()))
