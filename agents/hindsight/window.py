"""Solve one window of days in hindsight."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from pyomo.common.gc_manager import PauseGC

from microbid.agents.hindsight.formulation import Freedom, build_model, calls_of
from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling import objective
from microbid.agents.scheduling.bid_terms import block_starts
from microbid.agents.scheduling.day_ahead_schedule import DAY_AHEAD, tie_breaks
from microbid.agents.scheduling.inputs import Recourse, ScheduleInputs
from microbid.agents.scheduling.objective import Term, by_product
from microbid.agents.scheduling.problem import charge_inputs, device_inputs, recourse_inputs
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.imbalance import SIDES
from microbid.market.ledger import REAL_TIME_ENERGY
from microbid.market.prices import Prices
from microbid.scenarios.information.world import World
from microbid.solver.problem import Bounds, PriceList, Problem
from microbid.solver.program import Program, compile_model

_TOLERANCE_MW = 1e-6

ByStore = dict[str, float]
"""A number for each battery, and for each one's day-ahead copy, by the name of its block and a dot."""


class Window(Scheduler):
    """The scheduler of some days whose series are all known. `copy_states` are those of the day-ahead copy."""

    def __init__(
        self,
        site: MicrogridModel,
        freedom: Freedom,
        world: World,
        days: Sequence[Day],
        states: States,
        copy_states: States,
        planned: Callable[[Day], Mapping[Value, float]],
    ) -> None:
        super().__init__(site, "day_ahead")
        self._freedom, self._days, self._copy_states = freedom, days, copy_states
        self._per_period = per_period = days[0].steps_per_period
        profiles = reduce(
            TimeSeries.followed_by, (world.actual(day, site.values).with_rows(planned(day)) for day in days)
        )
        self._inputs = ScheduleInputs(Horizon.of_steps(*days), profiles, states)
        self._by_period = profiles.averaged(np.arange(0, profiles.numbers.shape[1] + 1, per_period))
        self._recourse = Recourse(True, np.zeros(profiles.numbers.shape[1]))
        copies = {"": states} | ({DAY_AHEAD: copy_states} if freedom.is_deliverable else {})
        self._stores = {
            prefix + device_key(at, ""): (battery, own[at]["soc_mwh"])
            for prefix, own in copies.items()
            for at, battery in site.batteries.items()
        }
        self._bought_at: ByStore = {}
        lanes = lane_inputs(site, self._inputs)
        self._lanes = _enough_lanes(max(map(len, lanes.values()), default=0))
        self._lane_inputs = {name: np.pad(own, ((0, self._lanes - len(own)), (0, 0))) for name, own in lanes.items()}

    def best(self, kept_days: int) -> Schedule:
        """The best schedule. After its first `kept_days` it only looks ahead, so its binaries are relaxed there.

        A draft chooses the linear piece of each band that moves, and any calls that are guessed.
        """
        inputs = replace(self._inputs, relaxed_from=sum(day.steps for day in self._days[:kept_days]))
        draft = self.solve(inputs)
        if bands_move := "instruction_mw" in draft.solution:
            self._recourse = Recourse(True, draft.solution["instructed_mw"], bands_move=True)
        if not (bands_move or self._freedom.guesses_calls):
            return draft
        bounds = _sides_of_calls(draft) if self._freedom.guesses_calls else {}
        return self.solve(replace(inputs, bounds=bounds, likely_commitments=draft.commitments()))

    def stored_values(self, days: int) -> ByStore:
        """The marginal value of stored energy after this many days, in $/MWh, in the last solve's LP relaxation."""
        assert self._deterministic is not None
        costs = self._deterministic[1].reduced_costs(self._last_problem)
        periods = sum(day.periods for day in self._days[:days])
        return {
            store: float(costs[f"{store}initial_soc_mwh"][periods * (1 if DAY_AHEAD in store else self._per_period)])
            for store in self._stores
        }

    def bound(self, opening: ByStore, closing: ByStore) -> float:
        """The most profit, in $, if the initial charge is bought at `opening`, and the last is sold at `closing`.

        With no `opening` prices, the initial charge is the given one. The MIP gap is counted in.
        """
        self._bought_at, trades = opening, list[tuple[str, Array]]()
        for name, prices, sign, at in (("initial_soc_mwh", opening, -1, 0), ("soc_mwh", closing, 1, -1)):
            trades += [(store + name, self._only(store, at, sign * price)) for store, price in prices.items()]
        schedule = self.solve(replace(self._inputs, guide_prices=trades))
        return most_profit(schedule, trades)

    def _only(self, store: str, at: int, number: float) -> Array:
        """An array over a store's intervals that is zero but for one of them."""
        numbers = np.zeros(self._by_period.numbers.shape[1] * (1 if DAY_AHEAD in store else self._per_period))
        numbers[at] = number
        return numbers

    def _pose(self, case: ScheduleInputs) -> tuple[Problem, list[Term]]:
        terms = self._terms(case, prices := self.site.market.prices(case.profiles))
        price_list = [*((term.quantity, term.price) for term in terms), *case.guide_prices]
        bounds = {**self._bounds(prices), **case.bounds}
        guess = {name: on.round() for name, on in case.likely_commitments.items()}
        return Problem(self._parameters(case, prices), price_list, 0, guess, bounds, case.relaxed_from), terms

    def _compiled(self, case: ScheduleInputs) -> Program:
        blocks = block_starts(self.site.products, self._days) if self.site.has_bid_terms else None
        programs, key = self.site.programs, (self._freedom, case.horizon, case.feeder_slots, blocks, self._lanes)
        if key not in programs:
            with PauseGC():
                model = build_model(self.site, self._freedom, self._days, case.feeder_slots, self._lanes)
                programs[key] = compile_model(model, case.horizon.hours)
        return programs[key]

    def _parameters(self, case: ScheduleInputs, prices: Prices) -> dict[str, Array]:
        site = self.site

        def of_microgrid(profiles: TimeSeries, states: States, horizon: Horizon) -> dict[str, Array]:
            tie_mw = site.tie_limit_mw(profiles)
            own = {"tie_mw": tie_mw, "deployment": by_product(site, site.market.prices(profiles).deployment, tie_mw)}
            return own | device_inputs(site, profiles, states, horizon, 0)

        inputs = of_microgrid(case.profiles, case.initial_state, case.horizon) | charge_inputs(site, case)
        limit_mw = site.tie_limit_mw(self._by_period).repeat(self._per_period)
        inputs |= recourse_inputs(site.market.imbalance, self._recourse, limit_mw)
        inputs["band_reach_mw"][-1] = inputs["reach_mw"] = limit_mw + inputs["tie_mw"]
        shares = [-SIDES[side] * site.products[name].sign * prices.deployment[name] for name, side in calls_of(site)]
        inputs["call_share"] = np.reshape(shares, (-1, len(limit_mw))).clip(0)
        inputs["call_reach_mw"] = 2 * limit_mw * inputs["call_share"]
        if self._freedom.is_deliverable:
            copy = of_microgrid(self._by_period, self._copy_states, Horizon.of_periods(*self._days))
            inputs |= {DAY_AHEAD + name: own for name, own in copy.items()}
        return inputs | self._lane_inputs

    def _bounds(self, prices: Prices) -> Bounds:
        """Fix each initial charge unless it is bought, and hold each award unless it is only its pay that is at stake.

        Nothing is gained by holding less of an award for a whole period, unless its product is lumpy.
        """
        bounds: dict[str, tuple[Array | float, Array | float]] = {}
        for store, (battery, soc_mwh) in self._stores.items():
            least, most = (battery.min_mwh, battery.max_mwh) if self._bought_at else (soc_mwh, soc_mwh)
            bounds[f"{store}initial_soc_mwh"] = self._only(store, 0, least), self._only(store, 0, most)
        called = by_product(self.site, prices.deployment, prices.real_time)
        fits = [self._per_period == 1 and not product.is_lumpy for product in self.site.products.values()]
        is_held = np.array(fits, bool)[:, None] | (called * len(self.site.market.imbalance.bands) != 0)
        return bounds | {"unheld_mw": (0.0, np.where(is_held, 0.0, np.inf))}

    def _terms(self, case: ScheduleInputs, prices: Prices) -> list[Term]:
        site, freedom, hours = self.site, self._freedom, np.array(case.horizon.hours)
        terms = objective.device_terms(site, case.profiles) + objective.day_ahead_terms(site, prices, hours)
        terms += objective.charge_terms(site, case.profiles) + objective.unheld_terms(site, prices, hours)
        if not freedom.deviates:
            worth = prices.real_time * hours
            terms += [Term(REAL_TIME_ENERGY, "base_mw", worth), Term(REAL_TIME_ENERGY, "energy_mw", -worth)]
        else:
            terms += objective.deviation_terms(site.market.imbalance, prices, hours)
            terms += [Term("no_pay", "missed_mw", -_miss_costs(site, prices) * hours)] if site.is_called else []
        if freedom.is_deliverable:
            terms += tie_breaks(objective.device_terms(site, self._by_period))
        return terms


