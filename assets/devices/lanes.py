"""A fleet's vehicles one by one, for a plan in hindsight, which is never corrected and so must suit each of them.

A lane is like a parking space: it has at most one vehicle in any interval. In the equations, l is a lane, and the other
names are those of `ev_fleet.py`.
"""

import heapq
from typing import Any

import numpy as np
from pyomo.core import NonNegativeReals, Set, Var

from microbid.assets.devices.charging import SUSTAIN_NEEDS, Chargers
from microbid.assets.devices.device import LANE_ORDER, Block, FormulationContext
from microbid.assets.devices.headroom import swing_mw
from microbid.core.horizon import Horizon
from microbid.core.sessions import INSTANT_H, Vehicles
from microbid.core.time_series import Arrays
from microbid.solver.variables import input_var

_INPUTS = "lane_arriving_mwh", "lane_most_owed_mwh", "lane_most_mw", "lane_possible_mwh", "lane_emptiest_mwh"


def add_lanes(b: Block, chargers: Chargers, context: FormulationContext, count: int) -> None:
    """Add `count` lanes to a fleet's block."""
    powers = ["charge_mw", "discharge_mw"] if chargers.is_bidirectional else ["charge_mw"]
    b.fleet_goes_one_way.deactivate()  # one vehicle may discharge while another charges
    b.lanes = Set(initialize=range(count))
    for name in ("owed_mwh", "forgone_mwh", *powers):
        b.add_component(f"lane_{name}", Var(b.lanes, b.intervals, domain=NonNegativeReals))
    for name in _INPUTS if context.products else _INPUTS[:3]:
        b.add_component(name, input_var(b.lanes, b.intervals))

    def discharge_mw(lane: int, t: int) -> Any:
        return b.lane_discharge_mw[lane, t] if chargers.is_bidirectional else 0

    @b.Expression(b.lanes, b.intervals)
    def lane_output_mw(b: Block, lane: int, t: int) -> Any:
        return discharge_mw(lane, t) - b.lane_charge_mw[lane, t]

    @b.Constraint(["forgone_mwh", *powers], b.intervals)
    def lanes_make_up_the_fleet(b: Block, name: str, t: int) -> Any:
        """charge(t) = Σ_l charge(l, t), and likewise discharge(t) and forgone(t)."""
        return b.component(name)[t] == sum(b.component(f"lane_{name}")[lane, t] for lane in b.lanes)

    @b.Constraint(b.lanes, b.intervals)
    def each_need_is_counted(b: Block, lane: int, t: int) -> Any:
        """owed(l, t) = owed(l, t−1) + arriving(l, t) − (η_c × charge − discharge / η_d) × h(t) − forgone(l, t)"""
        needed_mwh = (b.lane_owed_mwh[lane, t - 1] if t else 0) + b.lane_arriving_mwh[lane, t]
        gained_mw = chargers.charge_efficiency * b.lane_charge_mw[lane, t]
        gained_mwh = (gained_mw - discharge_mw(lane, t) / chargers.discharge_efficiency) * context.horizon.hours[t]
        return b.lane_owed_mwh[lane, t] == needed_mwh - gained_mwh - b.lane_forgone_mwh[lane, t]

    @b.Constraint(["owed", "power"], b.lanes, b.intervals)
    def each_keeps_to_its_limits(b: Block, limit: str, lane: int, t: int) -> Any:
        """owed(l, t) ≤ most_owed(l, t), and charge(l, t) + discharge(l, t) ≤ the charger's power while plugged in.

        A binary for each lane would make the search far too long, so at a negative price a lane may go both ways.
        """
        if limit == "owed":
            return b.lane_owed_mwh[lane, t] <= b.lane_most_owed_mwh[lane, t]
        return b.lane_charge_mw[lane, t] + discharge_mw(lane, t) <= b.lane_most_mw[lane, t]

    if context.products:
        _add_awards(b, chargers, context)


def _add_awards(b: Block, chargers: Chargers, context: FormulationContext) -> None:
    b.lane_held_mw = Var(b.products, b.lanes, b.intervals, domain=NonNegativeReals)

    @b.Constraint(b.products, b.intervals)
    def lanes_hold_the_awards(b: Block, name: str, t: int) -> Any:
        """held(p, t) = Σ_l held(p, l, t)"""
        return b.held_mw[name, t] == sum(b.lane_held_mw[name, lane, t] for lane in b.lanes)

    @b.Constraint(["high", "low", *SUSTAIN_NEEDS], b.lanes, b.intervals)
    def each_can_meet_its_calls(b: Block, need: str, lane: int, t: int) -> Any:
        """low(l, t) and high(l, t) are within the charger's power, and `vehicles_can_sustain_awards` holds for l."""
        held_mw = {name: b.lane_held_mw[name, lane, t] for name in context.products}
        if need in SUSTAIN_NEEDS:
            own = b.lane_charge_mw, b.lane_owed_mwh, b.lane_possible_mwh, b.lane_emptiest_mwh
            return chargers.can_sustain(need, context, t, held_mw, *(each[lane, t] for each in own))
        up, down = swing_mw(held_mw, context.products, context.deployment(t))
        if need == "low":
            return b.lane_output_mw[lane, t] - down >= -b.lane_most_mw[lane, t]
        return b.lane_output_mw[lane, t] + up <= (b.lane_most_mw[lane, t] if chargers.is_bidirectional else 0)


def lane_inputs(chargers: Chargers, vehicles: Vehicles, horizon: Horizon) -> Arrays:
    """The parameters by lane and interval, for as few lanes as hold `vehicles`, which are in order of arrival."""
    hours = np.array(horizon.hours)
    edges_h = np.append(horizon.starts_h, hours.sum())
    firsts = edges_h.searchsorted(vehicles.arrival_h + INSTANT_H) - 1
    stops = np.maximum(edges_h.searchsorted(vehicles.departure_h - INSTANT_H), firsts + 1)
    lanes, taken = np.zeros(len(firsts), int), list[tuple[int, int]]()
    for at, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        lanes[at] = heapq.heappop(taken)[1] if taken and taken[0][0] <= first else len(taken)
        heapq.heappush(taken, (stop, lanes[at]))

    reach, intervals = chargers.reach(vehicles, edges_h), np.array(horizon.intervals)
    is_there = (firsts[:, None] <= intervals) & (intervals < stops[:, None])
    arriving_mwh = (vehicles.owed_mwh - chargers.beyond_reach_mwh(vehicles))[:, None] * (firsts[:, None] == intervals)
    most_mw = vehicles.max_mw[:, None] * np.diff(reach.plugged_h) / hours
    sustain_mwh = chargers.sustain_limits_mwh(vehicles, edges_h[1:])
    own = arriving_mwh, reach.most_owed_mwh[:, 1:], most_mw, *sustain_mwh, 1 + np.arange(len(lanes))[:, None]
    inputs = {name: np.zeros((len(taken), len(hours))) for name in (*_INPUTS, LANE_ORDER)}
    for table, numbers in zip(inputs.values(), own, strict=True):
        np.add.at(table, lanes, numbers * is_there)
    return inputs
