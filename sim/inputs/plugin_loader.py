"""Load a study's plug-ins, and give each operator its strategy and its forecaster."""

import hashlib
import sys
from collections.abc import Hashable, Mapping
from copy import deepcopy
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from microbid.agents.forecaster_plugin import plug_in
from microbid.agents.plugin import Plugin, PluginFailed
from microbid.agents.strategies.strategy import Strategy
from microbid.core.errors import Place, SettingError, suggest
from microbid.scenarios.forecasting.forecaster import DEFAULT_METHOD, Forecaster
from microbid.sim.inputs.sibling_imports import SiblingImports
from microbid.sim.populations import Member
from microbid.sim.study.schema import Study


class PluginLoader:
    """Each operator's strategy and forecaster, with any plug-ins in them loaded.

    A plug-in that cannot be loaded raises `InputError` here, before anything is solved.
    """

    def __init__(self, study: Study, members: Mapping[str, Member], shared: dict[Hashable, Forecaster]) -> None:
        """Operators with the same series, data and built-in method share one forecaster, kept in `shared`."""
        self._study = study
        self.hashes: dict[str, str] = {}
        """The SHA-256 of each plug-in file beside the study."""
        self.has_plugins = False
        self.strategies: dict[str, Strategy] = {}
        self.forecasters: dict[str, Forecaster] = {}
        for name, operator in members.items():
            place = ("operators", operator.population or name)
            self.strategies[name] = operator.strategy.with_plugins(self._create, (*place, "strategy"))
            series, method = study.series_of(operator), operator.forecaster
            if isinstance(method, str):
                key = series, method, operator.correct_bias
                whose_world = operator.node, name if operator.weather_spread else None
                self.forecasters[name] = shared.setdefault((key, whose_world), Forecaster(*key))
            else:
                self.forecasters[name] = Forecaster(series, DEFAULT_METHOD, operator.correct_bias)
                plug_in(self.forecasters[name], method, self._create(method, "forecast", (*place, "forecaster")))

    def _create(self, plugin: Plugin, method: str, place: Place) -> Any:
        """Instantiate a plug-in, and return an object that has only its `method`."""
        self.has_plugins = True
        module_name, _, class_name = plugin.source.partition(":")
        try:
            module, siblings = self._load(plugin, module_name.removesuffix(".py"))
            classes = {name: thing for name, thing in vars(module).items() if isinstance(thing, type)}
            if class_name not in classes:
                own = [name for name, thing in classes.items() if thing.__module__ == module.__name__]
                fix = suggest(class_name, own)
                raise SettingError(f'names the class "{class_name}", which is not in {module_name}. {fix}')
            if not callable(getattr(classes[class_name], method, None)):
                raise SettingError(f'names {plugin.source}, which has no method "{method}". Add it.')
            instance = plugin.guarded(siblings.around(lambda: classes[class_name](**deepcopy(plugin.options))))
            return SimpleNamespace(**{method: siblings.around(getattr(instance, method))})
        except PluginFailed as failure:
            complaint = f"could not be loaded. {failure} Fix the plug-in, or its keys here."
        except SettingError as mistake:
            complaint = mistake.complaint
        raise self._study._origin.error(SettingError(complaint, *place))

    def _load(self, plugin: Plugin, name: str) -> tuple[ModuleType, SiblingImports]:
        """Import a plug-in's module. A file beside the study runs anew for each operator, so no globals are shared."""
        folder, file = self._study._origin.folder, file_of(plugin)
        if (source := self._study._origin.read(file)) is None:
            package = name.partition(".")[0]
            if package in sys.modules and getattr(sys.modules[package], "__spec__", None) is None:
                raise SettingError(
                    f"names a class in {package}, which workers and later runs cannot import. Move it from your script "
                    f"or notebook to a file such as {folder / 'mine.py'}, and name it as mine:CLASS."
                )
            if not package.isidentifier() or find_spec(package) is None:
                raise SettingError(f"needs the file {folder / file}, or an installed module of that name. Add it.")
            return plugin.guarded(lambda: import_module(name)), SiblingImports(folder, [], self.hashes)

        self.hashes[file] = hashlib.sha256(source).hexdigest()
        module = ModuleType(f"microbid_plugin_{Path(file).stem}")
        module.__file__ = str(folder / file)
        sys.modules[module.__name__] = module  # dataclasses look their module up there
        siblings = SiblingImports(folder, [(folder / file).parent, folder], self.hashes)
        plugin.guarded(siblings.around(lambda: exec(compile(source, folder / file, "exec"), vars(module))))
        return module, siblings


def file_of(plugin: Plugin) -> str:
    """Return the path that a plug-in's file would have, relative to the study's folder."""
    name = plugin.source.partition(":")[0].removesuffix(".py")
    return f"{name if '/' in name else name.replace('.', '/')}.py"
