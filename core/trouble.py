"""Plain words for trouble with the machine, such as a full disk, which no input is to blame for."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_OUT_OF_MEMORY = "The machine ran out of memory. Free some, or use fewer workers, scenarios or operators."


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """Add a note to an error from the machine. `advice` says what is safe, and how to go on."""
    try:
        yield
    except (OSError, MemoryError) as error:
        error.add_note(advice)
        raise


def explained(error: OSError | MemoryError) -> str:
    """Return one message that says what happened, and gives the error's notes."""
    if isinstance(error, MemoryError):
        what = _OUT_OF_MEMORY
    elif error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        what = f"{place}{error.strerror}.{' Free some disk space.' if error.errno in _NO_ROOM else ''}"
    else:
        what = str(error)
    return " ".join([what, *getattr(error, "__notes__", [])])
