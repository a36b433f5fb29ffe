"""An operator's way of forecasting, and its memory of what it forecast."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping, Sequence

from microbid.core.calendar import Day
from microbid.core.values import Array
from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.profile import recent_profile, usual_level
from microbid.scenarios.forecasting.yesterday import same_as_yesterday
from microbid.scenarios.information.history import History
from microbid.scenarios.information.record import SeriesRecord, read_only

Method = Callable[[History], Array | None]
"""24 numbers, by clock hour. Only a plug-in may give None, which leaves the series to the built-in forecast."""

METHODS: dict[str, Method] = {
    "autoregression": autoregression,
    "profile": recent_profile,
    "yesterday": same_as_yesterday,
}
DEFAULT_METHOD = "autoregression"


class ForecastCache:
    """Each forecast is made once, so that measuring past errors costs little after the first day."""

    def __init__(self, name: str, method: Method) -> None:
        self.name, self._method = name, method
        self._made: dict[tuple[str, dt.date], Array | None] = {}

    def forecast(
        self, series: str, records: Mapping[str, SeriesRecord], days: Sequence[Day], position: int
    ) -> Array | None:
        """The forecast for the day at this position in `days`, made from only what was known at its gate closure."""
        key = series, days[position].date
        if key not in self._made:
            if position < len(days) - 1:
                days = days[: position + 1]
                records = {name: record.at_gate(days) for name, record in records.items()}
            made = self._method(History(series, records, days))
            self._made[key] = None if made is None else read_only(made)
        return self._made[key]


class Forecaster:
    """A plug-in speaks first, then a published forecast, and the built-in method fills in the rest."""

    def __init__(self, series: Collection[str], method: str = DEFAULT_METHOD, correct_bias: bool = True) -> None:
        """`series` is all that it may see. Another operator's series would otherwise change its forecasts."""
        self.series, self.correct_bias = sorted(series), correct_bias
        self.built_in = ForecastCache(method, METHODS[method])
        self.of_ratings = ForecastCache("usual_level", usual_level)
        self.plugin: ForecastCache | None = None
        self.failures: list[str] = []

    def take_failures(self) -> list[str]:
        """What has gone wrong with the plug-in since this was last asked."""
        failures, self.failures = self.failures, []
        return failures
