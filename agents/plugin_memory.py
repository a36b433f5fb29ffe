"""Tell an operator's plug-ins how each day went, and keep what they remember in its checkpoints."""

import datetime as dt
import reprlib
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from microbid.core.plugin import Instance, PluginFailed
from microbid.core.values import Array
from microbid.scenarios.forecasting.cache import ForecastCache

Note = Callable[[str, str], None]
"""Records an event: its kind, and what happened."""


@dataclass(frozen=True)
class Statement:
    """A settled day, as a plug-in is told of it. Money is in $, and income is positive."""

    day: dt.date
    expected: float
    realized: float
    lines: Mapping[str, float]
    """The realized profit by ledger line."""
    metered_mw: Array
    """The export in each real-time step."""


class PluginMemory:
    """One operator's plug-ins. A resumed run bids again for tomorrow, so their state at its first gate is kept too."""

    def __init__(self, instances: Mapping[str, Instance], forecasts: ForecastCache | None) -> None:
        """`forecasts` are those of a plug-in, which might not make the same ones from a later state."""
        self._instances, self._forecasts = instances, forecasts
        self.can_be_saved = all(one.has("save_state") and one.has("restore_state") for one in instances.values())
        self._saved: dict[str, Any] = {}

    def __bool__(self) -> bool:
        return bool(self._instances)

    def tell(self, note: Note, method: str, *news: Any) -> None:
        """Call this method of each plug-in that has it."""
        for instance in (instance for instance in self._instances.values() if instance.has(method)):
            try:
                instance.call(method, *deepcopy(news))
            except PluginFailed as failure:
                note("fallback", f"The run went on without {method}. {failure}")

    def save(self, note: Note, moment: str) -> None:
        """Keep the plug-ins' state at this moment, which is "gate" or "midnight"."""
        self._saved.pop(moment, None)
        try:
            if self._instances and self.can_be_saved:
                states = {key: _plain(one.call("save_state"), one) for key, one in self._instances.items()}
                self._saved[moment] = {"states": states, "forecasts": self._forecasts.count if self._forecasts else 0}
        except PluginFailed as failure:
            note("fallback", f"A plug-in's state was not saved, so a resumed run repeats the days so far. {failure}")

    def checkpoint(self) -> dict[str, Any]:
        if not self._saved:
            return {}
        return {"plugins": self._saved | {"forecasts": self._forecasts.plain() if self._forecasts else []}}

    def is_in(self, checkpoint: Mapping[str, Any]) -> bool:
        """Whether a checkpoint has all that these plug-ins remember."""
        return not self._instances or (
            self.can_be_saved and checkpoint.get("plugins", {}).keys() >= {"gate", "midnight"}
        )

    def restore(self, checkpoint: Mapping[str, Any], moment: str) -> None:
        """Return to the state at this moment. May raise `PluginFailed`."""
        saved = checkpoint.get("plugins", {})
        for key, instance in self._instances.items():
            instance.call("restore_state", deepcopy(saved[moment]["states"][key]))
        if self._forecasts:
            self._forecasts.restore(saved["forecasts"][: saved[moment]["forecasts"]])


def _plain(state: Any, owner: Instance) -> Any:
    """A copy of a state. What JSON would not give back as it was, such as a tuple or a number as a key, is refused."""
    if isinstance(state, dict) and all(isinstance(key, str) for key in state):
        return {key: _plain(part, owner) for key, part in state.items()}
    if isinstance(state, list):
        return [_plain(part, owner) for part in state]
    if state is None or isinstance(state, str | int | float):
        return state
    if isinstance(state, np.integer | np.bool_):
        return state.item()
    fix = "Use Python's numbers, text, lists, and dicts whose keys are text. NumPy's have .tolist()"
    raise owner.flaw("save_state", f"saved {reprlib.repr(state)}, which is not plain data. {fix}")
