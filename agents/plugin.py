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
    """The message names the plug-in, the line and what went wrong."""


class Plugin(Settings):
    source: str
    """MODULE:CLASS."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class."""

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"type": self.source, **self.options}

    def guarded(self, call: Callable[[], _Result]) -> _Result:
        """What it prints goes to standard error, since standard output may be a bid's CSV."""
        try:
            with redirect_stdout(sys.stderr):
                return call()
        except (Exception, SystemExit) as error:
            raise PluginFailed(f"{self.source} raised {self._described(error)}") from error

    def _described(self, error: BaseException) -> str:
        """With the last line of its own file that was run."""
        stem = re.split(r"[./\\]", self.source.partition(":")[0].removesuffix(".py"))[-1]
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if PurePath(frame.filename).stem == stem]
        place = f" in {PurePath(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        words = " ".join(str(error).split()).rstrip(".")
        return f"{type(error).__name__}{place}{': ' if words else ''}{words}."


PluginFactory = Callable[[Plugin, str, Place], Any]
"""Makes a fresh instance of a plug-in, given the method that it must have, and its place in the study."""


def as_plugin(given: Any) -> dict[str, Any] | None:
    """The keys of a `Plugin`, if this is `MODULE:CLASS` or {type: MODULE:CLASS, ...}."""
    keys = {"type": given} if isinstance(given, str) else given
    if not isinstance(keys, dict) or ":" not in str(keys.get("type")):
        return None
    if not re.fullmatch(r"[^:]+:[^\W\d]\w*", source := str(keys["type"]).strip().replace("\\", "/")):
        raise SettingError(f'is "{source}". Write a plug-in as MODULE:CLASS, such as my_module:MyClass.')
    return {"source": source, "options": {key: value for key, value in keys.items() if key != "type"}}
