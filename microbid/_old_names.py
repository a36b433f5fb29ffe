"""Keep the import paths and class names of the earlier layout working, since users' own devices import them."""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_DEVICE_FILES = "device minimum_run wear battery generator renewable load adjustable_load price_response"
_MODULES = {
    "microbid.agents.devices": "microbid.assets.devices",
    **{f"microbid.agents.devices.{name}": f"microbid.assets.devices.{name}" for name in _DEVICE_FILES.split()},
    "microbid.agents.devices.holding": "microbid.assets.devices.headroom",
    "microbid.agents.horizon": "microbid.core.horizon",
    "microbid.scenarios.errors": "microbid.core.errors",
    "microbid.scenarios.outlook": "microbid.core.time_series",
    "microbid.scenarios.settings": "microbid.core.settings",
    "microbid.scenarios.values": "microbid.core.values",
}
_RENAMED = {
    "Frame": "FormulationContext",
    "Mistake": "SettingError",
    "Moment": "IntervalActuals",
    "Outlook": "TimeSeries",
    "Reactive": "ReactiveCapability",
    "Room": "OfferRange",
    "gravity": "shed_weight",
}


class OldNames(Loader):
    """An import hook that builds each old module on demand, from the names in the module that replaced it."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name.endswith(".devices")) if name in _MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        new = vars(import_module(_MODULES[module.__name__]))
        vars(module).update({name: new[name] for name in new if not name.startswith("__")})
        vars(module).update({old: new[name] for old, name in _RENAMED.items() if name in new})
