"""One series' history, as published before a gate closure."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from microbid.core.calendar import Day
from microbid.core.errors import suggest
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.values import Array, series_name
from microbid.scenarios.information.record import SeriesRecord


class History:
    """What is known of one series at gate closure for `day`.

    Its tables have a row for each day, the oldest first, and a column for each market period on the clock: 24, 48 or
    96 of them. They are read-only, and NaN where nothing is known.
    """

    def __init__(self, series: str, records: Mapping[str, SeriesRecord], days: Sequence[Day]) -> None:
        if series_name(series) not in records:
            raise LookupError(
                f'this operator does not see a series "{series}". {suggest(series, records)} '
                'To see another, list it in the operator\'s "extra_series".'
            )
        self.series = series_name(series)
        """The name of the series."""
        self._records, self._days = records, days
        self._record = records[self.series]

    @property
    def day(self) -> dt.date:
        """The day to be forecast."""
        return self._days[-1].date

    @property
    def past(self) -> Array:
        """Each period's mean actual value. The last row is the day before `day`, as far as it is known."""
        return self._record.past

    @property
    def published(self) -> Array | None:
        """The data's forecast column, or None if there is none. It has one more row than `past`, for `day` itself."""
        return self._record.published

    @property
    def is_rating(self) -> bool:
        """Whether the series is an equipment limit that normally stays at one level, such as a tie line's."""
        return self._record.is_rating

    @property
    def is_price(self) -> bool:
        return self._record.is_price

    @property
    def others(self) -> Mapping[str, "History"]:
        """The other series that the operator sees, by name."""
        return {name: History(name, self._records, self._days) for name in self._records if name != self.series}

    @property
    def _drivers(self) -> list["History"]:
        """The other series that may explain this one. A site's ratings do not, and no forecast column counts twice."""
        columns = {name + FORECAST_SUFFIX for name, record in self._records.items() if record.published is not None}
        return [other for name, other in self.others.items() if not other.is_rating and name not in columns]

    @cached_property
    def _periods_known(self) -> int:
        """How many clock periods of the day of gate closure are published by then, whether or not the data has them."""
        return int(np.argmin(np.append(self._record.past_known_s[-1] <= self._days[-2].gate_s, False)))

    def _earlier(self, days_ago: int) -> "History":
        """Return the history as it was known at the gate closure of an earlier day."""
        if not days_ago:
            return self
        days = self._days[:-days_ago]
        return History(self.series, {name: record.at_gate(days) for name, record in self._records.items()}, days)
