"""The MILP of several days in hindsight: awards by period, and the devices' dispatch in each real-time step.

In the equations, t is a step, H a period and p a capacity product, and the suffix `_mw` is left off. The names are
those of the scheduling MILP, whose devices, feeder, imbalance bands and objective terms this model shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core import Binary, ConcreteModel, Expression, NonNegativeReals, Set, UnitInterval, Var
from pyomo.core import Block as PyomoBlock

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.bid_terms import add_bid_terms
from microbid.agents.scheduling.charges import add_charges
from microbid.agents.scheduling.day_ahead_schedule import relax_one_way
from microbid.agents.scheduling.deviation import add_deviation
from microbid.agents.scheduling.device_block import add_context
from microbid.agents.scheduling.formulation import add_microgrid
from microbid.agents.strategies.hindsight import Hindsight
from microbid.assets.devices.device import Block, FormulationContext
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon
from microbid.market.imbalance import SIDES, Side
from microbid.solver.variables import input_var

_SEARCHED_STEPS = 50
"""The longest run in which the solver searches for the calls to miss. A few days more would take it minutes."""


@dataclass(frozen=True)
class Freedom:
    """What the strategy's keys and the market's rules leave to be decided. It fixes the structure of the MILP."""

    has_position: bool
    is_deliverable: bool
    """Whether a second copy of the devices must be able to deliver the day-ahead position."""
    deviates: bool
    """Whether the meter may leave the instruction. With real-time offers, the base point moves instead."""
    guesses_calls: bool
    """Whether a heuristic chooses the calls that are missed in full, in place of the solver's search."""

    @classmethod
    def of(cls, strategy: Hindsight, site: MicrogridModel, days: Sequence[Day]) -> "Freedom":
        deviates = site.market.real_time_offers is None
        guesses_calls = deviates and site.is_called and sum(day.steps for day in days) > _SEARCHED_STEPS
        is_deliverable = strategy.day_ahead and not strategy.speculate
        return cls(strategy.day_ahead, is_deliverable, deviates, guesses_calls)


