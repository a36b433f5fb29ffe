"""One day of a plan in hindsight: its bid and its set points, and what the plant and the ledger make of them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microbid.agents.hindsight.window import lane_inputs
from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.real_time.emulator import Emulator, run_unmanaged
from microbid.agents.scheduling.schedule import Schedule, self_schedule
from microbid.agents.scheduling.scheduler import SolveRecord
from microbid.agents.strategies.strategy import BidDecision
from microbid.assets.devices.device import LANE_ORDER, Orders, SetPoint
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.market.bids import Bid, clean_mw
from microbid.market.ledger import totals
from microbid.market.price_taker import clear
from microbid.market.settlement import deployed_mw, held_awards, settle
from microbid.scenarios.information.world import World


@dataclass(frozen=True)
class PlannedDay:
    decision: BidDecision
    set_points: Array
    """By step and device: `mw` or NaN, `on`, `support_mvar`, `heat_mw` or NaN, and each product's `held_mw`. A
    season's `Orders` would take ten times the memory, for each member of a population."""
    spill_mw: Array
    base_mw: Array | None
    """The base point in each step, in a market that takes offers."""
    initial_state: States
    final_state: States
    solves: Sequence[SolveRecord] = ()
    events: Sequence[tuple[str, str]] = ()
    fleet_points: Mapping[int, Sequence[SetPoint]] = field(default_factory=dict)
    """Each fleet's set points in full, by its position, since they have a part for each vehicle."""

    @property
    def profit(self) -> float:
        return sum(self.decision.expected.values())

    def orders(self, products: Collection[str]) -> list[Orders]:
        def set_point(mw: float, on: float, mvar: float, heat_mw: float, *held_mw: float) -> SetPoint:
            held = {name: mw for name, mw in zip(products, held_mw, strict=True) if mw}
            return SetPoint(
                None if math.isnan(mw) else mw, held, bool(on), mvar, None if math.isnan(heat_mw) else heat_mw
            )

        def points(step: int, rows: list[list[float]]) -> list[SetPoint]:
            fleets = self.fleet_points
            return [fleets[at][step] if at in fleets else set_point(*row) for at, row in enumerate(rows)]

        steps = enumerate(zip(self.set_points.tolist(), self.spill_mw.tolist(), strict=True))
        return [Orders(points(step, rows), spill_mw) for step, (rows, spill_mw) in steps]


def carried_out(schedule: Schedule, world: World, days: Sequence[Day]) -> Iterator[PlannedDay]:
    """Yield the schedule's first days. Each is rehearsed on the plant, so that it expects just what it will earn."""
    site, solution, states, first = schedule.site, schedule.solution, schedule.inputs.initial_state, 0
    lanes = lane_inputs(site, schedule.inputs)
    for day in days:
        steps, actual = range(first, first + day.steps), world.actual(day, site.values)
        periods, awards_mw = steps[:: day.steps_per_period], solution["award_mw"]
        bid = self_schedule(site, solution["energy_mw"][periods], awards_mw[:, periods], day)
        orders, plant = [_orders(schedule, lanes, t) for t in steps], Emulator(site, states, day.step_h)
        for one in orders:
            plant.apply(one, actual)
        yield _settled(site, day, actual, bid, states, orders, plant)
        states, first = plant.states, steps.stop


def _orders(schedule: Schedule, lanes: Mapping[str, Array], t: int) -> Orders:
    """The orders for step `t`, with each vehicle's part of its fleet's set point."""
    orders = schedule.orders(t)
    points = list(orders.set_points)
    for at in schedule.site.fleets:
        order = lanes[device_key(at, LANE_ORDER)][:, t]
        taken = order.argsort()[np.sum(order == 0) :]
        points[at] = replace(points[at], _vehicles_mw=schedule.of_device(at, "lane_output_mw")[taken, t].tolist())
    return replace(orders, set_points=points)


def unplanned(
    site: MicrogridModel, world: World, days: Sequence[Day], states: States, why: str
) -> Iterator[PlannedDay]:
    """Yield days whose solve failed: they have no bid, and no device is managed."""
    event = "fallback", f"The plan's solve failed ({why}), so nothing was bid, and no device was managed."
    for day in days:
        plant = run_unmanaged(site, states, actual := world.actual(day, site.values), day.step_h)
        orders = [Orders([SetPoint()] * len(site.devices))] * day.steps
        yield replace(_settled(site, day, actual, {}, states, orders, plant), events=[event])
        states = plant.states


def _settled(
    site: MicrogridModel,
    day: Day,
    actual: TimeSeries,
    bid: Bid,
    states: States,
    orders: Sequence[Orders],
    plant: Emulator,
) -> PlannedDay:
    """The day, from what the plant did. An offered base point is the one that the meter meets."""
    market, delivery = site.market, plant.delivery()
    awards = {name: day.by_step(mw) for name, mw in clear(bid, market.prices(actual.by_period(day))).items()}
    base_mw = None
    if market.real_time_offers:
        calls_mw = deployed_mw(market, held_awards(awards, delivery.held_mw), market.prices(actual))
        base_mw = clean_mw(delivery.metered_mw - sum(calls_mw.values(), np.zeros(day.steps)))
    expected = totals(settle(market, actual, awards, delivery, day.step_h, base_mw))
    plant.carry_charges(actual, awards, base_mw)
    rows = [
        [
            [p.mw, p.on, p.support_mvar, p.heat_mw, *(p.held_mw.get(name, 0.0) for name in site.products)]
            for p in one.set_points
        ]
        for one in orders
    ]
    packed = np.array(rows, float), np.array([one.spill_mw for one in orders])
    fleet_points = {at: [one.set_points[at] for one in orders] for at in site.fleets}
    return PlannedDay(BidDecision(bid, expected), *packed, base_mw, states, plant.states, fleet_points=fleet_points)
