"""The two-stage stochastic program, with one bid over many scenarios, which several strategies share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.charges import charge_key
from microbid.agents.scheduling.inputs import Recourse
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.strategies.call_bounds import CallBounds
from microbid.agents.strategies.point_forecast import bid_inputs, keeping_awards
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.charge import SPREAD
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.information_set import InformationSet
from microbid.solver.extensive_form import StochasticProblem
from microbid.solver.problem import Bounds, PriceList

_ROUNDS = 5


class ScenarioModel:
    """The two-stage program for one day's bid.

    The first-stage (non-anticipative) variables are the bid, the unit commitment, and which device holds each product.
    As recourse, each scenario has its own dispatch, and its deviation is settled by the market's imbalance rule.
    """

    def __init__(
        self,
        context: BidContext,
        scenarios: ScenarioSet,
        speculate: bool,
        balance_mw: Array | None = None,
        day_ahead_schedule: bool = False,
    ) -> None:
        self._context, self.site, self.probabilities = context, context.site, scenarios.probabilities
        self.day = context.info.day
        self.scenario_profiles = profiles_of(context.site, context.info, scenarios)
        self.bounds: Bounds = {}
        self._calls = CallBounds(self.site, self.day, self.scenario_profiles, speculate, context.awards)
        forecast = mean_profiles(context, scenarios) if day_ahead_schedule else None
        recourse = Recourse(speculate, np.zeros(self.day.periods), balance_mw=balance_mw, day_ahead_forecast=forecast)
        self._recourses = [recourse] * len(scenarios)
        devices = enumerate(context.site.devices.values())
        self._first_stage = ["energy_mw", "award_mw"]
        self._first_stage += [device_key(at, name) for at, device in devices for name in device.first_stage]

    def solve(self, guide_prices: Sequence[PriceList] | None = None, **objective: Any) -> StochasticSchedule:
        """Solve the program, and again while its deviation bands' linearisation changes, or it plans to miss a call.

        `guide_prices` has a price list for each scenario, and `objective` has fields of `StochasticProblem`.
        """
        problem = StochasticProblem((), self.probabilities, self._first_stage, **objective)
        guide_prices = guide_prices or [()] * len(self.scenario_profiles)
        has_relative_bands = self.site.market.imbalance.has_relative_bands
        for _ in range(_ROUNDS):
            bounds = {**self.bounds, **self._calls.bounds}
            cases = [
                replace(bid_inputs(self._context, profiles), recourse=recourse, bounds=bounds, guide_prices=guide)
                for profiles, recourse, guide in zip(self.scenario_profiles, self._recourses, guide_prices, strict=True)
            ]
            is_draft = has_relative_bands and not self._recourses[0].bands_move
            schedule = self._context.scheduler.solve_stochastic(cases, replace(problem, is_draft=is_draft), is_draft)
            bands_moved = has_relative_bands and self._relinearise_bands(schedule["instructed_mw"])
            if not (self._calls.tighten(schedule) or bands_moved):
                break
        if self.site.market.day_ahead_spread:  # settlement charges the spread on the bid alone, and not on deviation
            for scenario in schedule.schedules:
                traded_mwh = np.abs(scenario.solution["energy_mw"]) * self.day.period_h
                scenario.solution[charge_key(self.site, SPREAD, "traded_mwh")][:] = traded_mwh
        return schedule

    def decision(self, schedule: StochasticSchedule, *diagnostics: Diagnostic) -> BidDecision:
        """The decision to bid the first stage of `schedule`."""
        first, state = schedule.schedules[0], self._context.initial_state
        diagnostics = (Diagnostic("scenarios", len(schedule.schedules)), *diagnostics)
        made = BidDecision(first.bid(), schedule.by_line(), first.commitments(), state, diagnostics, schedule=schedule)
        return keeping_awards(made, self._context)

    def _relinearise_bands(self, instructed_mw: Array) -> bool:
        """Linearise each deviation band's width at these instructions. Return whether any linear piece has changed."""
        shares, before = self.site.market.imbalance.start_slopes, self._recourses
        self._recourses = [
            replace(recourse, likely_instruction_mw=mw, bands_move=True)
            for recourse, mw in zip(before, instructed_mw, strict=True)
        ]
        return any(
            not recourse.bands_move or not np.array_equal(shares(recourse.likely_instruction_mw), shares(mw))
            for recourse, mw in zip(before, instructed_mw, strict=True)
        )


def profiles_of(site: MicrogridModel, info: InformationSet, scenarios: ScenarioSet) -> list[TimeSeries]:
    """Each scenario's profiles by period. A series that the scenarios lack is at its forecast.

    A real-time price that has no scenarios of its own keeps its forecast gap to the day-ahead price.
    """
    forecast, market = info.profiles(site.values).by_period(info.day), site.market
    numbers = np.tile(forecast.numbers, (len(scenarios), 1, 1))
    for value, row in forecast.rows.items():
        # The ISO checks the bid against the forecast limit of the tie line, so every scenario keeps that forecast.
        if value.series and value.series in scenarios.series and value not in site.tie_limits:
            numbers[:, row] = info.day.block_mean(value.of(scenarios.series[value.series]), value.block_hours)
    if (series := market.energy_prices.real_time_series) and series not in scenarios.series:
        day_ahead_error = numbers[:, forecast.rows[market.day_ahead_price]] - forecast[market.day_ahead_price]
        numbers[:, forecast.rows[market.real_time_price]] += day_ahead_error
    return [replace(forecast, numbers=scenario) for scenario in numbers]


def mean_profiles(context: BidContext, scenarios: ScenarioSet) -> TimeSeries:
    """The profiles of the scenarios' probability-weighted mean."""
    return profiles_of(context.site, context.info, ScenarioSet.certain(scenarios.mean()))[0]
