"""A user's own forecaster, and the checks on what it returns."""

import numpy as np

from microbid.core.plugin import Instance, PluginFailed
from microbid.core.values import Array
from microbid.scenarios.forecasting.cache import ForecastCache
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.history import History


def plug_in(forecaster: Forecaster, instance: Instance) -> None:
    """Make `forecaster` ask the plug-in's `instance` first.

    A series that the plug-in fails on gets the built-in forecast, and the failure is kept for the operator to report.
    """

    def forecast(history: History) -> Array | None:
        occasion = f'For "{history.series}" on {history.day},'
        try:
            made = instance.call("forecast", history)
            numbers = None if made is None else np.array(made, float)
        except PluginFailed as failure:
            forecaster.failures.append(f"{occasion} {failure}")
            return None
        except (TypeError, ValueError, OverflowError):
            flaw = "it is not made of numbers"
        else:
            if numbers is None or not (flaw := _flaw(numbers, history)):
                return numbers
        count = history.past.shape[1]
        fix = f"Return {count} finite numbers, one for each {'hour' if count == 24 else 'period'} on the clock, or None"
        forecaster.failures.append(f"{occasion} {instance.flaw('forecast', f'gave a bad forecast: {flaw}. {fix}')}")
        return None

    forecaster.plugin = ForecastCache(instance.plugin.source, forecast)


def _flaw(numbers: Array, history: History) -> str:
    """What is wrong with a forecast, or "" if nothing is."""
    if numbers.shape != history.past.shape[1:]:
        return f"its shape is {numbers.shape}"
    if not np.isfinite(numbers).all():
        at = int(np.isfinite(numbers).argmin())
        hour, minute = divmod(at * 24 * 60 // len(numbers), 60)
        return f"it is {numbers[at]} at {hour:02}:{minute:02}. The history is NaN after the gate, and in any gap"
    if not history.is_price and numbers.sum() < 0 < np.nansum(history.past) and not (history.past < 0).any():
        return "it is negative, and this series never has been"
    return ""
