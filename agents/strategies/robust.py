"""Stochastic in prices, and robust in wind and solar (Wang et al., 2017)."""

from typing import Literal

import numpy as np

from microbid.agents.strategies.optimising import Optimising, draw
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.renewable import Renewable
from microbid.core.settings import Share
from microbid.core.values import Array
from microbid.scenarios.generation.past_errors import PastErrors, too_few_days
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import ReductionName, Scenarios


class PriceClusters(Scenarios):
    usual_count, only_prices = 20, True
    reduction: ReductionName = "k_means"


class Robust(Optimising):
    """The paper's eqs. 35–40 come to midpoint − gamma × half-width, and its price scenarios to their mean."""

    type: Literal["robust"] = "robust"
    gamma: Share = 0.6
    """How many half-widths below the middle of their interval wind and solar are taken."""
    confidence: Share = 0.95
    """The share of past errors that the interval holds."""
    scenarios: PriceClusters = PriceClusters()
    """Of prices."""

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        prices = [name for name in context.site.series if context.info.history(name).is_price]
        drawn = draw(context, self.scenarios, prices, with_real_time=self.speculate)
        return ScenarioSet.certain(drawn.mean() | self._guarded_renewables(context))

    def _guarded_renewables(self, context: BidContext) -> dict[str, Array]:
        devices: dict[str, list[Renewable]] = {}
        for device in context.site.devices.values():
            if isinstance(device, Renewable) and device.driver.series and device.driver.scale > 0:
                devices.setdefault(device.driver.series, []).append(device)

        errors = {name: PastErrors.of(context.info, name, self.scenarios.history_days) for name in devices}
        if short := [name for name, past in errors.items() if not past.are_enough]:
            context.note_short_history(too_few_days(short))
        guarded = {}
        for name in errors.keys() - short:
            lower, upper = errors[name].interval(self.confidence)
            scaled = [(device, device.driver.scale) for device in devices[name]]
            guarded[name] = np.max([d.guarded(k * lower, k * upper, self.gamma) / k for d, k in scaled], axis=0)
        return guarded
