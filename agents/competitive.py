"""The competitive re-clearing of a pool's day: one MILP of the fleet and of every microgrid, all at their true costs.

At its prices, and with its commitments, each party's schedule is what a price taker would choose. It starts from the
states and forecasts of the real day-ahead market, and reads no bid, so it is the same whatever the strategies are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from microbid.agents.microgrid_model import device_key
from microbid.agents.operator import Operator
from microbid.agents.scheduling.objective import charge_terms, day_ahead_terms
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import Account
from microbid.assets.microgrid import States
from microbid.core.horizon import Horizon
from microbid.core.values import Array, Indices
from microbid.market.pool.day_ahead import (
    NEAREST_ZERO,
    DayAheadResult,
    EnergyResult,
    add_demand,
    fleet_offers,
    product_prices,
)
from microbid.market.pool.system import ENERGY_PORT, PRODUCT_PORT, System
from microbid.market.pool.welfare import mean_prices
from microbid.market.tariff.charge import TARIFF
from microbid.solver.auction import Auction, Participant
from microbid.solver.instance import InstanceBuilder
from microbid.solver.problem import Problem
from microbid.solver.variables import SLACK_TOLERANCE


class Competitive(NamedTuple):
    """The production cost and mean prices of a re-clearing, and the MIP gap if it stayed open."""

    figures: dict[str, float]
    open_gap: float


def is_production(account: Account) -> bool:
    """Whether a device's account is a cost of production. Any other is its customers' gain or loss."""
    return not account.is_income and account.counterparty != "customers"


def clear_competitively(
    system: System, cleared: DayAheadResult, fleet_state: States, operators: Sequence[Operator]
) -> Competitive:
    """Clear the operators' settled day again. The real commitment is kept if it is within the MIP gap of the best."""
    day, gap, demand_mw = cleared.day, system.pool.mip_gap, cleared.energy.demand_mw
    fleet = fleet_offers(system, cleared.forecast, fleet_state, system.at_cost)
    auction = system.auction(Horizon.of_periods(day), 0, fleet)
    sites = [_PriceTaker(operator) for operator in operators]
    ports = [_ports(system, auction, cleared.buses[o.name], list(o.site.products)) for o in operators]
    places = auction.add_participants(list(map(_PriceTaker.participant, sites, ports)))
    served, _ = add_demand(system, auction, day.period_h, demand_mw, cleared.curves)
    guess = np.concatenate([cleared.solution.values[: auction.model_columns], *(site.alone for site in sites)])
    _, reached = auction.commit(gap, guess.round())
    outcome = auction.clear(NEAREST_ZERO, reached, gap)

    energy = EnergyResult.of(system, outcome, demand_mw, demand_mw + outcome.traded[served], day.period_h)
    fleet_cost = system.costs(cleared.forecast, outcome.solution, day.period_h, system.at_cost).sum()
    own_cost = sum(site.production_cost(outcome.x[place]) for site, place in zip(sites, places, strict=True))
    prices = mean_prices(cleared, energy.price, product_prices(system, outcome, day.period_h))
    open_gap = 0.0 if outcome.solution.is_optimal else reached
    return Competitive({"cost": fleet_cost + own_cost} | prices, open_gap)


def _ports(system: System, auction: Auction, bus: int, products: Sequence[str]) -> Indices:
    """Return the ports of energy at a bus, and then of these products, period by period."""
    rows = [system.products.index(name) for name in products]
    return np.append(auction.columns(ENERGY_PORT)[bus], auction.columns(PRODUCT_PORT)[rows])


class _PriceTaker:
    """A microgrid's MILP of a deterministic bid, with the pool's payments taken out of its objective."""

    def __init__(self, operator: Operator) -> None:
        """The MILP is first solved alone. That linearises its feeder, and finds the least that its slacks can be."""
        self._site = site = operator.site
        record = operator.today
        context = BidContext(record.info, Scheduler(site, "day_ahead"), record.projected_state)
        self._profiles = profiles = point_forecast(context)
        schedule = context.scheduler.solve(bid_inputs(context, profiles))
        assert schedule.solution.source is not None
        self._program, problem, self.alone = schedule.solution.source
        assert isinstance(problem, Problem)
        payments = day_ahead_terms(site, site.market.prices(profiles), np.array(schedule.inputs.horizon.hours))
        payments += charge_terms(
            site, profiles, [name for name in site.charges if not (site.tariff and name == TARIFF)]
        )
        prices = [*problem.prices, *((term.quantity, -term.price) for term in payments)]
        self._instance = InstanceBuilder(self._program).fill(replace(problem, prices=prices))

    def participant(self, ports: Indices) -> Participant:
        """Return the MILP, which supplies its export and its capacity at `ports`.

        A battery may share a period between charging and discharging, which spares a long search. A site that is
        outside the wholesale market answers only the products' prices, so it keeps the export that it chose alone.
        """
        program, lp, slots = self._program, self._instance.lp, self._program.value_slots
        is_binary = np.isin(np.arange(len(lp.cost)), program.integers)
        for at, battery in self._site.batteries.items():
            if battery.one_way_binary:
                is_binary[slots[device_key(at, battery.one_way_binary)].span] = False
        row_upper, slack_rows = lp.row_upper.copy(), slice(len(lp.row_upper) - len(program.slacks), None)
        least = (lp.matrix @ self.alone)[slack_rows]
        row_upper[slack_rows] = least + (least > 0) * SLACK_TOLERANCE * lp.precision
        # Retail income would blur the relative MIP gap, so profit is measured from that of the schedule made alone.
        lp = replace(lp, row_upper=row_upper, offset=-float(lp.cost @ self.alone))
        if not self._site.is_wholesale:
            export = self._instance.quantities[np.r_[slots["export_mw"].span] - len(lp.cost)]
            lower, upper = (np.append(ends, export @ self.alone) for ends in (lp.row_lower, lp.row_upper))
            lp = replace(lp, matrix=vstack([lp.matrix, export], format="csr"), row_lower=lower, row_upper=upper)
        rows = np.r_[slots["export_mw"].span, slots["award_mw"].span] - len(lp.cost)
        supply = self._instance.quantities[rows], self._instance.constant[rows]
        return Participant(lp, np.flatnonzero(is_binary), ports, *supply)

    def production_cost(self, x: Array) -> float:
        values, slots = self._instance.values(x), self._program.value_slots
        return sum(
            float((self._profiles[account.price] * slots[device_key(at, account.quantity)].of(values)).sum())
            for at, accounts in enumerate(self._site.accounts)
            for account in filter(is_production, accounts)
        )
