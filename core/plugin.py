"""A user's own class or object, as a study gives it, and the guard around each call to it."""

import datetime as dt
import json
import os
import re
import reprlib
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from inspect import isfunction, unwrap
from numbers import Number
from pathlib import PurePath
from types import CodeType, FrameType, NoneType
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, SerializationInfo, model_serializer

from microbid.core.errors import InputError, Place, SettingError
from microbid.core.settings import Settings

_Result = TypeVar("_Result")
ENTRY_POINTS = "microbid.plugins"
_DATA = (NoneType, Number, dict, list, tuple, bytes, dt.date, os.PathLike)


class PluginFailed(InputError):
    """A plug-in raised an exception, or broke a rule. The message names the plug-in, the line and what went wrong."""


class Given:
    """A class or an object that was handed over in Python. Pydantic would take an object apart, but not this box."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing
        members = vars(thing if isinstance(thing, type) else type(thing)).values()
        self.file = next((member.__code__.co_filename for member in members if isfunction(member)), "")
        """The file of its code. Code that is sent to a worker forgets that."""


class Plugin(Settings):
    """A class of your own, which has not been loaded. A stored run's study stays so, and runs no code."""

    source: str
    """The plug-in's class, as MODULE:CLASS."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the plug-in's class. Without them, the class is called with none."""
    given: Any = None
    """A `Given`, if the study had the class or the object itself, and not its name."""

    @model_serializer
    def _as_written(self, how: SerializationInfo) -> dict[str, Any]:
        if how.mode_is_json():
            return {"type": self.source, **json.loads(json.dumps(self.options, default=_in_json))}
        return {"type": self.given or self.source, **self.options}

    def guarded(self, call: Callable[[], _Result]) -> _Result:
        """Run `call`, and raise `PluginFailed` if it raises anything.

        Whatever the plug-in prints goes to standard error, since standard output may be a bid's CSV.
        """
        try:
            with redirect_stdout(sys.stderr):
                return call()
        except PluginFailed:
            raise
        except (Exception, SystemExit) as error:
            place = self.line_among(reversed([*traceback.walk_tb(error.__traceback__)]))
            words = " ".join(str(error).split())
            what = f"{type(error).__name__}{place}{': ' if words else ''}{words}"
            raise PluginFailed(_sentence(f"{self.source} raised {what}")) from error

    def line_among(self, frames: Iterable[tuple[FrameType, int]]) -> str:
        """The first of these frames that is in the plug-in's own file, as " in mine.py, line 3", or else ""."""
        module = self.source.partition(":")[0].removesuffix(".py")
        for frame, line in frames:
            file = self._file_of(frame.f_code)
            if file.stem == re.split(r"[./\\]", module)[-1] or frame.f_globals.get("__name__") == module:
                return f" in {file.name}, line {line}"
        return ""

    def see(self, owner: type, method: str) -> str:
        """A sentence, after a space, that gives the file and line of a method. It is empty if they are unknown."""
        code = getattr(unwrap(getattr(owner, method)), "__code__", None)
        return f" See {method} in {self._file_of(code).name}, line {code.co_firstlineno}." if code else ""

    def _file_of(self, code: CodeType) -> PurePath:
        return PurePath(self.given.file if self.given and code.co_filename.startswith("<") else code.co_filename)


@dataclass(frozen=True)
class Instance:
    """One operator's own object of a plug-in."""

    plugin: Plugin
    own: Any
    around: Callable[[Callable[..., Any]], Callable[..., Any]]
    """Wraps a call, so that it can import the files beside the plug-in."""

    def has(self, method: str) -> bool:
        return callable(getattr(type(self.own), method, None))

    def call(self, method: str, *arguments: Any) -> Any:
        """Call one of the object's methods. May raise `PluginFailed`."""
        return self.plugin.guarded(lambda: self.around(getattr(self.own, method))(*arguments))

    def copy(self) -> "Instance":
        return replace(self, own=self.plugin.guarded(self.around(lambda: deepcopy(self.own))))

    def flaw(self, method: str, complaint: str) -> PluginFailed:
        """The failure of a method whose answer is unusable. `complaint` continues a sentence about the plug-in."""
        return PluginFailed(_sentence(f"{self.plugin.source} {complaint}") + self.plugin.see(type(self.own), method))


