"""A user's own class, as a study names it, and the guard around each call to it."""

import re
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import PurePath
from typing import Any, TypeVar

from pydantic import Field, model_serializer

from microbid.core.errors import Place, SettingError
from microbid.core.settings import Settings

_Result = TypeVar("_Result")


class PluginFailed(Exception):
    """A plug-in raised an exception. The message names the plug-in, the line and what went wrong."""


class Plugin(Settings):
    """A class of your own, used as a strategy or a forecaster."""

    source: str
    """The plug-in's class, as MODULE:CLASS."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the plug-in's class. Without them, the class is called with none."""

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"type": self.source, **self.options}

    def guarded(self, call: Callable[[], _Result]) -> _Result:
        """Run `call`, and raise `PluginFailed` if it raises anything.

        Whatever the plug-in prints goes to standard error, since standard output may be a bid's CSV.
        """
        try:
            with redirect_stdout(sys.stderr):
                return call()
        except (Exception, SystemExit) as error:
            raise PluginFailed(f"{self.source} raised {self._described(error)}") from error

    def _described(self, error: BaseException) -> str:
        """The error's type and message, with the last line of the plug-in's own file that was run."""
        stem = re.split(r"[./\\]", self.source.partition(":")[0].removesuffix(".py"))[-1]
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if PurePath(frame.filename).stem == stem]
        place = f" in {PurePath(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        words = " ".join(str(error).split()).rstrip(".")
        return f"{type(error).__name__}{place}{': ' if words else ''}{words}."


PluginFactory = Callable[[Plugin, str, Place], Any]
"""A function that instantiates a plug-in, given the method that it must have and its place in the study."""


def as_plugin(given: Any) -> dict[str, Any] | None:
    """The keys of a `Plugin`, if `given` is `MODULE:CLASS` or {type: MODULE:CLASS, ...}. Otherwise None."""
    keys = {"type": given} if isinstance(given, str) else given
    if isinstance(kind := keys.get("type") if isinstance(keys, dict) else given, type):
        raise SettingError(f'is a Python class. Name it as MODULE:CLASS, such as "my_module:{kind.__name__}".')
    if not isinstance(keys, dict) or ":" not in str(keys.get("type")):
        return None
    if not re.fullmatch(r"[^:]+:[^\W\d]\w*", source := str(keys["type"]).strip().replace("\\", "/")):
        raise SettingError(f'is "{source}". Write a plug-in as MODULE:CLASS, such as my_module:MyClass.')
    return {"source": source, "options": {key: value for key, value in keys.items() if key != "type"}}
