"""A two-stage stochastic bid with CVaR (Bahramara et al., Kim et al., Dong et al.)."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from microbid.agents.real_time.emulator import run_unmanaged
from microbid.agents.strategies.optimising import Optimising, draw
from microbid.agents.strategies.stochastic import ScenarioModel, mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic
from microbid.core.errors import SettingError
from microbid.core.settings import Share
from microbid.core.values import Array
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios


class TwoStage(Optimising):
    """It maximises (1 − cvar_weight) × the mean profit + cvar_weight × the mean of the worst 1 − cvar_level."""

    type: Literal["two_stage"] = "two_stage"
    scenarios: Scenarios = Scenarios()
    """The days that it plans for."""
    cvar_weight: Share = 0.0
    """The weight of the worst scenarios, against the mean."""
    cvar_level: Annotated[Share, Field(lt=1)] = 0.9
    """The worst scenarios are those beyond this much of the probability."""
    balance_forecast: bool = False
    """Bid the mean net load and the generators' schedule, and leave storage and response for real time."""

    @model_validator(mode="after")
    def _balance_is_a_quantity(self) -> Self:
        if self.balance_forecast and self.curve:
            raise SettingError(
                'is one quantity for each hour, and cannot be a curve. Remove "curve".', "balance_forecast"
            )
        return self

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        gap_matters = self.speculate or context.site.market.imbalance.base_price == "two_price"
        return draw(context, self.scenarios, context.site.series, with_real_time=gap_matters)

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        if len(scenarios) == 1 and not self.balance_forecast:
            decision = super().optimise(context, scenarios)
            profit = sum(decision.expected.values())
            return replace(decision, diagnostics=[Diagnostic("scenarios", 1), Diagnostic("cvar", profit)])
        balance_mw = _net_of_dispatchables_mw(context, scenarios) if self.balance_forecast else None
        model = ScenarioModel(context, scenarios, self.speculate, balance_mw)
        schedule = model.solve(tail_weight=self.cvar_weight, tail_share=1 - self.cvar_level)
        return model.decision(
            schedule, Diagnostic("cvar", cvar(schedule.profits(), schedule.probabilities, self.cvar_level))
        )


def _net_of_dispatchables_mw(context: BidContext, scenarios: ScenarioSet) -> Array:
    """What the meter would show on the scenarios' mean, but for any generator that is still winding down."""
    emulator = run_unmanaged(context.site, context.initial_state, mean_profiles(context, scenarios), step_h=1.0)
    others = [at for at, device in enumerate(context.site.devices.values()) if device.role == "dispatchable"]
    return np.array([r.metered_mw - sum(r.responses[at].mw for at in others) for r in emulator.readings])


def cvar(profits: Array, probabilities: Array, level: float) -> float:
    """The mean profit over the worst 1 − level of the probability."""
    order = np.argsort(profits)
    in_tail = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - level), prepend=0)
    return float(in_tail @ profits[order] / (1 - level))
