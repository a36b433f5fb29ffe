"""microbid: what a microgrid's bids really earn over a season.

The public interface is `__all__`, here and in `microbid.plugins`. Sub-packages are internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from microbid.api import bid, compare, paper, run, sweep, value_of_ramping, write_report
    from microbid.experiments.comparison import Comparison
    from microbid.scenarios.errors import InputError
    from microbid.sim.model import MarketModel
    from microbid.sim.results import Run, open_run
    from microbid.sim.study import Study
    from microbid.sim.study_file import load_study

__all__ = [
    "Comparison",
    "InputError",
    "MarketModel",
    "Run",
    "Study",
    "bid",
    "compare",
    "load_study",
    "open_run",
    "paper",
    "run",
    "sweep",
    "value_of_ramping",
    "write_report",
]

# Mesa, Pyomo and pandas take seconds to import, so each name is loaded when it is first used.
_HOMES = {
    "Comparison": "experiments.comparison",
    "InputError": "scenarios.errors",
    "MarketModel": "sim.model",
    "Run": "sim.results",
    "Study": "sim.study",
    "bid": "api",
    "compare": "api",
    "load_study": "sim.study_file",
    "open_run": "sim.results",
    "paper": "api",
    "run": "api",
    "sweep": "api",
    "value_of_ramping": "api",
    "write_report": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'microbid' has no attribute {name!r}")
    return getattr(import_module(f"microbid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
