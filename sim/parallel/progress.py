"""Report the progress of tasks that run in other processes on this machine."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

Progress = Callable[[int, int], None]
"""A callback that takes the amount of work done so far, and the total."""

Tick = Callable[[int], None]
"""A callback that takes the number of steps done since it was last called."""

_POLL_S = 0.2


def no_progress(done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


@contextmanager
def tally(total: int, progress: Progress, ticks_each: int = 1) -> Iterator[Tick]:
    """Yield a `Tick` that can be sent to a worker process, and report its count to `progress`.

    Each step appends a byte to a temporary file, whose size a thread watches. `ticks_each` steps make one of the
    `total` units of work.
    """
    is_over = threading.Event()

    def watch(file: Path) -> None:
        reported, is_last = 0, False
        while not is_last:
            is_last = is_over.wait(_POLL_S)
            while reported < min(file.stat().st_size // ticks_each, total):
                progress(reported := reported + 1, total)

    with tempfile.TemporaryDirectory(prefix="microbid-", ignore_cleanup_errors=True) as folder:
        (file := Path(folder, "ticks")).touch()
        progress(0, total)
        (watcher := threading.Thread(target=watch, args=[file], daemon=True)).start()
        try:
            yield partial(_tick, file)
        finally:
            is_over.set()
            watcher.join()


def _tick(file: Path, steps: int) -> None:
    with suppress(OSError), file.open("ab") as ticks:  # a failure to count must not stop the run
        ticks.write(b"." * steps)
