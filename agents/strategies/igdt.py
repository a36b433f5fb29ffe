"""The `igdt` strategy: information-gap decision theory on the real-time price (Bahramara et al.)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator
from scipy.optimize import brentq

from microbid.agents.scheduling.objective import real_time_money
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.strategies.drawing import draw
from microbid.agents.strategies.stochastic import ScenarioModel
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic
from microbid.agents.strategies.two_stage import WithRecourse
from microbid.core.currency import unit_of
from microbid.core.errors import SettingError
from microbid.core.settings import Fraction
from microbid.core.values import Array
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.solver.problem import PriceList

_ROUNDS, _RADIUS_TOLERANCE = 20, 1e-4
_DOLLAR_TOLERANCE = 1e-6


class Igdt(WithRecourse):
    """A two-stage bid under information-gap decision theory (IGDT).

    In each period, the real-time price may differ from its forecast by up to radius × the forecast's magnitude, either
    way.
    """

    type: Literal["igdt"] = "igdt"
    attitude: Literal["averse", "seeking"] = "averse"
    """Attitude to risk. `averse` finds the largest uncertainty radius at which profit stays above a floor (robustness).
    `seeking` finds the smallest at which profit can reach a target (opportuneness)."""
    tolerance: Fraction = 0.1
    """Profit deviation factor, as a fraction of the base (risk-neutral) profit: what may be lost if `averse`, and what
    is to be gained if `seeking`."""
    max_radius: PositiveFloat = 1.0
    """Largest uncertainty radius that is searched, as a fraction of the forecast real-time price."""
    radius: Fraction | None = None
    """Fixed uncertainty radius, as a fraction of the forecast real-time price. The bid is optimised for it, and reports
    the profit there. Without it, the radius is found from `tolerance`."""
    scenarios: Scenarios = Scenarios()
    """Scenarios of every series but the real-time price. Without this key, 10, reduced from past days' errors."""

    @model_validator(mode="after")
    def _radius_is_given_or_found(self) -> Self:
        for key in ("tolerance", "max_radius"):
            if self.radius is not None and getattr(self, key) != type(self).model_fields[key].default:
                raise SettingError('serves to find a radius, but "radius" is given. Remove one of the two.', key)
        return self

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        return draw(context, self.scenarios, context.site.series, with_real_time=False)

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        model = ScenarioModel(context, scenarios, self.speculate, day_ahead_schedule=self.day_ahead_schedule)
        base, search = model.solve(), _InfoGap(model, self.max_radius)
        if not self.speculate:
            delivered_mw = np.vstack([base["base_mw"], base["energy_mw"]])
            model.bounds = {"energy_mw": (delivered_mw.min(axis=0), delivered_mw.max(axis=0))}

        base_profit = _expected_profit(base)
        if self.radius is not None:
            schedule, profit = (search.maximin if self.attitude == "averse" else search.maximax)(base, self.radius)
            figures = Diagnostic("profit_at_radius", profit, self.attitude), Diagnostic("base_profit", base_profit)
            return model.decision(schedule, *figures)
        margin = self.tolerance * abs(base_profit)
        if self.attitude == "averse":
            schedule, radius = search.robustness(base, base_profit - margin)
        else:
            schedule, radius = search.opportuneness(base, base_profit + margin)
        if math.isinf(radius):
            gain = f"{margin:,.2f} {unit_of(context.site.currency)}"
            what = f"No price error within {self.max_radius:.0%} gains {gain}, so the base bid was made."
            context.events.append(("missed_target", what))
            radius = math.nan
        detail = "capped" if radius == self.max_radius else self.attitude
        return model.decision(schedule, Diagnostic("radius", radius, detail), Diagnostic("base_profit", base_profit))


