"""The heat balance of the scheduling MILP. In the equations, t is an interval and d a device that declares heat."""

from typing import Any

from pyomo.core import NonNegativeReals, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.assets.devices.capabilities import thermostat_order
from microbid.assets.devices.device import Block, Priority
from microbid.solver.variables import slack_var


def add_heat_balance(m: Block, site: MicrogridModel) -> None:
    """Add the balance of the devices' `heat_mw`, on a single heat bus with no losses."""
    m.vented_mw = Var(m.intervals, domain=NonNegativeReals)

    @m.Constraint(m.intervals)
    def heat_is_balanced(m: Block, t: int) -> Any:
        """Σ_d heat[d, t] = vented[t]"""
        return sum(m.device[at].heat_mw[t] for at in site.heat) == m.vented_mw[t]

    @m.Constraint(m.intervals)
    def only_by_products_are_vented(m: Block, t: int) -> Any:
        """vented[t] ≤ Σ_d heat[d, t], over the devices whose heat is a by-product.

        Otherwise a heat pump would be paid to heat the sky at a negative price.
        """
        return m.vented_mw[t] <= sum(
            m.device[at].heat_mw[t] for at, own in site.heat.items() if own.kind == "by_product"
        )

    if site.is_parked and len(sources := thermostat_order(site.heat)) > 1:
        m.out_of_turn_mw = slack_var(m.intervals, priority=Priority.THERMOSTAT_ORDER)

        @m.Constraint(m.intervals)
        def sources_take_turns(m: Block, t: int) -> Any:
            """Σ_d rank[d] × heat[d, t] ≤ out_of_turn[t], a slack, over a passive site's sources, ranked from 0.

            So each source runs only once those before it can give no more, whatever the prices are.
            """
            return sum(rank * m.device[at].heat_mw[t] for rank, at in enumerate(sources)) <= m.out_of_turn_mw[t]
