"""One series on the run's calendar: its values, its published forecast, and when each value became known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microbid.core.calendar import Calendar, Day, Seconds
from microbid.core.values import Array

_NO_STEPS = np.empty(0)


@dataclass(frozen=True)
class SeriesRecord:
    """One series over a whole run, both by real-time step and in tables of periods, from which forecasts are made.

    The tables have a row for each day and a column for each clock period.
    """

    actual: Array
    """One value for each real-time step. Gaps in the data have been filled."""
    forecast: Array | None
    """One value for each real-time step, as published before each day's gate closure."""
    past: Array
    """Table of each period's mean actual value. Gaps stay NaN, since a filled value can depend on a later one."""
    past_known_s: Seconds
    """Table of the times at which the values in `past` became known."""
    published: Array | None
    """Table of each period's mean published forecast."""
    is_price: bool
    is_rating: bool = False
    """Whether the series is a limit that stays at one level, such as a tie line's. An outage of such equipment says
    nothing of later days."""
    settled_s: Array | None = None
    """For the real-time price: when each step's value became known. Infinite for one that was filled in."""
    is_known: bool = False
    """Whether the series is known in advance, as a tariff is, and so is never forecast."""
    is_only_forecast: bool = False
    """Whether the series is a published forecast with no actual values, which serves only to explain others."""

    @classmethod
    def blank(cls, calendar: Calendar, is_day_ahead: bool, is_price: bool) -> "SeriesRecord":
        """Return an empty record, for a series that a pool publishes as the run goes."""
        known_s = calendar.table(calendar.period_ends_s(), skipped=0)
        past, known_s = np.full(known_s.shape, np.nan), np.zeros_like(known_s) if is_day_ahead else known_s
        ends_s = calendar.start_s + calendar.step_s * np.arange(1.0, calendar.steps + 1)
        return cls(np.full(calendar.steps, np.nan), None, past, known_s, None, is_price, settled_s=ends_s)

    def at_gate(self, days: Sequence[Day]) -> "SeriesRecord":
        """Return the tables as known at gate closure for the last of `days`: a copy, with no route to later data."""
        known_s = self.past_known_s[: len(days) - 1].copy()
        past = read_only(np.where(known_s <= days[-2].gate_s, self.past[: len(days) - 1], np.nan))
        published = None if self.published is None else read_only(self.published[: len(days)].copy())
        return replace(
            self, actual=_NO_STEPS, forecast=None, past=past, past_known_s=known_s, published=published, settled_s=None
        )


def read_only(numbers: Array) -> Array:
    """Protect an array that several operators share."""
    numbers.flags.writeable = False
    return numbers