class _InfoGap:
    """The IGDT problems over one two-stage program. `base` is always its risk-neutral schedule.

    The radius multiplies the decisions, so it is found by Dinkelbach's method: optimise for the radius so far, work out
    that schedule's own radius, and repeat while it improves. That takes a few solves where bisection takes a dozen.
    """

    def __init__(self, model: ScenarioModel, max_radius: float) -> None:
        self._model, self._max_radius = model, max_radius
        self._prices = [model.site.market.prices(profiles) for profiles in model.scenario_profiles]
        self._hours = np.full(model.day.periods, model.day.period_h)

    def maximin(self, base: StochasticSchedule, radius: float) -> tuple[StochasticSchedule, float]:
        """The schedule whose worst case within `radius` is best, and its profit in that case."""
        schedule = self._robust_schedule(radius) if radius else base
        return schedule, self._extreme_profit(schedule, radius, np.min)

    def maximax(self, base: StochasticSchedule, radius: float) -> tuple[StochasticSchedule, float]:
        """The schedule whose best case within `radius` is the best found, and its profit in that case."""
        schedules = [base, *self._optimistic_schedules(base, radius)] if radius else [base]
        best = max(schedules, key=lambda schedule: self._extreme_profit(schedule, radius, np.max))
        return best, self._extreme_profit(best, radius, np.max)

    def robustness(self, base: StochasticSchedule, floor: float) -> tuple[StochasticSchedule, float]:
        """The schedule whose profit stays above `floor` up to the largest radius, and that radius.

        The worst case is taken period by period, since a lower price hurts only while the schedule sells in real time.
        """

        def radius_of(schedule: StochasticSchedule) -> float:
            return min(self._crossing(lambda r: floor - self._extreme_profit(schedule, r, np.min)), self._max_radius)

        schedule, radius = base, radius_of(base)
        for _ in range(_ROUNDS):
            if radius == self._max_radius:
                break
            candidate = self._robust_schedule(radius)
            if (wider := radius_of(candidate)) < radius + _RADIUS_TOLERANCE:
                break
            schedule, radius = candidate, wider
        return schedule, radius

    def opportuneness(self, base: StochasticSchedule, target: float) -> tuple[StochasticSchedule, float]:
        """The schedule that can reach `target` at the smallest radius, and that radius: infinite if none is found."""

        def radius_of(schedule: StochasticSchedule) -> float:
            return self._crossing(lambda r: self._extreme_profit(schedule, r, np.max) - target + 2 * _DOLLAR_TOLERANCE)

        schedule, radius = base, radius_of(base)
        for _ in range(_ROUNDS):
            candidate = min(self._optimistic_schedules(schedule, min(radius, self._max_radius)), key=radius_of)
            if (narrower := radius_of(candidate)) >= radius - _RADIUS_TOLERANCE:
                break
            schedule, radius = candidate, narrower
        return schedule, radius

    def _robust_schedule(self, radius: float) -> StochasticSchedule:
        """The optimal schedule if each period's price is at whichever end of its range is worse."""
        return self._model.solve(adverse=[self._price_changes(radius), self._price_changes(-radius)])

    def _optimistic_schedules(self, so_far: StochasticSchedule, radius: float) -> Iterable[StochasticSchedule]:
        """Yield the optimal schedules for four likely patterns of high and low prices, out of the 2²⁴ or more."""
        by_period = []
        for error in (radius, -radius):
            yield (schedule := self._model.solve(self._price_changes(error)))
            at_forecast = schedule.by_interval([scenario.money for scenario in schedule.schedules])
            by_period.append(at_forecast + schedule.by_interval(self._price_changes(error)))
        for dearer, cheaper in (by_period, self._swings(so_far, radius)):
            yield self._model.solve(self._price_changes(np.where(dearer > cheaper, radius, -radius)))

    def _crossing(self, excess: Callable[[float], float]) -> float:
        """The smallest radius at which `excess` is above zero, or infinity if there is none up to the maximum."""
        if excess(0) > _DOLLAR_TOLERANCE:
            return 0.0
        if excess(self._max_radius) <= _DOLLAR_TOLERANCE:
            return math.inf
        return float(brentq(lambda radius: excess(radius) - _DOLLAR_TOLERANCE, 0, self._max_radius, xtol=1e-7))

    def _extreme_profit(self, schedule: StochasticSchedule, radius: float, pick: Callable[..., Array]) -> float:
        """The expected profit in the worst case within `radius`, if `pick` is `np.min`, or the best, if `np.max`."""
        return _expected_profit(schedule) + float(pick(self._swings(schedule, radius), axis=0).sum())

    def _swings(self, schedule: StochasticSchedule, radius: float) -> list[Array]:
        """Each period's change in profit with the real-time price at the top of its range, and at the bottom."""
        return [schedule.by_interval(self._price_changes(error)) for error in (radius, -radius)]

    def _price_changes(self, error: Array | float) -> list[PriceList]:
        """For each scenario, what this relative error in the real-time price adds to the objective's prices."""
        rule, changes = self._model.site.market.imbalance, list[PriceList]()
        for prices in self._prices:
            shifted = replace(prices, real_time=prices.real_time + error * np.abs(prices.real_time))
            pairs = zip(*(real_time_money(rule, own, self._hours) for own in (prices, shifted)), strict=True)
            changes.append([(name, new - old) for (name, old), (_, new) in pairs])
        return changes


def _expected_profit(schedule: StochasticSchedule) -> float:
    return float(schedule.probabilities @ schedule.profits())
