"""Stochastic in prices, and robust in wind and solar (Wang et al., 2017)."""

from typing import Literal

import numpy as np

from microbid.agents.devices.renewable import Renewable
from microbid.agents.strategies.optimising import Optimising, draw
from microbid.agents.strategies.strategy import Brief
from microbid.scenarios.sets.past_errors import PastErrors, too_few_days
from microbid.scenarios.sets.scenario_set import ScenarioSet
from microbid.scenarios.sets.scenarios import ReductionName, Scenarios
from microbid.scenarios.settings import Share
from microbid.scenarios.values import Array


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

    def foresee(self, brief: Brief) -> ScenarioSet:
        prices = [name for name in brief.site.series if brief.view.history(name).is_price]
        drawn = draw(brief, self.scenarios, prices, with_real_time=self.speculate)
        return ScenarioSet.certain(drawn.mean() | self._guarded_renewables(brief))

    def _guarded_renewables(self, brief: Brief) -> dict[str, Array]:
        devices: dict[str, list[Renewable]] = {}
        for device in brief.site.microgrid.devices.values():
            if isinstance(device, Renewable) and device.driver.series and device.driver.scale > 0:
                devices.setdefault(device.driver.series, []).append(device)

        errors = {name: PastErrors.of(brief.view, name, self.scenarios.history_days) for name in devices}
        if short := [name for name, past in errors.items() if not past.are_enough]:
            brief.note_short_history(too_few_days(short))
        guarded = {}
        for name in errors.keys() - short:
            lower, upper = errors[name].interval(self.confidence)
            scaled = [(device, device.driver.scale) for device in devices[name]]
            guarded[name] = np.max([d.guarded(k * lower, k * upper, self.gamma) / k for d, k in scaled], axis=0)
        return guarded
