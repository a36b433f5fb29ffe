"""One table of charging sessions on the run's calendar: those of each day, and their forecast from earlier days."""

import datetime as dt
import hashlib
from dataclasses import dataclass

import numpy as np

from microbid.core.calendar import HOUR_S, Calendar, Day
from microbid.core.sessions import INSTANT_H, Sessions, Vehicles
from microbid.scenarios.readers.sessions import SessionTable

LIKE_DAYS = 5
"""How many past days a forecast is the mean of."""
HISTORY_DAYS = 4 * LIKE_DAYS + 1
"""How far back those days may lie."""
_SATURDAY = 5


@dataclass(frozen=True)
class SessionLog:
    table: SessionTable
    calendar: Calendar
    """It starts `HISTORY_DAYS` before the run, however little history the other data has."""
    end_s: float
    """When the run ends. Infinite for one bid, after which the vehicles' stays go on."""

    def actual(self, day: Day) -> Sessions:
        return self._within_the_run(self._arriving(day), day)

    def forecast(self, day: Day) -> Sessions:
        """Return the sessions of the latest like days, at the same times on the clock, each scaled to its share."""
        days = self.like_days(day)
        moved = (_at_same_clock(self._arriving(past), past, day).scaled(1 / len(days)) for past in days)
        return self._within_the_run(Vehicles.none().joined(*moved), day)

    def like_days(self, day: Day) -> list[Day]:
        """Return the latest weekdays, or weekend days, since the first session that are over before `day` is bid."""
        over = self.calendar.between(day.date - dt.timedelta(HISTORY_DAYS), day.date - dt.timedelta(2))
        first_s, is_weekend = self.table.arrival_s[0], day.date.weekday() >= _SATURDAY
        logged = (past for past in over if past.start_s + past.hours * HOUR_S > first_s)
        return [past for past in logged if (past.date.weekday() >= _SATURDAY) == is_weekend][-LIKE_DAYS:]

    def digest(self, end: dt.date) -> str:
        """Return the SHA-256 of the sessions that begin on or before the day `end`."""
        day = self.calendar[end]
        is_begun = self.table.arrival_s < day.start_s + day.hours * HOUR_S
        return hashlib.sha256(np.array(self.table, float)[:, is_begun].tobytes()).hexdigest()

    def has_overnight_stays(self, end: dt.date) -> bool:
        """Return whether any session that begins on or before the day `end` lasts past midnight."""
        return any((self._arriving(day).departure_h > day.hours).any() for day in self.calendar.through(end))

    def _arriving(self, day: Day) -> Vehicles:
        span = slice(*self.table.arrival_s.searchsorted([day.start_s, day.start_s + day.hours * HOUR_S]))
        times_h = ((times_s[span] - day.start_s) / HOUR_S for times_s in self.table[:2])
        return Vehicles(*times_h, *(size[span] for size in self.table[2:]))

    def _within_the_run(self, own: Vehicles, day: Day) -> Sessions:
        """Cut each stay at the run's end, and its energy in proportion. Otherwise, to put it off would be free."""
        departure_h = np.minimum(own.departure_h, (self.end_s - day.start_s) / HOUR_S)
        share = (departure_h - own.arrival_h) / (own.departure_h - own.arrival_h)
        cut = own._replace(departure_h=departure_h, owed_mwh=share * own.owed_mwh)
        return Sessions(cut.take(departure_h > own.arrival_h + INSTANT_H), day.hours)


def _at_same_clock(vehicles: Vehicles, past: Day, day: Day) -> Vehicles:
    """Move the sessions of a `past` day to `day`, either of which may have a clock change."""
    hours = vehicles.arrival_h.astype(int)
    return vehicles.later(day.clock_hours.searchsorted(past.clock_hours[hours]).clip(0, day.hours - 1) - hours)
