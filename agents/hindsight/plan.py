"""The plan of a whole run in hindsight: windows of days that overlap, and the proof that no plan could earn more."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microbid.agents.hindsight.formulation import Freedom
from microbid.agents.hindsight.planned_day import PlannedDay, carried_out, unplanned
from microbid.agents.hindsight.window import ByStore, Window, most_profit
from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.month_plan import months_in_hindsight
from microbid.agents.scheduling.day_ahead_schedule import DAY_AHEAD
from microbid.agents.scheduling.schedule import Schedule
from microbid.agents.strategies.hindsight import Hindsight
from microbid.assets.devices.capabilities import Storage
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.currency import HALF_CENT, with_unit
from microbid.core.values import ZERO, Array, Value
from microbid.market.imbalance import SIDES
from microbid.scenarios.information.world import World
from microbid.solver.problem import DEFAULT_GAP, SolveFailed

# Each pair is the steps in a window, and the steps of the longest run that is solved whole.
_LINEAR_STEPS = 864, 2500
"""Where the MILP is little more than an LP. Even its time grows faster than its length."""
_RETRY_STEPS = 2016, 9000
"""Where that plan could not be proved. A year of hours is then solved whole."""
_INTEGER_STEPS = 72, 120
"""Where the solver must search, as for a unit commitment."""
_FEWEST_DAYS = 2
_LARGE_SHORTFALL = 0.01
"""As a fraction of profit. A smaller one is mostly the bound's own slack, and not worth a long run's second try."""
_LOOK_AHEAD_SHARE = 0.3


class _Span(NamedTuple):
    """A window, by the positions of its days. Those from `stop` to `end` are only a look-ahead."""

    start: int
    stop: int
    end: int


@dataclass(frozen=True)
class Plan:
    days: Mapping[dt.date, PlannedDay]
    doubts: Sequence[str]
    """Each reason why another plan might earn more. With none, the plan is optimal to within the MIP gap."""
    shortfall: float
    """How far its profit is below a bound on the optimum, in $, if that is one of the doubts. Otherwise 0."""

    @property
    def profit(self) -> float:
        return sum(day.profit for day in self.days.values())


def best_plan(strategy: Hindsight, site: MicrogridModel, world: World, days: Sequence[Day]) -> Plan:
    """Plan the run. Where only stored energy links one day to the next, windows do not stand in the way of a proof."""
    freedom, day_steps = Freedom.of(strategy, site, days), 24 * days[0].steps_per_hour
    doubts = list(_simplifications(site, freedom, days))
    if site.market.imbalance.own_prices and any(_deviating_may_pay(site, world, day) for day in days):
        doubts.append("it does not deviate to gain from an imbalance price that is better than the real-time price")
    links_days = bool(site.tariff and site.tariff.rates.links_days)
    by_month = links_days and _is_nearly_linear(site, freedom)
    guides = cache(partial(months_in_hindsight, site, world, days))

    def rolled(window_steps: int, most_steps: int, can_prove: bool) -> Plan:
        length = len(days) if len(days) * day_steps <= most_steps else max(window_steps // day_steps, _FEWEST_DAYS)
        planned = guides(with_targets=not by_month and length < len(days))  # a target is a guess, and spoils a proof
        if by_month and length < len(days):
            return _rolled(site, freedom, world, days, _months(days), planned, can_prove)
        return _rolled(site, freedom, world, days, _windows(len(days), length), planned, can_prove)

    if not _is_nearly_linear(site, freedom):
        window_steps, most_steps = _INTEGER_STEPS  # a longer search is worth its time only if it ends in a proof
        window_steps = 0 if freedom.guesses_calls else window_steps  # the slowest kind gets the fewest days
        plan = rolled(window_steps, window_steps if doubts else most_steps, can_prove=False)
    elif any(store and store.lasting_states for store in (device.as_storage() for device in site.devices.values())):
        plan = rolled(*_RETRY_STEPS, can_prove=False)  # the bound prices no state but the charge
    else:
        plan = rolled(*_LINEAR_STEPS, can_prove=not doubts)
        is_worth_it = len(days) * day_steps <= _RETRY_STEPS[1] or plan.shortfall > _LARGE_SHORTFALL * abs(plan.profit)
        is_worth_it &= not by_month or len(days) * day_steps <= _RETRY_STEPS[1]  # or it would be the same months again
        if plan.shortfall and is_worth_it and len(days) * day_steps > _LINEAR_STEPS[1]:
            again = rolled(*_RETRY_STEPS, can_prove=True)
            plan = plan if again.doubts and again.profit < plan.profit else again
    return replace(plan, doubts=[*plan.doubts, *doubts])


def _windows(days: int, length: int) -> list[_Span]:
    stride = max(length - round(length * _LOOK_AHEAD_SHARE), 1)
    starts = range(0, max(days - length, 0) + stride, stride)
    return [_Span(start, stop, start + length) for start, stop in pairwise([*starts, days])]


def _months(days: Sequence[Day]) -> list[_Span]:
    """A window for each month, so that only stored energy links one to the next."""
    starts = [at for at, day in enumerate(days) if not at or day.date.day == 1]
    return [_Span(start, stop, stop + _FEWEST_DAYS) for start, stop in pairwise([*starts, len(days)])]


def _rolled(
    site: MicrogridModel,
    freedom: Freedom,
    world: World,
    days: Sequence[Day],
    spans: Sequence[_Span],
    guides: Callable[[Day], Mapping[Value, float]],
    can_prove: bool,
) -> Plan:
    """Solve the windows, keep the first days of each, and start the next from where the plant ends.

    The proof is a Lagrangian bound. Each window's kept days are solved alone, and trade stored energy with their
    neighbours at its marginal value. Whatever those prices are, no plan earns more than the sum of these optima.
    """
    planned, doubts, bound, opening = dict[dt.date, PlannedDay](), list[str](), 0.0, ByStore()
    states = copy_states = site.initial_states()
    for start, stop, end in spans:
        window_of = partial(Window, site, freedom, world, states=states, copy_states=copy_states, planned=guides)
        window, kept = window_of(days[start:end]), days[start:stop]
        try:
            schedule = window.best(len(kept))
            if len(spans) == 1:
                bound = most_profit(schedule)
            elif can_prove:
                closing = window.stored_values(len(kept)) if stop < len(days) else {}
                bound, opening = bound + window_of(kept).bound(opening, closing), closing
        except SolveFailed as failure:
            own, can_prove, doubts = unplanned(site, world, kept, states, str(failure)), False, ["a solve failed"]
        else:
            own = carried_out(schedule, world, kept)
            copy_states = _copy_states(schedule, kept, copy_states) if freedom.is_deliverable else copy_states
        for day, one in zip(kept, own, strict=True):
            planned[day.date], states = replace(one, solves=window.solves if day is kept[0] else ()), one.final_state
    profits = np.array([day.profit for day in planned.values()])
    shortfall = 0.0
    if len(spans) > 1 and not can_prove:
        doubts.append(f"it was solved in overlapping windows of {max(end - start for start, _, end in spans)} days")
    elif not doubts and bound - profits.sum() > 2 * DEFAULT_GAP * np.abs(profits).sum() + HALF_CENT:
        shortfall = bound - profits.sum()
        doubts.append(f"it may be up to {with_unit(f'{shortfall:,.2f}', site.currency)} short of the optimum")
    return Plan(planned, doubts, shortfall)


def _copy_states(schedule: Schedule, days: Sequence[Day], before: States) -> States:
    """The states of the day-ahead copy of the devices after these days."""
    hours = np.full(sum(day.periods for day in days), days[0].period_h)

    def read(at: int, name: str) -> Array:
        return schedule.solution[DAY_AHEAD + device_key(at, name)][: len(hours)]

    before = schedule.site.with_arrivals(before, schedule.inputs.profiles, 0.0, hours.sum())
    devices = enumerate(schedule.site.devices.values())
    return [device.planned_state(partial(read, at), hours, before[at]) for at, device in devices]


def _is_nearly_linear(site: MicrogridModel, freedom: Freedom) -> bool:
    """Whether the only states are batteries' charge and counts, and the only binaries, which seldom bind, theirs."""
    rule, states = site.market.imbalance, zip(site.devices.values(), site.initial_states(), strict=False)
    is_convex = all(map(rule.is_convex, SIDES))
    has_other_state = any(state.keys() - _linear_states(device.as_storage()) for device, state in states)
    has_other_state |= any(charge.initial_state() for charge in site.charges.values() if charge is not site.tariff)
    has_minimum = any(product.min_mw for product in site.products.values())
    has_binaries = has_minimum or (freedom.deviates and (site.is_called or not is_convex))
    return not (has_other_state or site.wiring or has_binaries)


