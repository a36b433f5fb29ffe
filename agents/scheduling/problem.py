"""Turn `ScheduleInputs` into the parameters and objective coefficients of the compiled MILP."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling import day_ahead_schedule, objective
from microbid.agents.scheduling.bid_terms import block_starts
from microbid.agents.scheduling.charges import charge_key, looking_ahead
from microbid.agents.scheduling.formulation import LOOK_AHEAD_DAY, build_model
from microbid.agents.scheduling.inputs import Recourse, ScheduleInputs
from microbid.agents.scheduling.objective import Term, by_product
from microbid.agents.scheduling.own_reserve import own_reserve_term
from microbid.agents.scheduling.stored_value import stored_value_terms
from microbid.assets.devices.device import Device, State
from microbid.assets.devices.headroom import swing_mw
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.dated import DATE
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.market.charge import Charge
from microbid.market.imbalance import SIDES, Imbalance
from microbid.market.ledger import REAL_TIME_ENERGY
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.settlement import called_mw, instructed_mw
from microbid.solver.problem import PriceList, Problem
from microbid.solver.program import Program, compile_model

_FEEDER_TOLERANCE = 0.003
"""Of the largest instruction. The linearised feeder's error is no reason to start a generator for a call."""


class _Economics(NamedTuple):
    """The parameters and objective terms that follow from prices, awards and the tie's limit alone."""

    inputs: Mapping[str, Array]
    terms: Sequence[Term]
    prices: PriceList


EconomicsCache = dict[Hashable, _Economics]
"""Prices and awards seldom change from one re-schedule to the next, so a scheduler keeps their last terms."""


def compiled(site: MicrogridModel, case: ScheduleInputs) -> Program:
    """The site's MILP with the structure that these inputs need. Each structure is compiled once."""
    options = case.balance_mw, case.day_ahead_forecast, case.stored_values, case.own_effect, case.error_mw
    blocks = block_starts(site.products, case.days) if site.has_bid_terms and case.awards is None else None
    terms = blocks, tuple(case.early_awards)
    key = case.horizon, case.stage, case.feeder_slots, terms, *(option is None for option in options)
    if key not in site.programs:
        with PauseGC():  # a model is a great many small objects, and none is garbage yet
            site.programs[key] = compile_model(build_model(site, case), case.horizon.hours)
    return site.programs[key]


def firm_program(site: MicrogridModel, day: Day) -> Program:
    """The MILP of a deterministic bid for this day, on a single bus. Its structure needs no data."""
    return compiled(site, ScheduleInputs(Horizon.of_periods(day), TimeSeries({}, np.empty(0)), (), days=[day]))


def build_problem(site: MicrogridModel, case: ScheduleInputs, cache: EconomicsCache) -> tuple[Problem, list[Term]]:
    """The parameters and objective coefficients of one solve, and the objective's terms with their ledger lines."""
    base, extra = _cached_economics(site, case, cache), list[Term]()
    inputs = {**base.inputs, **device_inputs(site, case.profiles, case.initial_state, case.horizon, case.first)}
    inputs |= charge_inputs(site, case)
    if case.waived_calls is not None:
        inputs["uncalled_mw"] = np.where(case.waived_calls, inputs["band_reach_mw"].sum(axis=0), inputs["uncalled_mw"])
    if case.early_awards:
        inputs["early_award_mw"] = np.array(list(case.early_awards.values()))
    if case.error_mw is not None:
        inputs["error_mw"] = case.error_mw
        extra.append(own_reserve_term(case.profiles[site.market.day_ahead_price], np.array(case.horizon.hours)))
    if case.own_effect is not None:
        inputs |= case.own_effect.inputs()
        extra.append(case.own_effect.term(np.array(case.horizon.hours) * feels_own_effect(site, case)))
    if case.stored_values is not None:
        inputs["is_closing"] = np.equal(case.horizon.intervals, case.closing) * 1.0
        extra += stored_value_terms(site, case)
    elif site.adds_look_ahead_day:
        assert case.look_ahead is not None
        numbers = case.look_ahead.numbers.take(LOOK_AHEAD_DAY.intervals, axis=1, mode="clip")
        look_ahead = replace(case.look_ahead, numbers=numbers)
        inputs |= _look_ahead_inputs(site, look_ahead, case)
        extra += objective.look_ahead_terms(site, look_ahead)
    if (forecast := case.day_ahead_forecast) is not None:
        own = device_inputs(site, forecast, case.initial_state, case.horizon, case.first)
        own["tie_mw"] = site.tie_limit_mw(forecast)
        inputs |= {day_ahead_schedule.DAY_AHEAD + name: numbers for name, numbers in own.items()}
        extra += day_ahead_schedule.tie_breaks(objective.device_terms(site, forecast))
    prices = [*base.prices, *_prices(extra), *case.guide_prices] if extra or case.guide_prices else base.prices
    may_relax = case.is_rolling or (case.awards is not None and case.relaxed_from == 0)
    common_slack = "missed" if may_relax and site.is_called else None
    search = case.likely_commitments, case.bounds, case.relaxed_from, common_slack
    problem = Problem(
        inputs,
        prices,
        case.first,
        *search,
        case.extension,
        is_rough=case.is_rough,
        is_what_if=case.is_rough and not case.is_rolling,
    )
    return with_feeder(site, case, problem, [*base.terms, *extra])


