"""Vehicles' charging sessions, which travel beside a `TimeSeries` since they are events and not profiles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microbid.core.values import Array, Mask

SESSIONS = "Sessions"
"""Stands for all sessions among the series that a strategy foresees. No series has a capital in its name."""


class SessionSource(NamedTuple):
    """A table of sessions and how to read it. The fields are the keys of an `ev_fleet`, described there."""

    file: str
    charger_kw: float | None
    energy_column: str | None
    timezone: str | None


class Vehicles(NamedTuple):
    """Some sessions, with a number for each in every field. Times are in hours from a moment that the owner knows."""

    arrival_h: Array
    departure_h: Array
    owed_mwh: Array
    """The energy that the battery must gain before it leaves."""
    spare_mwh: Array
    """The energy that the battery may lend meanwhile."""
    max_mw: Array

    @classmethod
    def none(cls) -> "Vehicles":
        return cls(*np.empty((len(cls._fields), 0)))

    def take(self, which: Mask | slice) -> "Vehicles":
        return Vehicles(*(numbers[which] for numbers in self))

    def joined(self, *others: "Vehicles") -> "Vehicles":
        return Vehicles(*map(np.concatenate, zip(self, *others, strict=True)))

    def later(self, hours: Array | float) -> "Vehicles":
        """The same stays, this much later. Times are rounded, so that noise moves none across the edge of a step."""
        arrival_h, departure_h = (self.arrival_h + hours).round(12), (self.departure_h + hours).round(12)
        return self._replace(arrival_h=arrival_h, departure_h=departure_h)

    def scaled(self, factor: float) -> "Vehicles":
        return Vehicles(self.arrival_h, self.departure_h, *(factor * size for size in self[2:]))

    def arriving(self, start_h: float, end_h: float) -> "Vehicles":
        """Those that arrive from `start_h` until just before `end_h`, with their times counted from `start_h`."""
        is_inside = (self.arrival_h >= start_h - INSTANT_H) & (self.arrival_h < end_h - INSTANT_H)
        inside = self.take(is_inside).later(-start_h)
        return inside._replace(arrival_h=inside.arrival_h.clip(0))


INSTANT_H = 1e-7
"""Times that are closer than this are the same."""


@dataclass(frozen=True)
class Sessions:
    """The sessions that begin within a span of time, such as a day. Times count from its start."""

    vehicles: Vehicles
    span_h: float

    def followed_by(self, later: "Sessions") -> "Sessions":
        return Sessions(self.vehicles.joined(later.vehicles.later(self.span_h)), self.span_h + later.span_h)

    def after(self, hours: float) -> "Sessions":
        return Sessions(self.vehicles.arriving(hours, self.span_h), self.span_h - hours)

    def equals(self, other: "Sessions") -> bool:
        return all(map(np.array_equal, self.vehicles, other.vehicles))
