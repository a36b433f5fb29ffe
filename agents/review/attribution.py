"""Attribute a day's realized − expected profit to its causes.

One input at a time is swapped from its forecast to its actual value, and the day is re-scheduled. The change in profit
is that input's part.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.problem import feels_own_effect
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.plugin import OWN_ESTIMATE
from microbid.agents.strategies.stochastic import profiles_of
from microbid.agents.strategies.strategy import BidDecision
from microbid.assets.microgrid import States, same_states
from microbid.core.horizon import Horizon
from microbid.core.sessions import Sessions, SessionSource
from microbid.core.settings import values_in
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.market.price_taker import clear, schedulable
from microbid.market.settlement import instructed_mw
from microbid.market.tariff.charge import MARGIN_MW
from microbid.scenarios.information.information_set import InformationSet

NETWORK, OPERATION = "network", "operation"


@dataclass(frozen=True)
class _Case:
    """The inputs that decide a day's profit, step by step."""

    numbers: Array
    """The numbers of the profiles, for each scenario."""
    awards: Awards
    initial_state: States
    sessions: Mapping[SessionSource, Sessions]

    def equals(self, other: "_Case") -> bool:
        """Whether two cases agree to within rounding, so that an exact forecast is attributed exactly zero."""
        pairs = [(self.numbers, other.numbers), *((mw, other.awards[name]) for name, mw in self.awards.items())]
        are_close = all(np.allclose(*pair, rtol=1e-9, atol=1e-9) for pair in pairs)
        are_close &= all(own.equals(other.sessions[source]) for source, own in self.sessions.items())
        return are_close and same_states(self.initial_state, other.initial_state)


