"""One bid over many scenarios: what the strategies that face uncertainty share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microbid.agents.plan import JointPlan
from microbid.agents.site import Site
from microbid.agents.situation import Leeway
from microbid.agents.strategies.forecast_plans import situation_of
from microbid.agents.strategies.strategy import Brief, Diagnostic, Proposal
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.sets.scenario_set import ScenarioSet
from microbid.scenarios.values import Array
from microbid.scenarios.view import View
from microbid.solver.problem import Bounds, PriceList
from microbid.solver.stack import JointProblem

_BAND_ROUNDS = 5


class ScenarioModel:
    """First come the bid, the generators' commitment, and which device holds each product.

    Each scenario then has its own dispatch, and pays the market's rule for its deviation.
    """

    def __init__(self, brief: Brief, scenarios: ScenarioSet, speculate: bool, balance_mw: Array | None = None) -> None:
        self._brief, self.site, self.probabilities = brief, brief.site, scenarios.probabilities
        self.outlooks = outlooks_of(brief.site, brief.view, scenarios)
        self.bounds: Bounds = {}
        self._leeways = [Leeway(speculate, np.zeros(brief.view.day.hours), balance_mw=balance_mw)] * len(scenarios)
        devices = enumerate(brief.site.microgrid.devices.values())
        self._first_stage = ["energy_mw", "award_mw"]
        self._first_stage += [f"device[{at}].{name}" for at, device in devices for name in device.first_stage]

    def solve(self, steering: Sequence[PriceList] | None = None, **objective: Any) -> JointPlan:
        """`steering` has prices for each scenario, and `objective` has keys of `JointProblem`."""
        joint = JointProblem((), self.probabilities, self._first_stage, **objective)
        for _ in range(_BAND_ROUNDS):
            situations = [
                replace(situation_of(self._brief, outlook), leeway=leeway, bounds=self.bounds, steering=prices)
                for outlook, leeway, prices in zip(
                    self.outlooks, self._leeways, steering or [()] * len(self.outlooks), strict=True
                )
            ]
            has_shares = self.site.market.imbalance.has_shares
            plan = self._brief.planner.plan_jointly(situations, joint, has_shares and not self._leeways[0].bands_move)
            if not has_shares or not self._resize_bands(plan["instructed_mw"]):
                break
        for scenario in plan.plans if self.site.market.day_ahead_spread else ():
            scenario.solution["traded_mw"][:] = np.abs(scenario.solution["energy_mw"])  # only the bid really pays it
        return plan

    def proposal(self, plan: JointPlan, *diagnostics: Diagnostic) -> Proposal:
        first = plan.plans[0]
        diagnostics = (Diagnostic("scenarios", len(plan.plans)), *diagnostics)
        return Proposal(first.bid(), plan.by_line(), first.commitments(), self._brief.opening, diagnostics, plan=plan)

    def _resize_bands(self, instructed_mw: Array) -> bool:
        """Take each band's straight piece at these instructions. Gives whether any piece has changed."""
        shares, before = self.site.market.imbalance.start_shares, self._leeways
        self._leeways = [
            replace(leeway, likely_instruction_mw=mw, bands_move=True)
            for leeway, mw in zip(before, instructed_mw, strict=True)
        ]
        return any(
            not leeway.bands_move or not np.array_equal(shares(leeway.likely_instruction_mw), shares(mw))
            for leeway, mw in zip(before, instructed_mw, strict=True)
        )


def outlooks_of(site: Site, view: View, scenarios: ScenarioSet) -> list[Outlook]:
    """A real-time price that has no scenarios of its own keeps its forecast gap to the day-ahead price."""
    forecast, market = view.outlook(site.values).hourly(view.day), site.market
    numbers = np.tile(forecast.numbers, (len(scenarios), 1, 1))
    for value, row in forecast.rows.items():
        # The ISO checks the bid against the forecast of the tie, so the scenarios keep to it too.
        if value.series and value.series in scenarios.series and value != site.microgrid.tie_mw:
            numbers[:, row] = value.of(scenarios.series[value.series])
    if (series := market.energy_prices.real_time_series) and series not in scenarios.series:
        surprise = numbers[:, forecast.rows[market.day_ahead_price]] - forecast[market.day_ahead_price]
        numbers[:, forecast.rows[market.real_time_price]] += surprise
    return [Outlook(forecast.rows, scenario) for scenario in numbers]


def mean_outlook(brief: Brief, scenarios: ScenarioSet) -> Outlook:
    return outlooks_of(brief.site, brief.view, ScenarioSet.certain(scenarios.mean()))[0]
