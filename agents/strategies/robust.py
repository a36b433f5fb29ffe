"""The `robust` strategy: stochastic in prices, and robust in wind and solar output (Wang et al., 2017)."""

from typing import Literal

import numpy as np

from microbid.agents.strategies.drawing import draw
from microbid.agents.strategies.optimising import Optimising
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.capabilities import WeatherDriven
from microbid.core.settings import Share
from microbid.core.values import Array
from microbid.scenarios.generation.past_errors import PastErrors, too_few_days
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import ReductionName, Scenarios


class PriceClusters(Scenarios):
    """The price scenarios of the `robust` strategy: by default, 20 k-means clusters."""

    usual_count, only_prices = 20, True
    reduction: ReductionName = "k_means"


class Robust(Optimising):
    """Bid on the mean of the price scenarios, with wind and solar at their worst case (Wang et al., 2017).

    The paper's eqs. 35–40 reduce to midpoint − gamma × half-width, and its price scenarios reduce to their mean.
    """

    type: Literal["robust"] = "robust"
    gamma: Share = 0.6
    """Degree of conservatism: how far below the midpoint of its uncertainty interval wind and solar output is taken, as
    a fraction of the interval's half-width."""
    confidence: Share = 0.95
    """Confidence level of the uncertainty interval of wind and solar, as a fraction of past forecast errors covered."""
    scenarios: PriceClusters = PriceClusters()
    """Price scenarios, on whose mean the bid is optimised. Without this key, 20 k-means clusters of past days."""

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        prices = [name for name in context.site.series if context.info.history(name).is_price]
        drawn = draw(context, self.scenarios, prices, with_real_time=self.speculate)
        return ScenarioSet.certain(drawn.mean() | self._worst_case_renewables(context))

    def _worst_case_renewables(self, context: BidContext) -> dict[str, Array]:
        """Each wind and solar series at its worst case. A series with too short a history is left at its forecast."""
        devices: dict[str, list[WeatherDriven]] = {}
        for device in context.site.devices.values():
            if (source := device.as_weather_driven()) and source.driver.series and source.driver.scale > 0:
                devices.setdefault(source.driver.series, []).append(source)

        errors = {name: PastErrors.of(context.info, name, self.scenarios.history_days) for name in devices}
        if short := [name for name, past in errors.items() if not past.are_enough]:
            context.note_short_history(too_few_days(short))
        worst = {}
        for name in errors.keys() - short:
            lower, upper = errors[name].interval(self.confidence)
            scaled = [(device, device.driver.scale) for device in devices[name]]
            worst[name] = np.max([d.robust_driver(k * lower, k * upper, self.gamma) / k for d, k in scaled], axis=0)
        return worst
