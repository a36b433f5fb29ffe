"""Count the steps of tasks that run in other processes on this machine."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is."""

Tick = Callable[[int], None]
"""Told how many more steps are done."""

_POLL_S = 0.2


@contextmanager
def tally(total: int, progress: Progress, ticks_each: int = 1) -> Iterator[Tick]:
    """What it gives can be sent to a worker. Each step adds a byte to a file, whose size is watched."""
    is_over = threading.Event()

    def watch(file: Path) -> None:
        told, is_last = 0, False
        while not is_last:
            is_last = is_over.wait(_POLL_S)
            while told < min(file.stat().st_size // ticks_each, total):
                progress(told := told + 1, total)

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
    with suppress(OSError), file.open("ab") as ticks:  # a count is not worth a run
        ticks.write(b"." * steps)