def with_feeder(
    site: MicrogridModel, case: ScheduleInputs, problem: Problem, terms: list[Term]
) -> tuple[Problem, list[Term]]:
    """Add the parameters and terms of any linearised feeder. They alone change from one round to the next."""
    if (feeder := case.feeder) is None:
        return problem, terms
    own = objective.feeder_terms(feeder, case.profiles[site.market.day_ahead_price], np.array(case.horizon.hours))
    problem = replace(problem, inputs={**problem.inputs, **feeder.inputs}, prices=[*problem.prices, *_prices(own)])
    return problem, [*terms, *own]


def feels_own_effect(site: MicrogridModel, case: ScheduleInputs) -> bool:
    """Whether the trades are settled at the price that they move. Imbalance at any other price is not."""
    rule = site.market.imbalance
    is_at_real_time = rule.base_price != "day_ahead" and len(rule.own_prices) < len(SIDES)
    return case.awards is None or case.trades_freely or is_at_real_time


def _cached_economics(site: MicrogridModel, case: ScheduleInputs, cache: EconomicsCache) -> _Economics:
    profiles, values = case.profiles, site.economic_values  # the result may depend on nothing outside the cache's key
    if case.awards is None:
        return _economics(site, profiles.only(values), case)
    awards = [(name, mw.tobytes()) for name, mw in case.awards.items()]
    numbers = profiles.numbers.take([profiles.rows[value] for value in values], axis=0)
    if (found := cache.get(key := (case.horizon, case.trades_freely, numbers.tobytes(), *awards))) is None:
        cache.clear()
        found = cache[key] = _economics(site, profiles.only(values), case)
    return found


def _prices(terms: Sequence[Term]) -> PriceList:
    return [(term.quantity, term.price) for term in terms]


def _economics(site: MicrogridModel, profiles: TimeSeries, case: ScheduleInputs) -> _Economics:
    awards, recourse = case.awards, case.recourse
    hours, prices, rule = np.array(case.horizon.hours), site.market.prices(profiles), site.market.imbalance
    inputs = {"tie_mw": site.tie_limit_mw(profiles), "deployment": by_product(site, prices.deployment, hours)}
    terms = objective.device_terms(site, profiles) + objective.day_ahead_terms(site, prices, hours)
    terms += objective.charge_terms(site, profiles)
    if awards is not None:
        inputs |= _award_inputs(site, awards, prices, inputs["tie_mw"])
        inputs["deviation_counts"] = np.full_like(hours, not case.trades_freely)
        trade = [Term(REAL_TIME_ENERGY, "deviation_mw", prices.real_time * hours)]
        terms += objective.unheld_terms(site, prices, hours)
        terms += trade if case.trades_freely else objective.deviation_terms(rule, prices, hours)
    elif recourse is not None:
        inputs |= recourse_inputs(rule, recourse, inputs["tie_mw"])
        terms += objective.deviation_terms(rule, prices, hours, recourse.speculate)
    return _Economics(inputs, terms, _prices(terms))


def device_inputs(
    site: MicrogridModel, profiles: TimeSeries, initial_state: States, horizon: Horizon, first: int
) -> dict[str, Array]:
    """The devices' parameters."""
    inputs = dict[str, Array]()
    if site.held_back_mw is not None:
        inputs["held_back_mw"] = np.maximum(profiles[site.held_back_mw], 0)
    if site.dump_load_mw:
        inputs["full_export_mw"] = site.export_limit_mw(profiles.__getitem__)
    if site.export_mw is not None:
        inputs["export_limit_mw"] = np.maximum(profiles[site.export_mw], 0)
    for position, device in enumerate(site.devices.values()):
        for name, numbers in own_inputs(device, profiles, initial_state[position], horizon, first).items():
            inputs[device_key(position, name)] = numbers
    return inputs


