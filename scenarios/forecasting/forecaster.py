"""The built-in forecasting methods, and an operator's sources of forecasts."""

from collections.abc import Collection

from microbid.scenarios.forecasting.autoregression import autoregression
from microbid.scenarios.forecasting.cache import ForecastCache, Method
from microbid.scenarios.forecasting.ensemble.method import ENSEMBLE, Ensemble
from microbid.scenarios.forecasting.profile import recent_profile, usual_level
from microbid.scenarios.forecasting.yesterday import same_as_yesterday

METHODS: dict[str, Method] = {
    "autoregression": autoregression,
    "profile": recent_profile,
    "yesterday": same_as_yesterday,
}
DEFAULT_METHOD = "autoregression"
METHOD_NAMES = (*METHODS, ENSEMBLE)


class Forecaster:
    """An operator's sources of forecasts, in order of precedence: a plug-in, published data, the built-in method."""

    def __init__(self, series: Collection[str], method: str = DEFAULT_METHOD, correct_bias: bool = True) -> None:
        """`series` are all that the operator may see. Otherwise another operator's would change its forecasts."""
        self.series, self.correct_bias = sorted(series), correct_bias
        self.ensemble = Ensemble() if method == ENSEMBLE else None
        self.built_in = ForecastCache(method, self.ensemble.mean if self.ensemble else METHODS[method])
        self.of_ratings = ForecastCache("usual_level", usual_level)
        self.plugin: ForecastCache | None = None
        self.failures: list[str] = []

    def take_failures(self) -> list[str]:
        """Return the plug-in's failures since the last call, and forget them."""
        failures, self.failures = self.failures, []
        return failures
