"""Limit the numerical libraries (BLAS, OpenMP) to one thread.

The matrices are small, so more threads only slow them down, and could change the last digit of a sum.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def one_thread(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorate a function so that the numerical libraries use one thread while it runs."""

    @wraps(work)
    def limited(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Result:
        with _libraries().limit(limits=1):
            return work(*arguments, **keys)

    return limited


@cache
def _libraries() -> Any:
    """Return the controller of the thread pools. It is cached, since finding them takes longer than a small day."""
    return ThreadpoolController()
