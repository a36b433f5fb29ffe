"""A user's own forecaster, and the checks on what it returns."""

from typing import Any

import numpy as np

from microbid.agents.plugin import Plugin, PluginFailed
from microbid.scenarios.forecasting.forecaster import Forecaster, Memory
from microbid.scenarios.known import History
from microbid.scenarios.values import Array


def plug_in(forecaster: Forecaster, plugin: Plugin, instance: Any) -> None:
    """A series that the plug-in fails on gets the built-in forecast, and the failure is kept for the operator."""

    def forecast(history: History) -> Array | None:
        occasion = f'For "{history.series}" on {history.day},'
        try:
            made = plugin.guarded(lambda: instance.forecast(history))
            numbers = None if made is None else np.array(made, float)
        except PluginFailed as failure:
            forecaster.failures.append(f"{occasion} {failure}")
            return None
        except (TypeError, ValueError, OverflowError):
            numbers = np.empty(0)
        if numbers is None or (numbers.shape == (24,) and np.isfinite(numbers).all()):
            return numbers
        fix = "Return 24 finite numbers, one for each hour on the clock, or None."
        forecaster.failures.append(f"{occasion} {plugin.source} gave a bad forecast. {fix}")
        return None

    forecaster.plugin = Memory(plugin.source, forecast)
