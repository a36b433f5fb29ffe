"""Our matrices are small, so more threads only get in the way. They could also change the last digit of a sum."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def one_thread(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(work)
    def limited(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Result:
        with _libraries().limit(limits=1):
            return work(*arguments, **keys)

    return limited


@cache
def _libraries() -> Any:
    """Finding them takes longer than a small day does."""
    return ThreadpoolController()
