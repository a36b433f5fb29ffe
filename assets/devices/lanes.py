"""A fleet's vehicles one by one, for a plan in hindsight, which is never corrected and so must suit each of them.

A lane is like a parking space: it has at most one vehicle in any interval. In the equations, l is a lane, and the other
names are those of `ev_fleet.py`.
"""

import heapq
from typing import Any

import numpy as np
from pyomo.core import NonNegativeReals, Set, Var

from microbid.assets.devices.charging import Chargers
from microbid.assets.devices.device import LANE_ORDER, Block
from microbid.core.horizon import Horizon
from microbid.core.sessions import INSTANT_H, Vehicles
from microbid.core.time_series import Arrays
from microbid.solver.variables import input_var

_PARTS = "charge_mw", "discharge_mw", "forgone_mwh"
_INPUTS = "lane_arriving_mwh", "lane_most_owed_mwh", "lane_most_mw"


def add_lanes(b: Block, chargers: Chargers, horizon: Horizon, count: int) -> None:
    """Add `count` lanes to a fleet's block."""
    b.lanes = Set(initialize=range(count))
    for name in ("owed_mwh", *_PARTS):
        b.add_component(f"lane_{name}", Var(b.lanes, b.intervals, domain=NonNegativeReals))
    for name in _INPUTS:
        b.add_component(name, input_var(b.lanes, b.intervals))

    @b.Expression(b.lanes, b.intervals)
    def lane_output_mw(b: Block, lane: int, t: int) -> Any:
        return b.lane_discharge_mw[lane, t] - b.lane_charge_mw[lane, t]

    @b.Constraint(_PARTS, b.intervals)
    def lanes_make_up_the_fleet(b: Block, name: str, t: int) -> Any:
        """charge(t) = Σ_l charge(l, t), and likewise discharge(t) and forgone(t)."""
        return b.component(name)[t] == sum(b.component(f"lane_{name}")[lane, t] for lane in b.lanes)

    @b.Constraint(b.lanes, b.intervals)
    def each_need_is_counted(b: Block, lane: int, t: int) -> Any:
        """owed(l, t) = owed(l, t−1) + arriving(l, t) − (η_c × charge − discharge / η_d) × h(t) − forgone(l, t)"""
        needed_mwh = (b.lane_owed_mwh[lane, t - 1] if t else 0) + b.lane_arriving_mwh[lane, t]
        charge_mw, discharge_mw, forgone_mwh = (b.component(f"lane_{name}")[lane, t] for name in _PARTS)
        gained_mw = chargers.charge_efficiency * charge_mw - discharge_mw / chargers.discharge_efficiency
        return b.lane_owed_mwh[lane, t] == needed_mwh - gained_mw * horizon.hours[t] - forgone_mwh

    @b.Constraint(["owed_mwh", "charge_mw", "discharge_mw"], b.lanes, b.intervals)
    def each_keeps_to_its_limits(b: Block, name: str, lane: int, t: int) -> Any:
        """owed(l, t) ≤ most_owed(l, t), and each power is at most the charger's, for the time that it is plugged in."""
        most = b.lane_most_owed_mwh if name == "owed_mwh" else b.lane_most_mw
        return b.component(f"lane_{name}")[lane, t] <= most[lane, t]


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
    own = arriving_mwh, reach.most_owed_mwh[:, 1:], most_mw, 1 + np.arange(len(lanes))[:, None]
    inputs = {name: np.zeros((len(taken), len(hours))) for name in (*_INPUTS, LANE_ORDER)}
    for table, numbers in zip(inputs.values(), own, strict=True):
        np.add.at(table, lanes, numbers * is_there)
    return inputs
