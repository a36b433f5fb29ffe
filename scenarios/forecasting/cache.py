"""The forecasts that one method has made."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord, read_only

Method = Callable[[History], Array | None]
"""A function that returns a value for each clock period. Only a plug-in may return None, for the built-in one."""


class ForecastCache:
    """One method's forecasts, each made only once, so that measuring past errors costs little after the first day."""

    def __init__(self, name: str, method: Method) -> None:
        self.name, self._method = name, method
        self._made: dict[tuple[str, int, int], Array | None] = {}

    def forecast(
        self, series: str, records: Mapping[str, SeriesRecord], days: Sequence[Day], position: int
    ) -> Array | None:
        """Return the forecast for the day at this position in `days`, from only what was known at its gate closure."""
        key = series, days[position].start_s, days[position - 1].gate_s
        if key not in self._made:
            if position < len(days) - 1:
                days = days[: position + 1]
                records = {name: record.at_gate(days) for name, record in records.items()}
            made = self._method(History(series, records, days))
            self._made[key] = None if made is None else read_only(made)
        return self._made[key]

    @property
    def count(self) -> int:
        return len(self._made)

    def plain(self) -> list[list[Any]]:
        """Return the forecasts so far, in the order in which they were made, as data for a checkpoint."""
        return [
            [name, int(start_s), int(gate_s), None if made is None else made.tolist()]
            for (name, start_s, gate_s), made in self._made.items()
        ]

    def restore(self, plain: Sequence[Sequence[Any]]) -> None:
        self._made = {
            (name, start_s, gate_s): None if made is None else read_only(np.array(made))
            for name, start_s, gate_s, made in plain
        }