def _linear_states(store: Storage | None) -> set[str]:
    return {"soc_mwh", *store.daily_states, *store.lasting_states} if store else set()


def _deviating_may_pay(site: MicrogridModel, world: World, day: Day) -> bool:
    rule, prices = site.market.imbalance, site.market.prices(world.actual(day, site.market.values))
    return any((rule.price(side, prices) != rule.planned_price(side, prices)).any() for side in SIDES)


def _simplifications(site: MicrogridModel, freedom: Freedom, days: Sequence[Day]) -> Iterator[str]:
    """Yield each way in which the MILP is narrower than the market and the plant."""
    rule = site.market.imbalance
    if site.wiring:
        yield "its feeder is linearised"
    yield from site.tariff.rates.approximations() if site.tariff else ()
    yield from dict.fromkeys(how for device in site.devices.values() for how in device.approximations().values())
    if freedom.deviates and freedom.has_position and rule.has_relative_bands:
        yield "the imbalance bands that move with the instruction are linearised"
    if freedom.has_position and any(limit.series for limit in site.tie_limits):
        yield "it bids within the tie's actual limit, and other operators within a forecast that may be higher"
    if any(value.is_rating and value.series for value in site.values):
        yield "it keeps to its devices' actual limits, and other operators plan on a forecast of them"
    if freedom.guesses_calls:
        yield "a heuristic chooses the calls that it misses"
    # A position that is free in every step, at no cost, can do all that a deviation at the day-ahead price can.
    is_free = freedom.has_position and not (freedom.is_deliverable or site.charges)
    if not freedom.deviates and rule.base_price == "day_ahead" and not (is_free and days[0].steps_per_period == 1):
        yield "it follows its base points, although imbalance at the day-ahead price can pay more"
    if rule.bands and any(product.is_lumpy and product.deployment != ZERO for product in site.products.values()):
        yield "it holds each called award in full, although blocks or a minimum size can make it pay not to"
    elif site.is_called and rule.bands and days[0].steps_per_period > 1:
        yield f"it holds each called award for the whole {days[0].period_name}"