def build_model(
    site: MicrogridModel, freedom: Freedom, days: Sequence[Day], feeder_slots: int | None, lanes: int = 0
) -> ConcreteModel:
    """Build the MILP for days of these lengths. Its parameters get their values at each solve.

    Each fleet has this many `lanes`, in which its vehicles are planned one by one.
    """
    m, per_period, products = ConcreteModel(), days[0].steps_per_period, site.products
    m.charge = PyomoBlock(range(len(site.charges)))
    context = _add_devices(m, site, Horizon.of_steps(*days), feeder_slots)
    for b, device in zip(m.device.values(), site.devices.values(), strict=True):
        device._add_lanes(b, replace(context, products={name: products[name] for name in b.products}), lanes)
    m.periods = Set(initialize=range(len(m.intervals) // per_period if freedom.has_position else 0))
    m.position_mw, m.sold_mw = Var(m.periods), Var(m.products, m.periods, domain=NonNegativeReals)
    m.unheld_mw, m.bid_limit_mw = Var(m.products, m.intervals, domain=NonNegativeReals), input_var(m.intervals)
    m.energy_mw = Expression(m.intervals, rule=lambda m, t: m.position_mw[t // per_period] if len(m.periods) else 0)
    m.award_mw = Expression(m.products, m.intervals, rule=lambda m, name, t: m.sold_mw[name, t // per_period])

    def of_sign(mw: Any, sign: int, at: int) -> Any:
        return sum(mw[name, at] for name, product in products.items() if sign in product.ways)

    @m.Constraint([1, -1], m.periods)
    def position_fits_the_tie(m: Block, sign: int, period: int) -> Any:
        """The ISO's check of a bid: position[H] + Σ_up sold[p, H] ≤ bid_limit[H], and likewise downward."""
        return sign * m.position_mw[period] + of_sign(m.sold_mw, sign, period) <= m.bid_limit_mw[period * per_period]

    @m.Constraint([] if site.export_mw is None else m.periods)
    def position_fits_the_export_limit(m: Block, period: int) -> Any:
        """position[H] + Σ_up sold[p, H] ≤ the mean of export_limit[t] over H"""
        limit_mw = sum(m.export_limit_mw[period * per_period + step] for step in range(per_period)) / per_period
        return m.position_mw[period] + of_sign(m.sold_mw, 1, period) <= limit_mw

    @m.Constraint(m.products, m.intervals)
    def awards_are_held_or_unpaid(m: Block, name: str, t: int) -> Any:
        """held[p, t] + unheld[p, t] = award[p, t]"""
        return m.held_mw[name, t] + m.unheld_mw[name, t] == m.award_mw[name, t]

    @m.Expression(m.products, m.intervals)
    def deployed_mw(m: Block, name: str, t: int) -> Any:
        return products[name].sign * m.deployment[name, t] * m.held_mw[name, t]

    if site.has_bid_terms:
        add_bid_terms(m, m.sold_mw, products, days, lambda period: m.bid_limit_mw[period * per_period])
    if freedom.deviates:
        instructions = {t: m.energy_mw[t] + sum(m.deployed_mw[name, t] for name in products) for t in m.intervals}
        m.instructed_mw = Expression(m.intervals, initialize=instructions)
        add_deviation(m, site.market.imbalance, bid_is_open=freedom.has_position)
        if site.is_called:
            _add_missed_calls(m, site, UnitInterval if freedom.guesses_calls else Binary)
    if site.charges:
        add_charges(
            m,
            site,
            Horizon.of_steps(*days),
            lambda t: m.deviation_mw[t] if freedom.deviates else 0,
            lambda t: m.energy_mw[t],
        )
    if freedom.is_deliverable:
        _add_delivery(m, site, Horizon.of_periods(*days))
    return m


def _add_devices(m: Block, site: MicrogridModel, horizon: Horizon, feeder_slots: int | None) -> FormulationContext:
    """Add the microgrid, with no look-ahead day. Each battery's initial charge is a variable, which bounds fix.

    That variable's reduced cost is the marginal value of stored energy.
    """
    add_microgrid(m, site, context := add_context(m, site, horizon), feeder_slots)
    for at in site.batteries:
        m.device[at].initial_soc_mwh.doc = None
    return context


def _add_delivery(m: Block, site: MicrogridModel, periods: Horizon) -> None:
    """Add the block `day_ahead`: a second copy of the devices, by period and on a single bus, that costs nothing."""
    m.day_ahead = copy = PyomoBlock()
    _add_devices(copy, site, periods, None)
    for b, device in zip(copy.device.values(), site.devices.values(), strict=True):
        if store := device.as_storage():
            relax_one_way(b, store)  # as in a two-stage bid's day-ahead schedule, and for the same reason

    @copy.Constraint(copy.intervals)
    def position_could_be_delivered(copy: Block, period: int) -> Any:
        """position[H] = the copy's base[H]"""
        return m.position_mw[period] == copy.base_mw[period]

    @copy.Constraint(copy.products, copy.intervals)
    def awards_could_be_held(copy: Block, name: str, period: int) -> Any:
        """sold[p, H] = the copy's held[p, H]"""
        return m.sold_mw[name, period] == copy.held_mw[name, period]


def calls_of(site: MicrogridModel) -> list[tuple[str, Side]]:
    """Each product's name, with each side on which a deviation can miss its call. A symmetric product has both."""
    return [(name, side) for name, p in site.products.items() for side, sign in SIDES.items() if -sign in p.ways]


def _add_missed_calls(m: Block, site: MicrogridModel, choice: Any) -> None:
    """Take a deviation out of the calls that it goes against, as settlement does: Σ_p missed = min(against, Σ_p call).

    Settlement shares it among the products pro rata, which is not linear. Here it may fall on any of them. `choice`
    is the domain of the binaries.
    """
    names, sides = zip(*calls_of(site), strict=True)
    m.calls, m.called_sides = Set(initialize=range(len(names))), Set(initialize=[s for s in SIDES if s in sides])
    m.missed_mw = Var(m.calls, m.intervals, domain=NonNegativeReals)
    m.misses_all, m.reach_mw = Var(m.called_sides, m.intervals, domain=choice), input_var(m.intervals)
    m.call_share, m.call_reach_mw = input_var(m.calls, m.intervals), input_var(m.calls, m.intervals)

    def against_mw(side: Side, t: int) -> Any:
        return sum(m.component(f"{side}_mw")[k, t] for k in m.bands)

    @m.Constraint(["most", "least"], m.calls, m.intervals)
    def a_call_is_missed_at_most_in_full(m: Block, end: str, call: int, t: int) -> Any:
        """0 ≤ call[p, t] − missed[p, t] ≤ call_reach[p, t] × (1 − misses_all[t])"""
        left_mw = m.call_share[call, t] * m.held_mw[names[call], t] - m.missed_mw[call, t]
        most_mw = m.call_reach_mw[call, t] * (1 - m.misses_all[sides[call], t])
        return left_mw >= 0 if end == "most" else left_mw <= most_mw

    @m.Constraint(["most", "least"], m.called_sides, m.intervals)
    def deviation_misses_calls_first(m: Block, end: str, side: Side, t: int) -> Any:
        """0 ≤ against[t] − Σ_p missed[p, t] ≤ reach[t] × misses_all[t], on each side."""
        beyond_mw = against_mw(side, t) - sum(m.missed_mw[call, t] for call in m.calls if sides[call] == side)
        return beyond_mw >= 0 if end == "most" else beyond_mw <= m.reach_mw[t] * m.misses_all[side, t]

    if site.market.imbalance.base_price != "day_ahead":
        return
    m.is_long = Var(m.intervals, domain=choice)

    @m.Constraint(list(SIDES), m.intervals)
    def deviation_has_one_side(m: Block, side: Side, t: int) -> Any:
        """long[t] ≤ reach[t] × is_long[t] and short[t] ≤ reach[t] × (1 − is_long[t])

        A missed call trades the real-time price for the day-ahead one, so being both short and long could seem to pay.
        """
        return against_mw(side, t) <= m.reach_mw[t] * (m.is_long[t] if side == "long" else 1 - m.is_long[t])