def lane_inputs(site: MicrogridModel, case: ScheduleInputs) -> dict[str, Array]:
    """The parameters with which each fleet's vehicles are planned one by one."""
    return {
        device_key(at, name): numbers
        for at, device in enumerate(site.devices.values())
        for name, numbers in device._lane_inputs(case.profiles, case.initial_state[at], case.horizon).items()
    }


def _enough_lanes(count: int) -> int:
    """Up to a quarter more lanes than are needed, so that windows share their compiled models."""
    batch = 1 << max(count.bit_length() - 3, 2)
    return batch * (count // batch + 1)


def _sides_of_calls(schedule: Schedule) -> Bounds:
    """Bounds that fix the binaries of missed calls at what the schedule does."""
    site, solution = schedule.site, schedule.solution
    signs = [sign for sign in SIDES.values() if any(-sign in product.ways for product in site.products.values())]
    calls_mw = [np.maximum(-sign * solution["deployed_mw"], 0).sum(axis=0) for sign in signs]
    beyond_mw = np.outer(signs, solution["deviation_mw"]).clip(0) - calls_mw
    chosen = {"misses_all": beyond_mw > _TOLERANCE_MW}
    if "is_long" in solution:
        chosen["is_long"] = solution["deviation_mw"] > 0
    return {name: (is_set * 1.0, is_set * 1.0) for name, is_set in chosen.items()}


def most_profit(schedule: Schedule, trades: PriceList = ()) -> float:
    """The schedule's profit in the MILP, with that of `trades`, plus what the MIP gap leaves open. In $."""
    solution, traded = schedule.solution, sum(float(price @ schedule.solution[name]) for name, price in trades)
    return schedule.profit() + traded + solution.gap * max(abs(solution.objective), 1.0)


def _miss_costs(site: MicrogridModel, prices: Prices) -> Array:
    """What a missed MWh of each call loses: its buy-back price, its mileage, and its price less imbalance's."""
    rule, buy_back = site.market.imbalance, prices.buy_back
    gaps = {side: sign * (rule.planned_price(side, prices) - prices.real_time) for side, sign in SIDES.items()}
    return np.array([buy_back[name] + prices.mileage.get(name, 0.0) + gaps[side] for name, side in calls_of(site)])
