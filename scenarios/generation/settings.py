"""A strategy's `scenarios` key: where they come from, and how they are cut down."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, field_validator, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import FileName, Settings
from microbid.core.values import Array, series_name
from microbid.scenarios.forecasting.scale import Scale
from microbid.scenarios.generation.distributions import AnyLaw, Normal
from microbid.scenarios.generation.past_errors import DAYS_NEEDED, PastErrors, too_few_days
from microbid.scenarios.generation.reduction import reduce
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.information_set import InformationSet

Warn = Callable[[str], None]
ReductionName = Literal["fast_forward", "backward", "k_means", "fuzzy_c_means"]


class Scenarios(Settings):
    usual_count: ClassVar[int] = 10
    only_prices: ClassVar[bool] = False

    count: PositiveInt | None = None
    """How many are left after reduction. Without it, 10, or 20 for `robust`, or all of a file. 1 is the point forecast,
    unless it is from a file."""
    method: Literal["past_days", "monte_carlo", "latin_hypercube", "file"] = "past_days"
    """`past_days` adds whole past days of the operator's own errors to the forecast, which keeps links across hours and
    between series. `monte_carlo` and `latin_hypercube` draw each hour and series apart."""
    reduction: ReductionName = "fast_forward"
    """`fast_forward` and `backward` keep real scenarios (Heitsch and Römisch, 2003). `k_means` and `fuzzy_c_means`
    average them, which narrows the tails. The default for `robust` is `k_means`."""
    history_days: int = Field(60, ge=DAYS_NEEDED)
    """How far back errors are taken."""
    draws: int = Field(1000, ge=1, le=5000)
    """How many are drawn, before reduction."""
    laws: dict[str, AnyLaw] = Field(default_factory=dict)
    """By series, for draws. One that is not here is normal."""
    file: FileName | None = None
    """Your own scenarios."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str) and "." in given.strip("0123456789"):
            return {"method": "file", "file": given}
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"count": given}
        return {"method": "file"} | given if isinstance(given, dict) and given.get("file") else given

    @field_validator("laws")
    @classmethod
    def _name_series(cls, laws: dict[str, AnyLaw]) -> dict[str, AnyLaw]:
        return {series_name(name): law for name, law in laws.items()}

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.method == "file" and self.file is None:
            raise SettingError('needs the key "file". Add it.')
        if self.method != "file" and self.file is not None:
            raise SettingError(f'is not used by the method "{self.method}". Remove one of the two.', "file")
        if self.laws and self.method not in ("monte_carlo", "latin_hypercube"):
            raise SettingError(
                'are used only for drawing. Add "method: monte_carlo" or "method: latin_hypercube".', "laws"
            )
        return self

    def draw(self, info: InformationSet, series: Collection[str], rng: np.random.Generator, warn: Warn) -> ScenarioSet:
        """Scenarios of these series for `info.day`. A single one is the point forecast, unless it is from a file."""
        if self.file is not None:
            given = info.scenario_files[self.file]
            many = replace(given, series={name: given.series[name] for name in series if name in given.series})
            return self._reduced(many, self.count or len(many), info, rng)
        if self.count == 1:
            return ScenarioSet.certain()

        errors = {name: PastErrors.of(info, name, self.history_days) for name in series}
        laws = {name: self.laws.get(name, Normal()) for name in series}
        if short := [name for name in series if laws[name].needs_history and not errors[name].are_enough]:
            warn(too_few_days(short))
        errors = {name: errors[name] for name in series if name not in short}
        count = self.count or self.usual_count
        if self.method == "past_days":
            many = self._past_days(errors, count, warn)
        else:
            many = ScenarioSet.equally_likely(
                {name: laws[name].draw(self._uniform(info.day.hours, rng), past) for name, past in errors.items()}
            )
        few, means = self._reduced(many, count, info, rng), _wanted_means(many, info)
        return replace(few, series={n: _shifted_to(means[n], few, n, errors[n].scale) for n in few.series})

    def _past_days(self, errors: Mapping[str, PastErrors], count: int, warn: Warn) -> ScenarioSet:
        """One day's errors go together, so they keep their links across hours and between series."""
        if not errors:
            return ScenarioSet.certain()
        days = np.flatnonzero(np.all([past.is_whole for past in errors.values()], axis=0))[-self.history_days :]
        so_few = f"Only {len(days)} of the last {self.history_days} days have errors for every series"
        if len(days) < DAYS_NEEDED:
            warn(f"{so_few}, so the forecast was taken as certain.")
            return ScenarioSet.certain()
        if len(days) < count:
            warn(f"{so_few}, so there were that many scenarios, and not {count}.")
        return ScenarioSet.equally_likely(
            {name: past.scale.shifted(past.tomorrow, np.nan_to_num(past.scaled[days])) for name, past in errors.items()}
        )

    def _uniform(self, hours: int, rng: np.random.Generator) -> Array:
        uniform = rng.random((self.draws, hours))
        if self.method == "latin_hypercube":  # each hour has one draw in each of `draws` equal strata
            uniform = (rng.permuted(np.tile(np.arange(self.draws)[:, None], hours), axis=0) + uniform) / self.draws
        return np.clip(uniform, 1e-9, 1 - 1e-9)

    def _reduced(self, many: ScenarioSet, count: int, info: InformationSet, rng: np.random.Generator) -> ScenarioSet:
        if not many.series:
            return ScenarioSet.certain()
        scaled = [Scale.of(info.history(name), self.history_days).to(table) for name, table in many.series.items()]
        points = np.hstack([_standardised(table) for table in scaled])
        mix, probabilities = reduce(points, many.probabilities, count, self.reduction, rng)
        return ScenarioSet(probabilities, {name: mix @ table for name, table in many.series.items()})


def _standardised(table: Array) -> Array:
    """Every series that varies counts alike, whatever its unit."""
    departures = np.round(table - table.mean(axis=0), 12)
    return np.asarray(departures / (departures.std() or 1.0))


def _wanted_means(many: ScenarioSet, info: InformationSet) -> dict[str, Array]:
    """The mean before reduction. A price that we forecast ourselves keeps that forecast as its mean.

    Otherwise one spike in the last two months would lift its hour's price every day.
    """
    prices, drawn = info.energy_prices, many.mean()
    own = [name for name in drawn if info.history(name).is_price and name not in info.published]
    means = drawn | {name: info.day.by_hour(info.forecast(name)) for name in own}
    if (real_time := prices.real_time_series) in own:  # it keeps its mean gap to the day-ahead price
        series = prices.day_ahead.series
        moved = prices.day_ahead.scale * (means[series] - drawn[series]) if series in drawn else np.zeros(1)
        means[real_time] = drawn[real_time] + prices.stand_in(moved)
    return means


def _shifted_to(mean: Array, scenarios: ScenarioSet, series: str, scale: Scale) -> Array:
    """Each hour, shifted along its scale until it has this mean."""
    table, probabilities = scenarios.series[series], scenarios.probabilities
    low, high = scale.to(mean) - scale.to(table.max(axis=0)), scale.to(mean) - scale.to(table.min(axis=0))
    for _ in range(40):
        shift = (low + high) / 2
        too_high = probabilities @ scale.shifted(table, shift) > mean
        low, high = np.where(too_high, low, shift), np.where(too_high, shift, high)
    return scale.shifted(table, np.where(np.isclose(probabilities @ table, mean, rtol=1e-9, atol=0), 0, low))
