"""Run independent tasks in this process, in other processes on this machine, or on a Dask cluster."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from multiprocessing import Pipe
from platform import python_version
from typing import Any, TypeVar

from microbid.core.errors import InputError
from microbid.sim.parallel.progress import Progress, no_progress

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
Outcomes = Generator[tuple[int, _Result | BaseException], None, None]
"""Each task's position and its result or exception, as it ends. Closing the generator stops the remaining tasks."""

_LIBRARIES = ("microbid", "highspy", "pyomo", "mesa", "numpy", "scipy", "pandas", "pyarrow")
_CONNECT_S = 10
_ONE_AT_A_TIME = threading.Lock()


class WorkerDied(OSError):
    """A worker process ended in the middle of its task, or the cluster was lost."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `count` processes on this machine, or on a Dask cluster."""

    count: int = 1
    cluster: str | None = None
    """The address of a Dask scheduler."""

    def __post_init__(self) -> None:
        if self.count < 1:
            raise InputError(f"--workers {self.count}: it must be 1 or more.")
        if self.count > 1 and self.cluster is not None:
            raise InputError(
                "--workers and --cluster: give one of the two. A cluster uses all the workers that it has."
            )

    def check(self) -> None:
        """Check that the cluster answers and has this version of microbid. Warn if other libraries' versions differ."""
        if self.cluster is None:
            return
        with _connect(self.cluster) as client:
            answers, here = client.run(versions, on_error="return"), versions()
        if not answers:
            warnings.warn(f"The cluster at {self.cluster} has no workers yet. Waiting for one.", stacklevel=1)
        for worker, there in answers.items():
            if not isinstance(there, dict) or there["microbid"] != here["microbid"]:
                fix = f"Install microbid {here['microbid']} on every worker."
                raise InputError(f"--cluster {self.cluster}: the worker {worker} lacks this version of microbid. {fix}")
            if unlike := [name for name in here if there[name] != here[name]]:
                libraries = ", ".join(unlike)
                warnings.warn(f"A worker has another version of {libraries}, so results may differ.", stacklevel=1)

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> Outcomes[_Result]:
        """Apply `work` to each task, and yield the outcomes as they end.

        `tasks` may grow while the outcomes are read. A task may be run twice, so `work` must write nothing that lasts.
        """
        if self.cluster is not None and tasks:
            return _on_cluster(work, tasks, self.cluster)
        return _in_processes(work, tasks, self.count) if self.count > 1 else _in_this_process(work, tasks)

    def results(
        self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], progress: Progress = no_progress
    ) -> list[_Result]:
        """Return the results in the order of the tasks. The first to fail stops them all, and its error is raised."""
        done: dict[int, _Result] = {}
        progress(0, len(tasks))
        with closing(self.map(work, tasks)) as outcomes:
            for position, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
                done[position] = outcome
                progress(len(done), len(tasks))
        return [done[position] for position in range(len(tasks))]


def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that results depend on."""
    return {"python": python_version()} | {name: version(name) for name in _LIBRARIES}


def _in_this_process(work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> Outcomes[_Result]:
    for position, task in enumerate(tasks):
        try:
            yield position, work(task)
        except Exception as error:
            yield position, error


def _in_processes(work: Callable[[_Task], _Result], tasks: Sequence[_Task], count: int) -> Outcomes[_Result]:
    """Run tasks in `count` processes. Each is a pool of its own, so one that dies loses only its own task.

    loky starts fresh interpreters, as HiGHS needs, and does not run the user's script again in them.
    """
    from loky import BrokenProcessPool, ProcessPoolExecutor

    started = 0
    running: dict[Future[_Result], tuple[int, Any]] = {}
    idle: list[Any] = []
    lifeline, our_end = Pipe(duplex=False)
    try:
        while started < len(tasks) or running:
            while started < len(tasks) and len(running) < count:
                pool = idle.pop() if idle else ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(lifeline,))
                running[pool.submit(work, tasks[started])] = started, pool
                started += 1
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                position, pool = running.pop(future)
                if isinstance(error := future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    error = WorkerDied("A worker process died. It may have run out of memory: try fewer workers.")
                else:
                    idle.append(pool)
                yield position, error or future.result()
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()
        lifeline.close()
        our_end.close()


def _follow_parent(lifeline: Any) -> None:
    """Make this worker end when its parent does, however that happens: the pipe `lifeline` then closes."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends its workers
    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask. Install it with: pip install distributed") from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        fix = "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        raise InputError(f"--cluster {address}: no Dask scheduler answers there. {fix}") from None


def _on_cluster(work: Callable[[_Task], _Result], tasks: Sequence[_Task], address: str) -> Outcomes[_Result]:
    """Run tasks on a Dask cluster. If a worker dies, Dask gives its tasks to the others."""
    from distributed import KilledWorker, as_completed

    with _connect(address) as client:
        started, running, finishing = 0, dict[Any, int](), as_completed(loop=client.loop)
        sent = client.submit(partial, work, pure=False)  # `work` may carry the data, so it is sent once
        while started < len(tasks) or running:
            while started < len(tasks):
                running[future := client.submit(_run_exclusively, sent, tasks[started], pure=False)] = started
                finishing.add(future)
                started += 1
            position = running.pop(future := next(finishing))  # so that the cluster can forget the result
            if future.cancelled():
                raise WorkerDied(f"The cluster at {address} went away. Start it again.")
            try:
                yield position, future.result()
            except KilledWorker:
                cause = "They may have run out of memory: give each more, or make the study smaller."
                yield position, WorkerDied(f"Every worker that Dask gave this task to died. {cause}")
            except Exception as error:
                yield position, error


def _run_exclusively(work: Callable[[_Task], _Result], task: _Task) -> _Result:
    """Run one task at a time in this process. A Dask worker has threads, but Pyomo and plug-ins are not thread-safe."""
    with _ONE_AT_A_TIME:
        return work(task)
