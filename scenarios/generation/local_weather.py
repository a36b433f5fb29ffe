"""One site's own weather: a shared series, times seeded local noise."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from microbid.core.calendar import Calendar
from microbid.core.values import Array
from microbid.scenarios.information.record import SeriesRecord

_MEMORY_H = np.array([24.0, 4.0])
"""The noise's time constants, in hours: of the part that a published forecast sees, and of the part that it misses."""


def localised(record: SeriesRecord, calendar: Calendar, spread: float, rng: np.random.Generator) -> SeriesRecord:
    """Return the series times an autocorrelated log-normal factor, with mean 1 and log standard deviation `spread`."""
    steps_per_hour, periods_per_hour = calendar.days[0].steps_per_hour, calendar.days[0].periods_per_hour
    shocks, correlations = rng.standard_normal((calendar.steps // steps_per_hour, 2)), np.exp(-1 / _MEMORY_H)
    shocks[1:] *= np.sqrt(1 - correlations**2)
    seen, missed = (
        np.exp(spread / np.sqrt(2) * lfilter([1], [1, -correlation], column) - spread**2 / 4)
        for correlation, column in zip(correlations, shocks.T, strict=True)
    )
    cells, first_copy = calendar.clock_cells()

    def by_step(numbers: Array, factor: Array) -> Array:
        return numbers * np.repeat(factor, steps_per_hour)

    def by_clock(table: Array, factor: Array) -> Array:
        scaled = table.flatten()
        scaled[cells] *= factor[first_copy // periods_per_hour]
        return scaled.reshape(table.shape)

    return replace(
        record,
        actual=by_step(record.actual, seen * missed),
        forecast=None if record.forecast is None else by_step(record.forecast, seen),
        past=by_clock(record.past, seen * missed),
        published=None if record.published is None else by_clock(record.published, seen),
    )
