"""microbid: an agent-based electricity market simulator, for backtesting what a microgrid's bids really earn.

The public interface is `__all__`, here, in `microbid.plugins` and in `microbid.envs`. The rest is internal.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from microbid._old_names import OldNames

if TYPE_CHECKING:
    from microbid.api import (
        bid,
        check_device,
        compare,
        export,
        paper,
        run,
        sweep,
        value_of_ramping,
        write_report,
        write_workbook,
    )
    from microbid.core.errors import InputError
    from microbid.experiments.analysis.comparison import Comparison
    from microbid.sim.model import MarketModel
    from microbid.sim.results.run import Run, open_run
    from microbid.sim.study.loading import load_study
    from microbid.sim.study.schema import Study

__all__ = [
    "Comparison",
    "InputError",
    "MarketModel",
    "Run",
    "Study",
    "bid",
    "check_device",
    "compare",
    "export",
    "load_study",
    "open_run",
    "paper",
    "run",
    "sweep",
    "value_of_ramping",
    "write_report",
    "write_workbook",
]

# Mesa, Pyomo and pandas take seconds to import, so each name is loaded on first use: from these modules, or `api`.
_MODULES = {
    "Comparison": "experiments.analysis.comparison",
    "InputError": "core.errors",
    "MarketModel": "sim.model",
    "Run": "sim.results.run",
    "Study": "sim.study.schema",
    "load_study": "sim.study.loading",
    "open_run": "sim.results.run",
}
sys.meta_path.insert(0, OldNames())


def __getattr__(name: str) -> Any:
    if name == "envs":
        return import_module("microbid.envs")
    if name not in __all__:
        raise AttributeError(f"module 'microbid' has no attribute {name!r}")
    return getattr(import_module(f"microbid.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
