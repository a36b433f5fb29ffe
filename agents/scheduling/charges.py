"""The market's charges in the scheduling MILP: a block for each, its parameters, and its objective terms."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Constraint, Expression, Set, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.assets.devices.device import Block, FormulationContext
from microbid.core.horizon import Horizon
from microbid.solver.user_model import formulate_part

Quantity = Callable[[int], Any]


def charge_key(site: MicrogridModel, charge: str, name: str) -> str:
    """The MILP's name for a component of one charge's block, such as "charge[0].traded_mwh"."""
    return f"charge[{list(site.charges).index(charge)}].{name}"


def add_charges(
    m: Block, site: MicrogridModel, horizon: Horizon, deviation_mw: Quantity, at_day_ahead_price_mw: Quantity
) -> None:
    """Fill in each charge's block. `at_day_ahead_price_mw` is the energy that the objective values at that price."""
    context = FormulationContext(horizon, site.products, lambda t: {name: m.deployment[name, t] for name in m.products})
    meter: dict[str, Callable[..., Any]] = {
        "export_mw": lambda t: m.export_mw[t],
        "energy_mw": lambda t: m.energy_mw[t],
        "award_mw": lambda name, t: m.award_mw[name, t] if name in m.products else 0,
        "deviation_mw": deviation_mw,
    }
    for b, charge in zip(m.charge.values(), site.charges.values(), strict=True):
        b.intervals, b.products = Set(initialize=horizon.intervals), Set(initialize=list(site.market.products))
        for name in charge.reads:
            if name in meter:
                _copy(b, name, meter[name], *([b.products] if name == "award_mw" else []), b.intervals)
            else:
                b.add_component(name, Expression(b.intervals, rule=lambda b, t: at_day_ahead_price_mw(t)))
        formulate_part(charge, b, context)


def _copy(b: Block, name: str, quantity: Callable[..., Any], *index: Any) -> None:
    """Give the block a variable that equals a quantity of the microgrid.

    Unlike an expression, it can be multiplied by a parameter, and is zero in past intervals, as `carried` needs.
    """
    b.add_component(name, variable := Var(*index))
    b.add_component(f"{name}_is_metered", Constraint(*index, rule=lambda b, *at: variable[at] == quantity(*at)))
