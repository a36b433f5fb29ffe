"""The competitive re-clearing of a pool's day: one MILP of the fleet and of every microgrid, all at their true costs.

At its prices, and with its commitments, each party's schedule is what a price taker would choose. It starts from the
states and forecasts of the real day-ahead market, and reads no bid, so it is the same whatever the strategies are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from microbid.agents.microgrid_model import device_key
from microbid.agents.operator import Operator
from microbid.agents.scheduling.objective import charge_terms, day_ahead_terms
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import Account
from microbid.assets.microgrid import States
from microbid.core.horizon import Horizon
from microbid.core.values import Indices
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
    sites = [_PriceTaker(operator) for operator in operators]
    # A site outside the wholesale market answers only the products' prices. A first clearing finds its export at those.
    for _round in range(2 if any(site.export_is_open for site in sites) else 1):
        auction = system.auction(Horizon.of_periods(day), 0, fleet)
        ports = [_ports(system, auction, cleared.buses[o.name], list(o.site.products)) for o in operators]
        places = auction.add_participants(list(map(_PriceTaker.participant, sites, ports)))
        served, _ = add_demand(system, auction, day.period_h, demand_mw, cleared.curves)
        guess = np.concatenate([cleared.solution.values[: auction.model_columns], *(site.x for site in sites)])
        _, reached = auction.commit(gap, guess.round())
        outcome = auction.clear(NEAREST_ZERO, reached, gap)
        for site, place in zip(sites, places, strict=True):
            site.x, site.export_is_open = outcome.x[place], False

    energy = EnergyResult.of(system, outcome, demand_mw, demand_mw + outcome.traded[served], day.period_h)
    fleet_cost = system.costs(cleared.forecast, outcome.solution, day.period_h, system.at_cost).sum()
    own_cost = sum(site.production_cost() for site in sites)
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
        self._program, problem, self._alone = schedule.solution.source
        self.x, self.export_is_open = self._alone, bool(site.products) and not site.is_wholesale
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
        outside the wholesale market supplies the export of its last schedule, `x`, so no energy price can move it.
        """
        program, lp, slots = self._program, self._instance.lp, self._program.value_slots
        is_binary = np.isin(np.arange(len(lp.cost)), program.integers)
        for at, battery in self._site.batteries.items():
            if battery.one_way_binary:
                is_binary[slots[device_key(at, battery.one_way_binary)].span] = False
        row_upper, slack_rows = lp.row_upper.copy(), slice(len(lp.row_upper) - len(program.slacks), None)
        least = (lp.matrix @ self._alone)[slack_rows]
        row_upper[slack_rows] = least + (least > 0) * SLACK_TOLERANCE * lp.precision
        # Retail income would blur the relative MIP gap, so profit is measured from that of the schedule made alone.
        lp = replace(lp, row_upper=row_upper, offset=-float(lp.cost @ self._alone))
        export, awards = (np.r_[slots[name].span] - len(lp.cost) for name in ("export_mw", "award_mw"))
        rows, supply, constant = np.r_[export, awards], self._instance.quantities, self._instance.constant
        by_x, fixed = supply[rows], constant[rows]
        if not self._site.is_wholesale:
            kept_mw = supply[export] @ self.x
            by_x = vstack([csr_array(supply[export].shape), supply[awards]], format="csr")
            fixed = fixed + np.append(kept_mw, np.zeros(len(awards)))
            if not self.export_is_open:
                lower, upper = (np.append(ends, kept_mw) for ends in (lp.row_lower, lp.row_upper))
                matrix = vstack([lp.matrix, supply[export]], format="csr")
                lp = replace(lp, matrix=matrix, row_lower=lower, row_upper=upper)
        return Participant(lp, np.flatnonzero(is_binary), ports, by_x, fixed)

    def production_cost(self) -> float:
        values, slots = self._instance.values(self.x), self._program.value_slots
        return sum(
            float((self._profiles[account.price] * slots[device_key(at, account.quantity)].of(values)).sum())
            for at, accounts in enumerate(self._site.accounts)
            for account in filter(is_production, accounts)
        )
