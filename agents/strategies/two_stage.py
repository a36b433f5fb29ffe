"""The `two_stage` strategy: a two-stage stochastic bid with CVaR (Bahramara et al., Kim et al., Dong et al.)."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from microbid.agents.real_time.emulator import run_unmanaged
from microbid.agents.strategies.drawing import draw
from microbid.agents.strategies.optimising import Optimising
from microbid.agents.strategies.stochastic import ScenarioModel, mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic
from microbid.core.errors import SettingError
from microbid.core.settings import Share
from microbid.core.values import Array
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios

_NOT_A_CURVE = 'is one quantity for each period, and cannot be a curve. Remove "curve".'


class WithRecourse(Optimising):
    """A strategy that solves the two-stage program."""

    day_ahead_schedule: bool = False
    """Whether the bid must equal a day-ahead schedule of the devices, on the scenarios' mean (Bahramara et al.). That
    limits speculation to what the devices could deliver."""

    @model_validator(mode="after")
    def _schedule_is_a_quantity(self) -> Self:
        if self.day_ahead_schedule and self.curve:
            raise SettingError(_NOT_A_CURVE, "day_ahead_schedule")
        return self


class TwoStage(WithRecourse):
    """A two-stage stochastic bid, which maximises (1 − cvar_weight) × expected profit + cvar_weight × CVaR."""

    type: Literal["two_stage"] = "two_stage"
    scenarios: Scenarios = Scenarios()
    """Scenarios that the bid is optimised over. Without this key, 10, reduced from past days' forecast errors."""
    cvar_weight: Share = 0.0
    """Weight of the conditional value at risk (CVaR) in the objective, as a fraction. Expected profit has the rest, so
    0 is risk-neutral."""
    cvar_level: Annotated[Share, Field(lt=1)] = 0.9
    """Confidence level of the CVaR, as a fraction. At 0.9, the CVaR is the mean profit of the worst 10% of outcomes."""
    balance_forecast: bool = False
    """Whether the energy bid must equal the generators' schedule less the mean net load, which leaves storage and
    demand response for real time (Dong et al.)."""

    @model_validator(mode="after")
    def _balance_is_a_quantity(self) -> Self:
        if self.balance_forecast and self.curve:
            raise SettingError(_NOT_A_CURVE, "balance_forecast")
        return self

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        gap_matters = self.speculate or context.site.market.imbalance.base_price == "two_price"
        return draw(context, self.scenarios, context.site.series, with_real_time=gap_matters)

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        if len(scenarios) == 1 and not (self.balance_forecast or self.day_ahead_schedule):
            decision = super().optimise(context, scenarios)
            profit = sum(decision.expected.values())
            return replace(decision, diagnostics=[Diagnostic("scenarios", 1), Diagnostic("cvar", profit)])
        balance_mw = _net_of_dispatchables_mw(context, scenarios) if self.balance_forecast else None
        model = ScenarioModel(context, scenarios, self.speculate, balance_mw, self.day_ahead_schedule)
        schedule = model.solve(tail_weight=self.cvar_weight, tail_share=1 - self.cvar_level)
        tail_profit = cvar(schedule.profits(), schedule.probabilities, self.cvar_level)
        return model.decision(schedule, Diagnostic("cvar", tail_profit))


def _net_of_dispatchables_mw(context: BidContext, scenarios: ScenarioSet) -> Array:
    """The unmanaged export on the scenarios' mean, less the output of any generator that is still ramping down."""
    profiles = mean_profiles(context, scenarios)
    emulator = run_unmanaged(context.site, context.initial_state, profiles, context.info.day.period_h)
    dispatchable = [at for at, device in enumerate(context.site.devices.values()) if device.role == "dispatchable"]
    return np.array([r.metered_mw - sum(r.responses[at].mw for at in dispatchable) for r in emulator.readings])


def cvar(profits: Array, probabilities: Array, level: float) -> float:
    """The conditional value at risk: the mean profit over the worst 1 − `level` of the probability."""
    order = np.argsort(profits)
    in_tail = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - level), prepend=0)
    return float(in_tail @ profits[order] / (1 - level))
