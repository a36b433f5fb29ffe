"""An operator's past forecast errors for one series."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array, Mask
from microbid.scenarios.forecasting.distribution import DAYS_NEEDED
from microbid.scenarios.forecasting.hours import known_mean
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.information.information_set import InformationSet

_HOURS_NEEDED = 20
_SIMILAR_FRACTION = 0.2


@dataclass(frozen=True)
class PastErrors:
    """Past forecasts and actual values, with a row for each recent day and a column for each of tomorrow's periods."""

    scale: Scale
    tomorrow: Array
    """The point forecast for each period of the day that is bid for."""
    forecasts: Array
    actuals: Array
    period_h: float

    @classmethod
    def of(cls, info: InformationSet, series: str, days: int) -> "PastErrors":
        history, columns = info.history(series), info.day.clock_periods
        days += 1  # the day of gate closure is seldom complete
        return cls(
            Scale.of(history, days),
            info.day.by_period(info.forecast(series)),
            info.past_forecasts(series, days)[:, columns],
            history.past[-days:, columns],
            info.day.period_h,
        )

    @property
    def scaled(self) -> Array:
        """The errors, actual − forecast, on the series' transformed scale."""
        return np.round(self.scale.to(self.actuals) - self.scale.to(self.forecasts), 12)

    @property
    def is_whole(self) -> Mask:
        """Which days have an error for nearly every period."""
        return np.asarray((~np.isnan(self.scaled)).sum(axis=1) * self.period_h >= _HOURS_NEEDED)

    @property
    def are_enough(self) -> bool:
        return int(self.is_whole.sum()) >= DAYS_NEEDED

    @property
    def spread(self) -> Array:
        """Each period's root mean square error, on the series' transformed scale."""
        return np.sqrt(known_mean(self.scaled**2))

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Return the lower and upper ends of each period's prediction interval (Wang et al.).

        They are quantiles of the errors in the fifth of past periods whose forecast was nearest to that period's.
        """
        known = ~np.isnan(self.scaled)
        distance = np.abs(self.forecasts[known] - self.tomorrow[:, None])
        is_similar = distance <= np.quantile(distance, _SIMILAR_FRACTION, axis=1, keepdims=True) + 1e-9
        errors, levels = self.scaled[known], [(1 - confidence) / 2, (1 + confidence) / 2]
        ends = [np.quantile(errors[similar], levels) for similar in is_similar]
        lower, upper = self.scale.shifted(self.tomorrow, np.transpose(ends))
        return lower, upper


def too_few_days(series: Iterable[str]) -> str:
    """Return the warning for series whose history of errors is too short."""
    names = ", ".join(series)
    return f"Fewer than {DAYS_NEEDED} days show the errors of {names}, so the forecast was taken as certain."
