"""The papers' laws of chance. Each turns uniform numbers into values around a forecast, one hour to a column."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat
from scipy.special import betaincinv, ndtri

from microbid.core.settings import Settings, Share, as_type
from microbid.core.values import Array
from microbid.scenarios.forecasting.hours import known_mean, ratio
from microbid.scenarios.generation.past_errors import PastErrors
from microbid.scenarios.weather import Panel, PowerCurve

_QUANTILES = (np.arange(200) + 0.5) / 200


class Normal(Settings):
    type: Literal["normal"] = "normal"
    relative_sd: Share | None = None
    """A share of the forecast. Without it, each hour's spread comes from past errors."""

    @property
    def needs_history(self) -> bool:
        return self.relative_sd is None

    def draw(self, uniform: Array, past: PastErrors) -> Array:
        if self.relative_sd is None:
            return past.scale.shifted(past.tomorrow, past.spread * ndtri(uniform))
        return np.asarray(np.maximum(past.tomorrow * (1 + self.relative_sd * ndtri(uniform)), past.scale.floor))


class Weibull(PowerCurve):
    """Wind speed is Weibull, at the scale that makes each hour's mean power equal its forecast."""

    type: Literal["weibull"] = "weibull"
    shape: Annotated[float, Field(ge=1)] | None = None
    """Without it, it is taken from past errors in speed (Dong et al., eq. 5)."""
    rated: PositiveFloat | None = None
    """The series' value at rated power. Without it, its highest recent value."""

    @property
    def needs_history(self) -> bool:
        return self.shape is None

    def draw(self, uniform: Array, past: PastErrors) -> Array:
        rated = self.rated or _highest(past).max() or 1.0
        shape = self.shape or self._fitted_shape(past, rated)

        def power(scale: Array, quantile: Array) -> Array:
            return rated * self.power(scale * (-np.log1p(-quantile)) ** (1 / shape))

        scales = np.linspace(0, self.cut_out_m_per_s, 500)
        means = power(scales[:, None], _QUANTILES).mean(axis=1)
        rising = slice(np.argmax(means > 0) - 1, np.argmax(means) + 1)  # beyond it, storms cut the turbine out
        drawn = power(np.interp(past.tomorrow, means[rising], scales[rising]), uniform)
        return np.where(past.tomorrow > 0, drawn, 0.0)

    def _fitted_shape(self, past: PastErrors, rated: float) -> float:
        forecast = self.speed(past.forecasts / rated)
        variation = np.sqrt(np.nanmean((self.speed(past.actuals / rated) - forecast) ** 2)) / np.nanmean(forecast)
        return float(np.clip(variation, 0.001, 1) ** -1.086)


class Beta(Panel):
    """Irradiance, as a share of the hour's highest, is Beta. Its mean gives the forecast (Dong et al., eqs. 1–2)."""

    type: Literal["beta"] = "beta"
    relative_sd: NonNegativeFloat | None = None
    """A share of the mean irradiance. Without it, each hour's spread comes from past errors."""
    rated: PositiveFloat | None = None
    """The series' value at 1 kW/m² and 25 °C. Without it, its highest recent value is taken to have come at 1 kW/m²."""

    @property
    def needs_history(self) -> bool:
        return self.relative_sd is None

    def draw(self, uniform: Array, past: PastErrors) -> Array:
        rated = self.rated or float(_highest(past).max() / self.power(np.ones(1))[0]) or 1.0
        mean = self.irradiance(past.tomorrow / rated)
        if self.relative_sd is None:
            sd = np.sqrt(
                known_mean((self.irradiance(past.actuals / rated) - self.irradiance(past.forecasts / rated)) ** 2)
            )
        else:
            sd = self.relative_sd * mean
        most = np.maximum(self.irradiance(_highest(past) / rated), mean + sd)
        share, variance = ratio(mean, most), ratio(sd, most) ** 2
        varies = (variance > 1e-12) & (share > 0)
        # No law on 0 to 1 has a variance above share × (1 − share).
        size = np.maximum(ratio(share * (1 - share), variance) - 1, 0.1)
        drawn = betaincinv(np.where(varies, share * size, 1), np.where(varies, (1 - share) * size, 1), uniform)
        return np.where(varies, rated * self.power(most * drawn), past.tomorrow)


def _highest(past: PastErrors) -> Array:
    return np.asarray(np.fmax.reduce(np.vstack([past.actuals, past.tomorrow])))


AnyLaw = Annotated[Normal | Weibull | Beta, Field(discriminator="type"), BeforeValidator(as_type)]
