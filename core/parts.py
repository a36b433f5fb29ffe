"""Read and write a device or a charge, which may be a plug-in whose fields are its keys in the study."""

from collections.abc import Callable
from typing import Any

from pydantic import SerializationInfo, ValidationInfo

from microbid.core.plugin import Plugin, as_plugin, type_names
from microbid.core.settings import Settings


def read_part(base: type[Settings], given: Any, as_built_in: Callable[[Any], Any], how: ValidationInfo) -> Any:
    """Validate a subclass of `base`. A plug-in is loaded only by `load_study`, which passes its loader as context."""
    if hasattr(type(given), "__plugin__") or type(given) is Plugin:
        return given
    if (keys := as_plugin(given, [*type_names(base)])) is None:
        return as_built_in(given)
    return Plugin(**keys) if how.context is None else how.context.load(Plugin(**keys), base)


def write_part(part: Any, as_built_in: Callable[[Any], Any], how: SerializationInfo) -> Any:
    """A part's keys, with the `type` under which the study gave it."""
    if (plugin := getattr(part, "__plugin__", part)) is part:
        return part.model_dump(mode=how.mode) if isinstance(part, Plugin) else as_built_in(part)
    return plugin.model_dump(mode=how.mode) | part.model_dump(mode=how.mode, by_alias=True, exclude={"type"})
