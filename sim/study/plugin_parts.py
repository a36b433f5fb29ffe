"""Load a study's own devices and charges. They are settings, so they are loaded with the study, and shared."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from inspect import getattr_static, isfunction
from typing import Any

from pydantic import ValidationError

from microbid.assets.devices.device import ROLES
from microbid.core.errors import SettingError
from microbid.core.plugin import Given, Plugin, PluginFailed
from microbid.core.settings import Settings
from microbid.sim.study.origin import Origin
from microbid.sim.study.part_answers import FLAWS
from microbid.sim.study.plugin_classes import file_of, load_class
from microbid.sim.study.sibling_imports import SiblingImports
from microbid.solver.problem import PluginSolveFailed

_MAY_REFUSE = ("for_period", "check_clock_change", "modified")
"""The methods that refuse a key by raising `SettingError`."""


class PartLoader:
    """The validation context of a study whose plug-in devices and charges are to be loaded."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self.hashes: dict[str, str] = {}
        """The SHA-256 of each file that was run."""

    def load(self, plugin: Plugin, base: type[Settings]) -> Settings:
        """Return the part, with its keys checked as a built-in part's are."""
        keys, thing = plugin.options, plugin.given.thing if plugin.given else None
        if isinstance(thing, base):
            keys = thing.model_dump(by_alias=True, exclude={"type"})
            plugin = plugin.model_copy(update={"given": Given(type(thing))})
        try:
            guarded = self._guarded_class(plugin.model_copy(update={"options": {}}), base)
            return plugin.guarded(lambda: guarded.model_validate(keys))
        except PluginFailed as failure:
            if isinstance(failure.__cause__, ValidationError):
                raise failure.__cause__ from None
            raise SettingError(f"could not be loaded. {failure} Fix the plug-in, or its keys here.") from None

    def _guarded_class(self, plugin: Plugin, base: type[Settings]) -> type[Settings]:
        """Return a subclass of the user's class in which each method of `base` fails with a file and a line."""
        own, siblings = load_class(plugin, self._origin, self.hashes)
        if not issubclass(own, base):
            raise SettingError(
                f"names {plugin.source}, which is not a microbid.plugins.{base.__name__}. Subclass that."
            )
        if missing := sorted(own.__abstractmethods__):
            raise SettingError(f'names {plugin.source}, which has no method "{missing[0]}". Add it.')
        if getattr(own, "role", ROLES[0]) not in ROLES:
            raise SettingError(f"names {plugin.source}, whose role must be one of: {', '.join(ROLES)}.")
        names = [name for name, method in vars(base).items() if isfunction(method) and not name.startswith("_")]
        methods = {name: method for name in names if isfunction(method := getattr_static(own, name))}
        members = {name: _guard(name, m, plugin, siblings) for name, m in methods.items() if m is not vars(base)[name]}
        source = None if plugin.given else self._origin.read(file_of(plugin))
        origin = replace(self._origin, files={} if source is None else {file_of(plugin): source})

        def reduce(part: Settings) -> Any:
            """A worker cannot import this class, so it loads the plug-in again."""
            return _blank, (plugin, base, origin), part.__getstate__()

        members |= {"__module__": own.__module__, "__plugin__": plugin, "__reduce__": reduce}
        return plugin.guarded(lambda: type(own.__name__, (own,), members))


def _guard(name: str, method: Callable[..., Any], plugin: Plugin, siblings: SiblingImports) -> Any:
    @wraps(method)
    def call(part: Settings, *arguments: Any, **keys: Any) -> Any:
        copies = [dict(one) if isinstance(one, dict) else one for one in arguments]  # a state must not change in place
        try:
            answer = plugin.guarded(siblings.around(partial(method, part, *copies, **keys)))
        except PluginFailed as failure:
            if name in _MAY_REFUSE and isinstance(failure.__cause__, SettingError):
                raise failure.__cause__ from None
            raise PluginSolveFailed(str(failure)) from None
        if name in FLAWS and (flaw := FLAWS[name](part, answer)):
            raise PluginSolveFailed(f"{plugin.source} gave a bad answer: {flaw}.{plugin.see(type(part), name)}")
        return answer

    return call


def _blank(plugin: Plugin, base: type[Settings], origin: Origin) -> Settings:
    guarded = PartLoader(origin)._guarded_class(plugin, base)
    return guarded.__new__(guarded)
