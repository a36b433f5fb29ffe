"""What was published before a gate."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microbid.scenarios.calendar import Day, Seconds
from microbid.scenarios.errors import suggest
from microbid.scenarios.values import Array, series_name


@dataclass(frozen=True)
class Record:
    """One series, with a row for each day and a column for each clock hour."""

    past: Array
    past_known_s: Seconds
    published: Array | None
    is_price: bool
    is_rating: bool = False
    """It stands at a level, such as a tie's, and an outage says nothing of later days."""

    def before(self, days: Sequence[Day]) -> "Record":
        """A read-only copy of what was known at the gate for the last of `days`."""
        known_s = self.past_known_s[: len(days) - 1]
        past = np.where(known_s <= days[-2].gate_s, self.past[: len(days) - 1], np.nan)
        published = None if self.published is None else read_only(self.published[: len(days)].copy())
        return replace(self, past=read_only(past), past_known_s=known_s.copy(), published=published)


@dataclass(frozen=True)
class Known:
    """It holds copies, so it has no route to later data."""

    days: Sequence[Day]
    """From the first day of history to the one that is being bid."""
    records: Mapping[str, Record]

    def at_gate_for(self, position: int) -> "Known":
        days = self.days[: position + 1]
        return Known(days, {name: record.before(days) for name, record in self.records.items()})


class History:
    """What is known of one series at the gate for `day`.

    Its tables have a row for each day, the oldest first, and a column for each hour on the clock. They are read-only,
    and NaN where nothing is known.
    """

    def __init__(self, known: Known, series: str) -> None:
        if series_name(series) not in known.records:
            raise LookupError(
                f'this operator does not see a series "{series}". {suggest(series, known.records)} '
                'To see another, list it in the operator\'s "extra_series".'
            )
        self._known, self.series = known, series_name(series)
        self._record = known.records[self.series]

    @property
    def day(self) -> dt.date:
        return self._known.days[-1].date

    @property
    def past(self) -> Array:
        """What happened. The last row is the day before `day`, as far as it is known."""
        return self._record.past

    @property
    def published(self) -> Array | None:
        """The data's forecast column, if there is one. It has one more row than `past`, for `day` itself."""
        return self._record.published

    @property
    def is_rating(self) -> bool:
        return self._record.is_rating

    @property
    def is_price(self) -> bool:
        return self._record.is_price

    @property
    def others(self) -> Mapping[str, "History"]:
        """The other series that the operator sees, by name."""
        return {name: History(self._known, name) for name in self._known.records if name != self.series}


def read_only(numbers: Array) -> Array:
    """For arrays that operators share."""
    numbers.flags.writeable = False
    return numbers
