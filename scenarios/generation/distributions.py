"""The probability distributions that the papers use for forecast errors.

Each `draw` turns uniform random numbers into values around the forecast, with a row for each draw and a column for each
period (inverse transform sampling).
"""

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
    """A normal distribution of the forecast error in each period."""

    type: Literal["normal"] = "normal"
    """Type of probability distribution: `normal`."""
    relative_sd: Share | None = None
    """Standard deviation of the forecast error, as a fraction of the forecast. If left out, each period's is estimated
    from past errors."""

    @property
    def needs_history(self) -> bool:
        return self.relative_sd is None

    def draw(self, uniform: Array, past: PastErrors) -> Array:
        if self.relative_sd is None:
            return past.scale.shifted(past.tomorrow, past.spread * ndtri(uniform))
        return np.asarray(np.maximum(past.tomorrow * (1 + self.relative_sd * ndtri(uniform)), past.scale.floor))


class Weibull(PowerCurve):
    """A Weibull distribution of wind speed, at the scale that makes each period's mean power equal its forecast."""

    type: Literal["weibull"] = "weibull"
    """Type of probability distribution: `weibull`, for wind power."""
    shape: Annotated[float, Field(ge=1)] | None = None
    """Shape parameter of the Weibull distribution, with no unit. If left out, it is estimated from past errors in
    wind speed (Dong et al., eq. 5)."""
    rated: PositiveFloat | None = None
    """Rated power of the turbine, in the series' own unit. If left out, it is the series' highest recent value."""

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
        rising = slice(np.argmax(means > 0) - 1, np.argmax(means) + 1)  # at larger scales, cut-out lowers the mean
        drawn = power(np.interp(past.tomorrow, means[rising], scales[rising]), uniform)
        return np.where(past.tomorrow > 0, drawn, 0.0)

    def _fitted_shape(self, past: PastErrors, rated: float) -> float:
        """Return the shape, (root mean square error in speed / mean forecast speed) ^ −1.086."""
        forecast = self.speed(past.forecasts / rated)
        variation = np.sqrt(np.nanmean((self.speed(past.actuals / rated) - forecast) ** 2)) / np.nanmean(forecast)
        return float(np.clip(variation, 0.001, 1) ** -1.086)


class Beta(Panel):
    """A Beta distribution of irradiance, as a fraction of the period's highest (Dong et al., eqs. 1–2).

    The mean irradiance is the one that gives the forecast power.
    """

    type: Literal["beta"] = "beta"
    """Type of probability distribution: `beta`, for solar power."""
    relative_sd: NonNegativeFloat | None = None
    """Standard deviation of irradiance, as a fraction of its mean. If left out, each period's is estimated from past
    errors."""
    rated: PositiveFloat | None = None
    """Rated power of the PV array at 1 kW/m² and 25 °C, in the series' own unit. If left out, the series' highest
    recent value is taken to have come at 1 kW/m²."""

    @property
    def needs_history(self) -> bool:
        return self.relative_sd is None

    def draw(self, uniform: Array, past: PastErrors) -> Array:
        rated = self.rated or float(_highest(past).max() / self.power(np.ones(1))[0]) or 1.0
        mean = self.irradiance(past.tomorrow / rated)
        if self.relative_sd is None:
            errors = self.irradiance(past.actuals / rated) - self.irradiance(past.forecasts / rated)
            sd = np.sqrt(known_mean(errors**2))
        else:
            sd = self.relative_sd * mean
        most = np.maximum(self.irradiance(_highest(past) / rated), mean + sd)
        fraction, variance = ratio(mean, most), ratio(sd, most) ** 2
        varies = (variance > 1e-12) & (fraction > 0)
        # No distribution on 0 to 1 has a variance above fraction × (1 − fraction).
        concentration = np.maximum(ratio(fraction * (1 - fraction), variance) - 1, 0.1)
        alpha, beta = np.where(varies, fraction * concentration, 1), np.where(varies, (1 - fraction) * concentration, 1)
        return np.where(varies, rated * self.power(most * betaincinv(alpha, beta, uniform)), past.tomorrow)


def _highest(past: PastErrors) -> Array:
    """Return each period's highest value, over the recent days and tomorrow's forecast."""
    return np.asarray(np.fmax.reduce(np.vstack([past.actuals, past.tomorrow])))


AnyDistribution = Annotated[Normal | Weibull | Beta, Field(discriminator="type"), BeforeValidator(as_type)]
