"""Shift reduced scenarios, so that each series has the mean that it should."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from microbid.core.values import Array, Indices
from microbid.scenarios.forecasting.ensemble.method import ENSEMBLE
from microbid.scenarios.forecasting.hours import known_mean
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.generation.past_errors import PastErrors
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.information_set import InformationSet


def recentred(
    few: ScenarioSet, many: ScenarioSet, info: InformationSet, errors: Mapping[str, PastErrors], days: Indices | None
) -> ScenarioSet:
    """Return `few`, which was reduced from `many`, shifted. `days` are the past days that were drawn, if any."""
    means = _target_means(many, info)
    if (real_time := info.energy_prices.real_time_series) in means:
        means[real_time] = _real_time_mean(info, means, errors, None if info.method(real_time) == ENSEMBLE else days)
    return replace(few, series={name: _shifted_to(means[name], few, name, errors[name].scale) for name in few.series})


def _target_means(many: ScenarioSet, info: InformationSet) -> dict[str, Array]:
    """Return each period's mean that a series must have after scenario reduction: in general, its mean before.

    A price with no published forecast takes its point forecast as its mean. Otherwise one spike in the last two months
    would raise that period's price every day. So does any series that the ensemble forecasts, since that is its mean.
    """
    drawn = many.mean()
    own = [name for name in drawn if info.history(name).is_price and name not in info.published]
    own += [name for name in drawn if info.method(name) == ENSEMBLE]
    return drawn | {name: info.day.by_period(info.forecast(name)) for name in own}


def _real_time_mean(
    info: InformationSet, means: Mapping[str, Array], errors: Mapping[str, PastErrors], days: Indices | None
) -> Array:
    """Return the real-time series' mean: the day-ahead price's mean, plus the forecast gap and its mean past error.

    `days` are the past days that were drawn, if any. The gap between the two drawn means would not do: it also has the
    noise of sampling, and grows with each price's spread, since errors are drawn on the asinh scale.
    """
    prices = info.energy_prices
    assert prices.real_time_series is not None
    real_time, series = errors[prices.real_time_series], prices.day_ahead.series
    moved, error = np.zeros(1), real_time.actuals - real_time.forecasts
    if series is not None and series in errors:
        day_ahead, scale = errors[series], prices.day_ahead.scale
        moved = prices.as_real_time(scale * (means[series] - day_ahead.tomorrow))
        error = error - prices.as_real_time(scale * (day_ahead.actuals - day_ahead.forecasts))
    return real_time.tomorrow + moved + (0.0 if days is None else known_mean(error[days]))


def _shifted_to(mean: Array, scenarios: ScenarioSet, series: str, scale: Scale) -> Array:
    """Return a series' scenarios, with each period shifted along `scale`, by bisection, until it has this mean."""
    table, probabilities = scenarios.series[series], scenarios.probabilities
    low, high = scale.to(mean) - scale.to(table.max(axis=0)), scale.to(mean) - scale.to(table.min(axis=0))
    for _ in range(40):
        shift = (low + high) / 2
        too_high = probabilities @ scale.shifted(table, shift) > mean
        low, high = np.where(too_high, low, shift), np.where(too_high, shift, high)
    return scale.shifted(table, np.where(np.isclose(probabilities @ table, mean, rtol=1e-9, atol=0), 0, low))