def own_inputs(
    part: Device | Charge, profiles: TimeSeries, state: State, horizon: Horizon, first: int
) -> dict[str, Array]:
    """One part's parameters. An initial state is a parameter that is zero in every interval but `first`."""
    inputs = dict(part.inputs(profiles, state, horizon, first))
    for name, number in state.items():
        inputs[f"initial_{name}"] = initial = np.zeros(len(horizon.hours))
        inputs[f"opening_{name}"] = initial  # users' devices may still have the earlier name
        initial[first] = number
    return inputs


def charge_inputs(site: MicrogridModel, case: ScheduleInputs) -> dict[str, Array]:
    """The charges' parameters."""
    return {
        charge_key(site, name, key): numbers
        for name, state in site.charge_states(case.initial_state).items()
        for key, numbers in own_inputs(site.charges[name], case.profiles, state, case.horizon, case.first).items()
    }


def _look_ahead_inputs(site: MicrogridModel, profiles: TimeSeries, case: ScheduleInputs) -> dict[str, Array]:
    """The parameters of the look-ahead day that follows `case`."""
    each = zip(site.devices.values(), case.initial_state, strict=False)
    states = [device._look_ahead_state(case.profiles, state, case.horizon, case.first) for device, state in each]
    inputs, tie_mw = device_inputs(site, profiles, states, LOOK_AHEAD_DAY, 0), site.tie_limit_mw(profiles)
    inputs["tie_mw"] = np.where(tie_mw > 0, tie_mw, tie_mw.max())  # a tie outage is not expected to recur
    for name in looking_ahead(site):
        next_day = profiles.with_rows({DATE: profiles[DATE] + 1, site.tie_mw: inputs["tie_mw"]})
        state = site.charge_states(case.initial_state)[name]
        own = own_inputs(site.charges[name], next_day, dict.fromkeys(state, 0.0), LOOK_AHEAD_DAY, 0)
        own |= site.charges[name].inputs(next_day, state, LOOK_AHEAD_DAY, 0)
        inputs |= {charge_key(site, name, key): numbers for key, numbers in own.items()}
    return {f"look_ahead.{name}": numbers for name, numbers in inputs.items()}


def _award_inputs(site: MicrogridModel, awards: Awards, prices: Prices, tie_mw: Array) -> dict[str, Array]:
    """The parameters of operation, in which the awards are given."""
    instructed, calls_mw = instructed_mw(site.market, awards, prices), called_mw(site.market, awards, prices)
    widest_deviation_mw = np.abs(awards[ENERGY]) + calls_mw.max(axis=0) + tie_mw  # whichever awards are held
    tolerance_mw = _FEEDER_TOLERANCE * np.abs(instructed).max() if site.wiring else 0.0
    up_mw, down_mw = swing_mw({name: awards[name] for name in site.products}, site.products, prices.deployment)
    return {
        "awarded_up_mw": up_mw,
        "awarded_down_mw": down_mw,
        "given_energy_mw": awards[ENERGY],
        "given_award_mw": by_product(site, awards, tie_mw),
        "uncalled_mw": np.where(calls_mw > 0, tolerance_mw, widest_deviation_mw),
        "band_reach_mw": site.market.imbalance.split_mw(widest_deviation_mw, instructed),
    }


def recourse_inputs(rule: Imbalance, recourse: Recourse, tie_mw: Array) -> dict[str, Array]:
    """The parameters of one scenario of a two-stage bid: the bid's limit, and the linearised deviation bands."""
    likely_mw = recourse.likely_instruction_mw
    limit_mw = (3 if recourse.may_exceed_tie else 1) * tie_mw
    shares = np.diff(rule.start_slopes(likely_mw), axis=0) * recourse.bands_move
    fixed_mw = np.diff(rule.starts_mw(likely_mw), axis=0) - shares * likely_mw
    return {
        **({} if recourse.balance_mw is None else {"balance_mw": recourse.balance_mw}),
        "bid_limit_mw": limit_mw,
        "spread_on_deviation": np.full_like(tie_mw, not recourse.speculate),
        "band_fixed_mw": fixed_mw,
        "band_share": shares,
        "band_reach_mw": np.vstack([fixed_mw + np.abs(shares) * limit_mw, tie_mw + limit_mw]),
    }
