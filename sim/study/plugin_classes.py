"""Find a plug-in's class: in a file beside the study, in an installed module, or as it was given in Python."""

import hashlib
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from microbid.core.errors import SettingError, suggest
from microbid.core.plugin import Plugin
from microbid.sim.study.origin import Origin
from microbid.sim.study.sibling_imports import SiblingImports


def load_class(plugin: Plugin, origin: Origin, hashes: dict[str, str]) -> tuple[type, SiblingImports]:
    """Return the class, and the files that it may import. The SHA-256 of each file that is run is added to `hashes`.

    May raise `SettingError` or `PluginFailed`.
    """
    if plugin.given:
        thing = plugin.given.thing
        return thing if isinstance(thing, type) else type(thing), SiblingImports(origin.folder, [], hashes)
    module_name, _, class_name = plugin.source.partition(":")
    module, siblings = _load_module(plugin, module_name.removesuffix(".py"), origin, hashes)
    classes = {name: thing for name, thing in vars(module).items() if isinstance(thing, type)}
    if class_name not in classes:
        fix = suggest(class_name, [name for name, thing in classes.items() if thing.__module__ == module.__name__])
        raise SettingError(f'names the class "{class_name}", which is not in {module_name}. {fix}')
    return classes[class_name], siblings


def _load_module(
    plugin: Plugin, name: str, origin: Origin, hashes: dict[str, str]
) -> tuple[ModuleType, SiblingImports]:
    """Import a plug-in's module. A file beside the study runs anew each time, so no globals are shared."""
    folder, file = origin.folder, file_of(plugin)
    if (source := origin.read(file)) is None:
        package = name.partition(".")[0]
        if package not in sys.modules and (not package.isidentifier() or find_spec(package) is None):
            raise SettingError(f"needs the file {folder / file}, or an installed module of that name. Add it.")
        return plugin.guarded(lambda: import_module(name)), SiblingImports(folder, [], hashes)

    hashes[file] = hashlib.sha256(source).hexdigest()
    module = ModuleType(f"microbid_plugin_{Path(file).stem}")
    module.__file__ = str(folder / file)
    sys.modules[module.__name__] = module  # dataclasses and pydantic look their module up there
    siblings = SiblingImports(folder, [(folder / file).parent, folder], hashes)
    plugin.guarded(siblings.around(lambda: exec(compile(source, folder / file, "exec"), vars(module))))
    return module, siblings


def file_of(plugin: Plugin) -> str:
    """Return the path that a plug-in's file would have, relative to the study's folder."""
    name = plugin.source.partition(":")[0].removesuffix(".py")
    return f"{name if '/' in name else name.replace('.', '/')}.py"