class Attribution:
    """The attribution of one day. It starts from the scenarios that the bid was made for, and swaps inputs in all."""

    def __init__(
        self, scheduler: Scheduler, info: InformationSet, decision: BidDecision, projected: States, sends_offers: bool
    ) -> None:
        """`projected` is the initial state that was projected at gate closure."""
        self._sends_offers, self._branches = sends_offers, dict[Scheduler, tuple[Scheduler, Scheduler]]()
        self._scheduler, self._site, self._info, self._decision = scheduler, scheduler.site, info, decision
        site, day, weights = scheduler.site, info.day, decision.scenarios.probabilities
        forecast = info.profiles(site.values)
        scenarios = np.array([profiles.numbers for profiles in profiles_of(site, info, decision.scenarios)])
        by_period = forecast.by_period(day)
        self._rows, self._look_ahead = forecast.rows, forecast.hourly(day)
        awards = clear(decision.bid, site.market.prices(TimeSeries(self._rows, np.tensordot(weights, scenarios, 1))))
        awards = {name: day.by_step(mw) for name, mw in schedulable(awards).items()}
        self._own_effect = decision.position(day, forecast, {}).own_effect
        numbers = forecast.numbers + day.by_step(scenarios - by_period.numbers)
        self._at_gate_closure = _Case(numbers, awards, projected, forecast.sessions)

    def causes(
        self, actual: TimeSeries, awards: Awards, initial_state: States, metered_mw: Array
    ) -> Iterator[tuple[str, float]]:
        """Yield each cause and its amount in $, except `OPERATION`, the remainder. May raise `SolveFailed`."""
        case, profit = self._at_gate_closure, None
        if effect := self._own_effect:  # each schedule adds the effect of its own deviation to the real-time price
            market = self._site.market
            own_fall = effect.slope[0] * (metered_mw - instructed_mw(market, awards, market.prices(actual)))
            actual = actual.with_rows({market.real_time_price: actual[market.real_time_price] + own_fall})
        if (forecast_profit := self._decision.forecast_profit) is not None:
            yield OWN_ESTIMATE, forecast_profit - sum(self._decision.expected.values())
        if self._site.wiring and self._decision.sees_feeder:
            yield NETWORK, 0.0
        elif self._site.wiring:
            profit = self._profit(case, self._scheduler)
            yield NETWORK, profit - self._profit(case, self._scheduler.fresh_copy(sees_feeder=False))
        for cause, swapped in self._swaps(actual, awards, initial_state):
            if swapped.equals(case):
                yield cause, 0.0
                continue
            before = self._profit(case, self._scheduler) if profit is None else profit
            case, profit = swapped, self._profit(swapped, self._scheduler)
            yield cause, round(profit - before, 6) + 0.0  # further digits are the solver's noise

    def _swaps(self, actual: TimeSeries, awards: Awards, initial_state: States) -> Iterator[tuple[str, _Case]]:
        """Yield each cause, with the case in which its inputs and those of all earlier causes are actual."""
        market, case = self._site.market, self._at_gate_closure
        for cause, series in series_by_cause(self._site).items():
            rows = [row for value, row in self._rows.items() if value.series in series]
            numbers = case.numbers.copy()
            numbers[:, rows] = actual.numbers[rows]
            if cause == "day_ahead_prices":
                numbers[:, self._rows[market.real_time_price]] = self._real_time_price_after_clearing(actual)
            if cause == "load" and MARGIN_MW in self._rows:
                numbers[:, self._rows[MARGIN_MW]] = 0.0  # the net load is now known
            case = replace(case, numbers=numbers, awards=awards)
            case = replace(case, initial_state=initial_state) if cause == "opening_state" else case
            case = replace(case, sessions=actual.sessions) if cause == "load" else case
            yield cause, case

    def _real_time_price_after_clearing(self, actual: TimeSeries) -> Array:
        """The real-time price that is expected once the day-ahead prices are known.

        If its forecast is just the day-ahead price, it moves with that price.
        """
        market, info = self._site.market, self._info
        series = market.energy_prices.real_time_series
        real_time = self._at_gate_closure.numbers[:, self._rows[market.real_time_price]]
        day_ahead = self._at_gate_closure.numbers[:, self._rows[market.day_ahead_price]]
        if series is None:
            return actual[market.real_time_price]
        if info.method(series) == "day_ahead":
            return np.asarray(real_time + actual[market.day_ahead_price] - day_ahead)
        cleared = market.real_time_price.of(info.real_time_given(actual[market.day_ahead_price]))
        if series not in self._decision.scenarios.series:
            return cleared
        return np.asarray(real_time + cleared - info.profiles([market.real_time_price])[market.real_time_price])

    def _profit(self, case: _Case, scheduler: Scheduler) -> float:
        """The expected profit of the optimal whole-day schedule in each scenario. Equal scenarios share a solve."""
        day, profits = self._info.day, dict[bytes, float]()
        horizon = Horizon.of_steps(day)
        commitments = {name: day.by_step(on) for name, on in self._decision.commitments.items()}
        keys = [(numbers.round(8) + 0.0).tobytes() for numbers in case.numbers]
        for key, numbers in zip(keys, case.numbers, strict=True):
            if key not in profits:
                profiles = TimeSeries(self._rows, numbers, case.sessions)
                inputs = ScheduleInputs(horizon, profiles, case.initial_state, case.awards)
                inputs = replace(inputs, likely_commitments=commitments, look_ahead=self._look_ahead)
                inputs = replace(inputs, trades_freely=self._sends_offers, own_effect=self._own_effect)
                schedule = scheduler.solve(replace(inputs, waived_calls=True))
                profits[key], commitments = schedule.profit(), schedule.commitments()
                if self._own_effect and feels_own_effect(self._site, inputs):
                    profits[key] -= self._own_effect.slope[0] @ schedule.solution["deviation_mw"] ** 2 * day.step_h
                if schedule.missed_calls()[0].any():
                    profits[key] -= self._cost_of_delivering_calls(scheduler, inputs)
        return float(self._decision.scenarios.probabilities @ [profits[key] for key in keys])

    def _cost_of_delivering_calls(self, scheduler: Scheduler, inputs: ScheduleInputs) -> float:
        """What a day's profit loses by ranking calls before it, in $.

        The unit commitment is relaxed, since a whole day's lexicographic MILP takes ten times as long. Each of the two
        schedules has its own scheduler, since it is far more like its last one than like the other.
        """
        if scheduler not in self._branches:
            self._branches[scheduler] = scheduler.branch(), scheduler.branch()
        (waiving, delivering), relaxed = self._branches[scheduler], replace(inputs, relaxed_from=0)
        return waiving.solve(replace(relaxed, waived_calls=True)).profit() - delivering.solve(relaxed).profit()


def series_by_cause(site: MicrogridModel) -> Mapping[str, set[str]]:
    """The series behind each cause, in the order of the swaps. A series with two uses goes with the first."""
    market = site.market

    def power(role: str) -> set[str | None]:
        devices = [device for device in site.devices.values() if device.role == role]
        return {value.series for device in devices for _, value in values_in(device) if value.kind != "any"}

    named: dict[str, set[str | None]] = {
        "day_ahead_prices": {*market.day_ahead_series},
        "opening_state": set(),
        "renewables": power("renewables"),
        "load": power("load"),
        "deployment": {product.deployment.series for product in site.products.values()},
        "real_time_prices": {market.real_time_price.series, *market.late_series},
    }
    limits = [limit.series for limit in (*site.tie_limits, site.held_back_mw) if limit and limit.series]
    limits += [value.series for value in site.values if value.series and value.is_rating]
    left, causes = {*site.series, *limits} | market.day_ahead_series, {}
    for cause, series in named.items():
        causes[cause] = {name for name in left if name in series}
        left = left - causes[cause]
    return causes | ({"other_inputs": left} if left else {})
