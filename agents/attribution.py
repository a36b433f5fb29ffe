"""Explain a day's realized − expected: swap one input at a time from forecast to actual, and plan the day again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import States, same_states
from microbid.agents.planner import Planner
from microbid.agents.site import Site
from microbid.agents.situation import Situation
from microbid.agents.strategies.scenario_plans import outlooks_of
from microbid.agents.strategies.strategy import Proposal
from microbid.market.bids import Awards
from microbid.market.replay import clear, plannable
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.settings import values_in
from microbid.scenarios.values import Array
from microbid.scenarios.view import View

NETWORK, OPERATION = "network", "operation"


@dataclass(frozen=True)
class Inputs:
    """What a day's profit follows from, step by step."""

    numbers: Array
    """The numbers of an outlook, for each scenario."""
    awards: Awards
    opening: States

    def equals(self, other: "Inputs") -> bool:
        """To within rounding, so that an exact forecast gets exactly zero."""
        pairs = [(self.numbers, other.numbers), *((mw, other.awards[name]) for name, mw in self.awards.items())]
        return all(np.allclose(*pair, rtol=1e-9, atol=1e-9) for pair in pairs) and same_states(
            self.opening, other.opening
        )


class Attribution:
    """It starts from the days that the strategy planned for. With scenarios, each swap is made in all of them."""

    def __init__(self, planner: Planner, view: View, proposal: Proposal, projected_opening: States) -> None:
        self._planner, self._site, self._view, self._proposal = planner, planner.site, view, proposal
        site, day, weights = planner.site, view.day, proposal.scenarios.probabilities
        forecast = view.outlook(site.values)
        hourly = np.array([outlook.numbers for outlook in outlooks_of(site, view, proposal.scenarios)])
        by_hour = forecast.hourly(day)
        self._rows, self._further = forecast.rows, by_hour
        awards = clear(proposal.bid, site.market.prices(Outlook(self._rows, np.tensordot(weights, hourly, 1))))
        self._at_the_gate = Inputs(
            forecast.numbers + day.by_step(hourly - by_hour.numbers),
            {name: day.by_step(mw) for name, mw in plannable(awards).items()},
            projected_opening,
        )

    def causes(self, actual: Outlook, awards: Awards, opening: States) -> Iterator[tuple[str, float]]:
        """Each cause but `OPERATION`, which is whatever these leave. It may raise `SolveFailed`."""
        inputs, profit = self._at_the_gate, None
        if self._site.microgrid.wiring and self._proposal.sees_feeder:
            yield NETWORK, 0.0
        elif self._site.microgrid.wiring:
            profit = self._profit(inputs, self._planner)
            yield NETWORK, profit - self._profit(inputs, self._planner.afresh(sees_feeder=False))
        for cause, swapped in self._swaps(actual, awards, opening):
            if swapped.equals(inputs):
                yield cause, 0.0
                continue
            before = self._profit(inputs, self._planner) if profit is None else profit
            inputs, profit = swapped, self._profit(swapped, self._planner)
            yield cause, round(profit - before, 6) + 0.0  # the rest is the solver's noise

    def _swaps(self, actual: Outlook, awards: Awards, opening: States) -> Iterator[tuple[str, Inputs]]:
        market, inputs = self._site.market, self._at_the_gate
        for cause, series in series_by_cause(self._site).items():
            rows = [row for value, row in self._rows.items() if value.series in series]
            numbers = inputs.numbers.copy()
            numbers[:, rows] = actual.numbers[rows]
            if cause == "day_ahead_prices":
                numbers[:, self._rows[market.real_time_price]] = self._real_time_price_after_clearing(actual)
            inputs = replace(inputs, numbers=numbers, awards=awards)
            inputs = replace(inputs, opening=opening) if cause == "opening_state" else inputs
            yield cause, inputs

    def _real_time_price_after_clearing(self, actual: Outlook) -> Array:
        """Where the day-ahead price is all that it expects of real time, the one moves with the other."""
        market, view = self._site.market, self._view
        series = market.energy_prices.real_time_series
        real_time, day_ahead = (
            self._at_the_gate.numbers[:, self._rows[price]]
            for price in (market.real_time_price, market.day_ahead_price)
        )
        if series is None:
            return actual[market.real_time_price]
        if view.method(series) == "day_ahead":
            return np.asarray(real_time + actual[market.day_ahead_price] - day_ahead)
        has_scenarios = series in self._proposal.scenarios.series
        return real_time if has_scenarios else view.outlook([market.real_time_price])[market.real_time_price]

    def _profit(self, inputs: Inputs, planner: Planner) -> float:
        """The mean over the scenarios of the best plan for the whole day. Equal ones share a solve."""
        day, profits = self._view.day, dict[bytes, float]()
        horizon = Horizon((day.step_h,) * day.steps, (day.steps - 1,))
        commitments = {name: day.by_step(on) for name, on in self._proposal.commitments.items()}
        keys = [(numbers.round(8) + 0.0).tobytes() for numbers in inputs.numbers]
        for key, numbers in zip(keys, inputs.numbers, strict=True):
            if key not in profits:
                situation = Situation(horizon, Outlook(self._rows, numbers), inputs.opening, inputs.awards)
                plan = planner.plan(replace(situation, likely_commitments=commitments, further=self._further))
                profits[key], commitments = sum(plan.by_line().values()), plan.commitments()
        return float(self._proposal.scenarios.probabilities @ [profits[key] for key in keys])


def series_by_cause(site: Site) -> Mapping[str, set[str]]:
    """In the order of the swaps. A series that has two uses goes with the first."""
    market = site.market

    def power(role: str) -> set[str | None]:
        devices = [device for device in site.microgrid.devices.values() if device.role == role]
        return {value.series for device in devices for _, value in values_in(device) if value.kind != "any"}

    named: dict[str, set[str | None]] = {
        "day_ahead_prices": {*market.day_ahead_series},
        "opening_state": set(),
        "renewables": power("renewables"),
        "load": power("load"),
        "deployment": {product.deployment.series for product in site.products.values()},
        "real_time_prices": {market.real_time_price.series},
    }
    limits = [limit.series for limit in (site.microgrid.tie_mw, site.microgrid.held_back_mw) if limit and limit.series]
    left, causes = {*site.series, *limits} | market.day_ahead_series, {}
    for cause, series in named.items():
        causes[cause] = {name for name in left if name in series}
        left = left - causes[cause]
    return causes | ({"other_inputs": left} if left else {})
