"""The events of a settled day: what went wrong in operating it. Each kind comes once, with its first interval."""

from collections.abc import Iterator, Sequence

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.review.shedding import why_shed
from microbid.agents.scheduling.scheduler import NO_POWER_FLOW, UNSETTLED_FEEDER, SolveRecord
from microbid.assets.devices.capabilities import OUTSIDE_LIMITS_MWH
from microbid.assets.devices.device import UNMET_CHARGING, UNSERVED_HEAT
from microbid.assets.devices.minimum_run import is_cut_short
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.plugin import PluginFailed
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.market.settlement import called_mw, held_awards, missed_mw

Event = tuple[str, str]
"""An event's kind, and what happened."""

_NOISE_MWH = 1e-6
_NOISE_SHARE = 1e-3
"""Of the day's calls. A feeder's meter misses about this much through the linearised losses alone."""


def operating_events(
    site: MicrogridModel, day: Day, awards: Awards, emulator: Emulator, actual: TimeSeries
) -> Iterator[Event]:
    """Yield the violated limits, and any undelivered call, shed load or heat, missed midnight target and spill.

    The energy of `awards` is the real-time base point.
    """
    delivery, prices = emulator.delivery(), site.market.prices(actual)
    yield from _violations(day, emulator)

    held = held_awards(awards, delivery.held_mw)
    calls_mw, held_calls_mw = (called_mw(site.market, mw, prices).sum(axis=0) for mw in (awards, held))
    undelivered_mw = sum(missed_mw(site.market, held, prices, delivery.metered_mw).values(), calls_mw - held_calls_mw)
    if undelivered_mw.sum() > _NOISE_SHARE * calls_mw.sum():
        what = f"{undelivered_mw.sum() * day.step_h:,.4g} of the {calls_mw.sum() * day.step_h:,.4g} MWh called"
        yield "undelivered_call", f"{what} were not delivered, first at {_first(day, undelivered_mw)}."

    shed_mwh, unserved_mwh = (
        sum((mwh for _, account, mwh in delivery.usage if account.line == line), np.zeros(day.steps))
        for line in ("shed", UNSERVED_HEAT)
    )
    if shed_mwh.sum() > _NOISE_MWH:
        step = _first_step(shed_mwh)
        why = why_shed(site, emulator.readings[step], actual.at(step), shed_mwh[step] / day.step_h)
        yield "load_shed", f"{shed_mwh.sum():,.4g} MWh of load were shed, first at {day.clock(step)}. {why}".rstrip()
    if unserved_mwh.sum() > _NOISE_MWH:
        what = f"{unserved_mwh.sum():,.4g} MWh of heat were not served"
        yield UNSERVED_HEAT, f"{what}, first at {_first(day, unserved_mwh)}."

    for name, account, mwh in delivery.usage:
        if account.line == UNMET_CHARGING and mwh.sum() > _NOISE_MWH:
            what = f"{mwh.sum():,.4g} MWh that vehicles at {name} needed could not be given in their stays"
            yield "vehicle_shortfall", f"{what}, first at {_first(day, mwh)}."

    each = zip(site.devices.items(), site.device_states(emulator.states), strict=True)
    shortfalls_mwh = {}
    for (name, device), state in each:
        try:
            shortfalls_mwh[name] = device.day_end_shortfall_mwh(state)
        except PluginFailed as failure:
            yield "fallback", f"The midnight target of {name} was not checked. {failure}"
    if missed := [f"{name} was {mwh:,.4g} MWh" for name, mwh in shortfalls_mwh.items() if mwh]:
        yield "missed_day_end", f"At midnight, {' and '.join(missed)} short of its soc_day_end."

    for at, store in site.batteries.items():
        outside_mwh = np.array(
            [reading.responses[at].usage.get(OUTSIDE_LIMITS_MWH, 0) for reading in emulator.readings]
        )
        if outside_mwh.max() > _NOISE_SHARE * store.capacity_mwh:
            what = f"{list(site.devices)[at]} was up to {outside_mwh.max():,.4g} MWh outside its soc_min and soc_max"
            yield "outside_soc_limits", f"{what}, first at {_first(day, outside_mwh)}."

    if spilled_mwh := sum(reading.spilled_mw for reading in emulator.readings) * day.step_h:
        yield "spill", f"{spilled_mwh:,.7g} MWh could be neither used nor exported, and were dumped."


def cut_runs(site: MicrogridModel, day: Day, initial_state: States, emulator: Emulator) -> Iterator[Event]:
    """Yield an event for the first minimum run time that was not kept. Only a plug-in controller can choose that."""
    states = site.device_states(initial_state)
    for step, reading in enumerate(emulator.readings):
        for name, before, done in zip(site.devices, states, reading.responses, strict=True):
            if is_cut_short(before, done):
                yield "run_cut_short", f"At {day.clock(step)}, {name} was stopped within its minimum time."
                return
        states = [response.state for response in reading.responses]


def solver_events(solves: Sequence[SolveRecord]) -> Iterator[Event]:
    """Yield an event for a bid's failed power flow, and for schedules that were not proved optimal."""
    statuses = {solve.status for solve in solves if solve.kind == "day_ahead"}
    if NO_POWER_FLOW in statuses:
        yield "no_power_flow", "The power flow of the bid's plan did not converge, so its losses were estimated."
    if UNSETTLED_FEEDER in statuses:
        yield "unsettled_feeder", "The bid's plan did not come to agree with its power flow, and may break a limit."
    if gaps := [solve.gap for solve in solves if solve.status == "feasible" and not solve.is_what_if]:
        yield "unproven_plan", f"A plan was not proved best, and may be up to {max(gaps):.2%} short of it."


def _violations(day: Day, emulator: Emulator) -> Iterator[Event]:
    found: dict[str, list[tuple[int, str]]] = {}
    for step, reading in enumerate(emulator.readings):
        for kind, what in reading.violations:
            found.setdefault(kind, []).append((step, what))
    for kind, ((step, what), *later) in found.items():
        others = f" The day had {len(later)} more such intervals." if later else ""
        yield kind, f"At {day.clock(step)}, {what}.{others}"


def _first(day: Day, amounts: Array) -> str:
    return day.clock(_first_step(amounts))


def _first_step(amounts: Array) -> int:
    """The first interval whose amount is more than noise beside the largest."""
    return int(np.argmax(amounts > _NOISE_SHARE * amounts.max()))
