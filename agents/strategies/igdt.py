"""Information-gap decisions on the real-time price, over a two-stage bid (Bahramara et al.)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator
from scipy.optimize import brentq

from microbid.agents.scheduling.objective import real_time_money
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.strategies.optimising import Optimising, draw
from microbid.agents.strategies.stochastic import ScenarioModel
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic
from microbid.core.errors import SettingError
from microbid.core.settings import Fraction
from microbid.core.values import Array
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.solver.problem import PriceList

_ROUNDS, _RADIUS_TOLERANCE = 20, 1e-4
_DOLLAR_TOLERANCE = 1e-6


class Igdt(Optimising):
    """In each hour, the real-time price may be off its forecast by up to radius × its size, either way.

    The radius multiplies the decisions, so it is found by Dinkelbach's method: plan for the radius so far, work out
    that plan's own radius, and repeat while it improves. That takes a few solves where bisection takes a dozen.
    """

    type: Literal["igdt"] = "igdt"
    attitude: Literal["averse", "seeking"] = "averse"
    """`averse` finds the widest error that profit can bear, and `seeking` the narrowest that reaches a target."""
    tolerance: Fraction = 0.1
    """A share of the base profit: what may be lost if averse, and what is to be gained if seeking."""
    max_radius: PositiveFloat = 1.0
    """Where the search stops."""
    radius: Fraction | None = None
    """If given, it plans for this radius, and reports the profit there."""
    scenarios: Scenarios = Scenarios()
    """Of all but the real-time price."""

    @model_validator(mode="after")
    def _radius_is_given_or_found(self) -> Self:
        for key in ("tolerance", "max_radius") if self.radius is not None else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise SettingError('serves to find a radius, but "radius" is given. Remove one of the two.', key)
        return self

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        return draw(context, self.scenarios, context.site.series, with_real_time=False)

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        model = ScenarioModel(context, scenarios, self.speculate)
        base, gap = model.solve(), _Gap(model, self.max_radius)
        if not self.speculate:
            delivered_mw = np.vstack([base["base_mw"], base["energy_mw"]])
            model.bounds = {"energy_mw": (delivered_mw.min(axis=0), delivered_mw.max(axis=0))}

        base_profit = _profit(base)
        if self.radius is not None:
            schedule, profit = (gap.safest if self.attitude == "averse" else gap.boldest)(base, self.radius)
            figures = Diagnostic("profit_at_radius", profit, self.attitude), Diagnostic("base_profit", base_profit)
            return model.decision(schedule, *figures)
        margin = self.tolerance * abs(base_profit)
        if self.attitude == "averse":
            schedule, radius = gap.widest(base, base_profit - margin)
        else:
            schedule, radius = gap.narrowest(base, base_profit + margin)
        if math.isinf(radius):
            what = f"No price error within {self.max_radius:.0%} gains {margin:,.2f} $, so the base bid was made."
            context.events.append(("missed_target", what))
            radius = math.nan
        detail = "capped" if radius == self.max_radius else self.attitude
        return model.decision(schedule, Diagnostic("radius", radius, detail), Diagnostic("base_profit", base_profit))


class _Gap:
    def __init__(self, model: ScenarioModel, max_radius: float) -> None:
        self._model, self._max_radius = model, max_radius
        self._prices = [model.site.market.prices(profiles) for profiles in model.scenario_profiles]

    def safest(self, base: StochasticSchedule, radius: float) -> tuple[StochasticSchedule, float]:
        """The plan whose worst case is best, and its profit in that case."""
        schedule = self._hedged(radius) if radius else base
        return schedule, self._extreme(schedule, radius, np.min)

    def boldest(self, base: StochasticSchedule, radius: float) -> tuple[StochasticSchedule, float]:
        """The plan whose best case is best, and its profit in that case."""
        schedules = [base, *self._hopeful_schedules(base, radius)] if radius else [base]
        return max(
            ((schedule, self._extreme(schedule, radius, np.max)) for schedule in schedules), key=lambda pair: pair[1]
        )

    def widest(self, base: StochasticSchedule, floor: float) -> tuple[StochasticSchedule, float]:
        """The plan that stays above `floor` for the widest error. A lower price hurts only while it sells."""

        def radius_of(schedule: StochasticSchedule) -> float:
            return min(self._crossing(lambda radius: floor - self._extreme(schedule, radius, np.min)), self._max_radius)

        schedule, radius = base, radius_of(base)
        for _ in range(_ROUNDS):
            if radius == self._max_radius:
                break
            rival = self._hedged(radius)
            if (wider := radius_of(rival)) < radius + _RADIUS_TOLERANCE:
                break
            schedule, radius = rival, wider
        return schedule, radius

    def narrowest(self, base: StochasticSchedule, target: float) -> tuple[StochasticSchedule, float]:
        """The plan that reaches `target` with the narrowest error. The radius is infinite if none is found."""

        def radius_of(schedule: StochasticSchedule) -> float:
            return self._crossing(
                lambda radius: self._extreme(schedule, radius, np.max) - target + 2 * _DOLLAR_TOLERANCE
            )

        schedule, radius = base, radius_of(base)
        for _ in range(_ROUNDS):
            rival = min(self._hopeful_schedules(schedule, min(radius, self._max_radius)), key=radius_of)
            if (narrower := radius_of(rival)) >= radius - _RADIUS_TOLERANCE:
                break
            schedule, radius = rival, narrower
        return schedule, radius

    def _hedged(self, radius: float) -> StochasticSchedule:
        return self._model.solve(adverse=[self._changes(radius), self._changes(-radius)])

    def _hopeful_schedules(self, so_far: StochasticSchedule, radius: float) -> Iterable[StochasticSchedule]:
        """Which way to hope in each hour is a choice among 2²⁴. This tries four likely ones."""
        hourly = []
        for error in (radius, -radius):
            yield (schedule := self._model.solve(self._changes(error)))
            hourly.append(
                schedule.by_interval([p.money for p in schedule.schedules]) + schedule.by_interval(self._changes(error))
            )
        for dearer, cheaper in (hourly, self._swings(so_far, radius)):
            yield self._model.solve(self._changes(np.where(dearer > cheaper, radius, -radius)))

    def _crossing(self, excess: Callable[[float], float]) -> float:
        """The least radius at which `excess` is above zero."""
        if excess(0) > _DOLLAR_TOLERANCE:
            return 0.0
        if excess(self._max_radius) <= _DOLLAR_TOLERANCE:
            return math.inf
        return float(brentq(lambda radius: excess(radius) - _DOLLAR_TOLERANCE, 0, self._max_radius, xtol=1e-7))

    def _extreme(self, schedule: StochasticSchedule, radius: float, pick: Callable[..., Array]) -> float:
        return _profit(schedule) + float(pick(self._swings(schedule, radius), axis=0).sum())

    def _swings(self, schedule: StochasticSchedule, radius: float) -> list[Array]:
        """What each hour gains with the price at the top of its range, and at the bottom."""
        return [schedule.by_interval(self._changes(error)) for error in (radius, -radius)]

    def _changes(self, error: Array | float) -> list[PriceList]:
        """For each scenario, what this relative error in the real-time price adds to the plan's prices."""
        money, changes = partial(real_time_money, self._model.site.market.imbalance), list[PriceList]()
        for prices in self._prices:
            wrong = replace(prices, real_time=prices.real_time + error * np.abs(prices.real_time))
            changes.append(
                [(name, new - old) for (name, old), (_, new) in zip(money(prices), money(wrong), strict=True)]
            )
        return changes


def _profit(schedule: StochasticSchedule) -> float:
    return float(schedule.probabilities @ schedule.profits())
