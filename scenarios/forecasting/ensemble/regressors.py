"""The ensemble's regressors. Each day's row holds only what was known at that day's own gate closure."""

from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array
from microbid.scenarios.forecasting.ensemble.lags import at_gate, moving_average
from microbid.scenarios.forecasting.hours import ago, day_mean, known_mean
from microbid.scenarios.information.history import History

_FAST_DAYS, _SLOW_DAYS, _SEASON_DAYS = 3, 14, 60  # half-lives
_UNIT_DAYS = 364
_LINEAR_MADS = 3.0
"""asinh is nearly linear within this many median absolute deviations of a price's median."""
_YEAR_DAYS = 365.25


@dataclass(frozen=True)
class Standard:
    """Centres and scales a series. A price then goes through asinh, which damps spikes (Uniejewski et al., 2018)."""

    centre: float
    unit: float
    is_price: bool

    @classmethod
    def of(cls, history: History, days: int) -> "Standard":
        table = history.past if history.published is None or history.is_price else history.published
        numbers = table[-min(days, _UNIT_DAYS) :]
        if not len(numbers := numbers[~np.isnan(numbers)]):
            return cls(0.0, 1.0, history.is_price)
        if not history.is_price:
            return cls(float(numbers.mean()), float(numbers.std().round(12)) or 1.0, False)
        centre = float(np.median(numbers))
        deviations = np.abs(numbers - centre)
        return cls(centre, _LINEAR_MADS * float(np.median(deviations) or deviations.mean() or 1.0), True)

    def to(self, numbers: Array) -> Array:
        scaled = (numbers - self.centre) / self.unit
        return np.arcsinh(scaled) if self.is_price else scaled

    def back(self, scaled: Array) -> Array:
        return self.centre + self.unit * (np.sinh(scaled) if self.is_price else scaled)


class Regressors:
    """Tables of days by clock periods, whose last row is the day to be forecast. One column stands for every period."""

    def __init__(self, history: History, standards: dict[str, Standard], days: int, from_published: bool) -> None:
        """With `from_published`, it is the error of the series' published forecast that is explained."""
        self._standards, self._days = standards, min(days, len(history.past)) + 1
        self._periods = history.past.shape[1]
        self._one_h = self._periods // 24
        self.by_period: list[Array] = []
        """For the linear model, which explains each period by a few numbers."""
        self.by_day: list[tuple[float, Array]] = []
        """For the kernel model, which compares whole days. Each table has its weight in that comparison."""

        actual = self._actual(history)
        published = self._published(history) if from_published else np.zeros(1)
        usual = self._add_own(history, actual - published, _SLOW_DAYS if from_published else _FAST_DAYS)
        self.baseline = published + usual
        """The forecast if no regressor explains anything: a moving average, on top of any published forecast."""
        self.target = np.round(actual - self.baseline, 12)
        if from_published:
            self._add_published(published)
        for other in history._drivers:
            if other.published is not None:
                self._add_published(self._published(other))
            self._add_other(other)
        self._add_calendar(history.day.toordinal() + np.arange(1.0 - self._days, 1))

    def _actual(self, history: History) -> Array:
        past = self._standards[history.series].to(history.past[1 - self._days :])
        return np.vstack([past, np.full(self._periods, np.nan)])

    def _published(self, history: History) -> Array:
        assert history.published is not None
        return self._standards[history.series].to(history.published[-self._days :])

    def _add_own(self, history: History, table: Array, half_life_days: int) -> Array:
        """Add the series' own lags, as departures from its moving average. Return that average."""
        usual, fast, slow, season = (
            at_gate(moving_average(table, days), history)
            for days in (half_life_days, _FAST_DAYS, _SLOW_DAYS, _SEASON_DAYS)
        )
        latest, level = at_gate(table, history), day_mean(usual)
        lags = [ago(table, days) - usual for days in (2, 3, 7)]
        weeks = known_mean(np.array([ago(table, days) - usual for days in (7, 14, 21, 28)]))
        change, trend = latest - usual, slow - fast
        self.by_period += [change, *lags, weeks, trend, season - usual, usual - level]
        self.by_period += [day_mean(each) for each in (change, lags[0], lags[2], trend)]
        self.by_period += [self._shifted(latest, hours) - usual for hours in (-1, 1)]
        self.by_period += [extreme.reduce(latest, axis=1, keepdims=True) - level for extreme in (np.fmin, np.fmax)]
        newest = [self._before_gate(change, history, hours) for hours in (0, 2, 5)]
        self.by_period += [*newest, self._before_gate(latest, history, 0) - usual]
        shapes = zip((1, 0.5, 0.5, 1, 0.7), (latest, ago(table, 2), ago(table, 7), fast, slow), strict=True)
        self.by_day += [(weight, self._hourly(shape - level)) for weight, shape in shapes]
        self.by_day.append((2, newest[0]))
        return usual

    def _add_published(self, table: Array) -> None:
        """Add a published forecast: its level, and how it differs from those of the days before."""
        usual, slow, season = (ago(moving_average(table, days), 1) for days in (_FAST_DAYS, _SLOW_DAYS, _SEASON_DAYS))
        change, before, level = table - usual, ago(table, 1) - usual, day_mean(usual)
        self.by_period += [
            table,
            table - day_mean(table),
            change,
            before,
            day_mean(change),
            day_mean(before),
            before[:, -1:],
        ]
        self.by_period += [self._shifted(change, hours) for hours in (-2, 2)]
        self.by_period += [each - usual for each in (ago(table, 2), ago(table, 7), slow, season)]
        shapes = zip((1, 0.7, 0.7), (table, ago(table, 1), usual), strict=True)
        self.by_day += [*((weight, self._hourly(shape - level)) for weight, shape in shapes), (2, level)]

    def _add_other(self, other: History) -> None:
        """Add the latest news of another series: its departure from its published forecast, or else from the usual."""
        table = self._actual(other)
        if other.published is None:
            news = at_gate(table, other) - at_gate(moving_average(table, _FAST_DAYS), other)
        else:
            news = at_gate(table - self._published(other), other)
        self.by_day += [(0.25, self._hourly(news)), (0.5, self._before_gate(news, other, 0))]

    def _add_calendar(self, ordinals: Array) -> None:
        weekdays = np.eye(7)[ordinals.astype(int) % 7]
        self.by_period += list(weekdays.T[..., None])
        angle = 2 * np.pi * ordinals / _YEAR_DAYS
        self.by_day += [(0.7, weekdays), (1.4, np.column_stack([np.sin(angle), np.cos(angle)]))]

    def _before_gate(self, table: Array, history: History, hours: int) -> Array:
        """Return the column of the last period that is known at gate closure, or of one some hours before it."""
        return table[:, [history._periods_known - 1 - hours * self._one_h]]

    def _shifted(self, table: Array, hours: int) -> Array:
        return table[:, (np.arange(self._periods) + hours * self._one_h).clip(0, self._periods - 1)]

    def _hourly(self, table: Array) -> Array:
        return table if self._one_h == 1 else np.asarray(table.reshape(len(table), 24, -1).mean(axis=2))