PluginFactory = Callable[[Plugin, str, Place], Instance]
"""A function that instantiates a plug-in, given the method that it must have and its place in the study."""


def as_plugin(given: Any, built_in: Collection[str] = ()) -> dict[str, Any] | None:
    """The keys of a `Plugin`, if `given` is one, alone or as the `type` beside its keys. Otherwise None.

    A plug-in is MODULE:CLASS, a class, an object, or a name that is not `built_in` and that a package has registered.
    """
    keys = given if isinstance(given, dict) else {"type": given}
    kind, options = keys.get("type"), {key: value for key, value in keys.items() if key != "type"}
    if isinstance(kind, str):
        source = kind.strip().replace("\\", "/")
        if ":" not in source and (source in built_in or not (source := _registered(source))):
            return None
        if not re.fullmatch(r"[^:]+:[^\W\d]\w*", source):
            raise SettingError(f'is "{source}". Write a plug-in as MODULE:CLASS, such as my_module:MyClass.')
        module, _, name = source.partition(":")
        in_script = vars(sys.modules["__main__"]).get(name) if module == "__main__" else None
        # A worker has another __main__, so the class itself must travel.
        return {
            "source": source,
            "options": options,
            "given": Given(in_script) if isinstance(in_script, type) else None,
        }
    thing = kind.thing if isinstance(kind, Given) else kind
    owner = thing if isinstance(thing, type) else type(thing)
    if isinstance(thing, _DATA) or (is_ours(owner) and not isinstance(thing, type)):
        return None
    if isfunction(thing):
        raise SettingError(f"is the function {thing.__name__}. Make it a method of a class, and give that class.")
    if options and not isinstance(thing, type):
        raise SettingError("is an object, which takes no keys. Give its class, or remove them.", key=min(options))
    return {"source": f"{owner.__module__}:{owner.__name__}", "options": options, "given": Given(thing)}


def _read_plugin(given: Any) -> Any:
    if given is None or isinstance(given, Plugin):
        return given
    if (keys := as_plugin(given)) is None:
        raise SettingError("must be a plug-in. Write MODULE:CLASS, or {type: MODULE:CLASS} with that class's keys.")
    return keys


OnlyPlugin = Annotated[Plugin | None, BeforeValidator(_read_plugin)]
"""A key that takes nothing but a plug-in."""


def stable_text(thing: Any) -> str:
    """A setting as text that is the same in every run. A plain object shows its attributes, and not its address."""
    if isinstance(thing, type):
        return thing.__name__
    if " object at 0x" in repr(thing) and hasattr(thing, "__dict__"):
        thing = f"{type(thing).__name__}({', '.join(f'{key}={reprlib.repr(own)}' for key, own in vars(thing).items())})"
    return re.sub(" at 0x[0-9a-fA-F]+", "", str(thing))


def is_ours(owner: type) -> bool:
    return owner.__module__.startswith("microbid.")


def type_names(base: type[BaseModel]) -> Iterator[str]:
    """Yield the `type` under which a study names each built-in subclass of `base`."""
    for child in filter(is_ours, base.__subclasses__()):
        yield from [child.model_fields["type"].default] if "type" in child.model_fields else []
        yield from type_names(child)


def plugins_in(setting: object) -> Iterator[Plugin]:
    """Yield every plug-in nested in `setting`, loaded or not."""
    if isinstance(plugin := getattr(setting, "__plugin__", setting), Plugin):
        yield plugin
    elif isinstance(setting, BaseModel | dict):
        for child in dict(setting).values():
            yield from plugins_in(child)


def _registered(name: str) -> str:
    """The MODULE:CLASS that an installed package has registered under this name, or "". No code is run."""
    sources = sorted({point.value for point in entry_points(group=ENTRY_POINTS, name=name)})
    if len(sources) > 1:
        raise SettingError(f'is "{name}", which two packages register. Write {" or ".join(sources)}.')
    return sources[0] if sources else ""


def _sentence(words: str) -> str:
    return words if words.endswith((".", "?")) else f"{words}."


def _in_json(option: Any) -> Any:
    """An option that JSON lacks, such as a date or an array, as run.json records it."""
    if hasattr(option, "tolist"):
        return option.tolist()
    return option.isoformat() if hasattr(option, "isoformat") else stable_text(option)
