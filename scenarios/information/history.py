"""One series' history, as published before a gate closure."""

import datetime as dt
from collections.abc import Mapping, Sequence

from microbid.core.calendar import Day
from microbid.core.errors import suggest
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
