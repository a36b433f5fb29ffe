"""The note on a price that is finer than the market that it feeds."""

from collections.abc import Iterator

import numpy as np

from microbid.core.calendar import Calendar
from microbid.core.values import Array
from microbid.scenarios.readers.series import FileSeries
from microbid.sim.study.schema import Study

_PERIOD_MINUTES, _STEP_MINUTES = (30, 15), (30, 15, 5)


def averaging_notes(
    price: FileSeries, used: Array, is_day_ahead: bool, study: Study, calendar: Calendar
) -> Iterator[str]:
    """Yield a note, with the key to set, if averaging changed any of a price's rows. `used` is its value by step."""
    minutes = study.market.period_minutes if is_day_ahead else study.step_minutes
    steps, lengths_s = (price.starts_s - calendar.start_s) // calendar.step_s, price.ends_s - price.starts_s
    rows = np.flatnonzero((steps >= 0) & (steps < len(used)) & (lengths_s < 60 * minutes))
    changed = rows[np.abs(price.numbers[rows] - used[steps[rows]]) > 1e-9 * np.abs(price.numbers[rows])]
    if not len(changed):
        return
    given = float(np.quantile(lengths_s[changed], 0.5, method="lower")) / 60
    choices = _PERIOD_MINUTES if is_day_ahead else _STEP_MINUTES
    wanted = next((choice for choice in choices if given % choice == 0), choices[-1])
    key, interval = ("market.period_minutes", "period") if is_day_ahead else ("step_minutes", "step")
    if wanted >= minutes:
        fix = f"No {key} is shorter."
    elif is_day_ahead and "step_minutes" in study.model_fields_set and study.step_minutes > wanted:
        fix = f"Set {key} and step_minutes to {wanted}."
    else:
        fix = f"Set {key} to {wanted}."
    yield (
        f'"{price.name}" has {given:g}-minute prices, which were averaged over each {minutes}-minute {interval}. '
        f"That hides the swings within it. {fix}"
    )
