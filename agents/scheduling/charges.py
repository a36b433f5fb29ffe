"""The market's charges in the scheduling MILP: a block for each, its parameters, and its objective terms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.core import Block as PyomoBlock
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
        **_of_the_plant(m, site, horizon),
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
        formulate_part(charge, b, replace(context, looks_ahead=charge.looks_ahead and site.looks_ahead))


def looking_ahead(site: MicrogridModel) -> list[str]:
    """The names of the charges that the look-ahead day pays too."""
    return [name for name, charge in site.charges.items() if charge.looks_ahead]


def add_look_ahead_charges(m: Block, site: MicrogridModel, horizon: Horizon) -> None:
    """Add those charges to the block `m.look_ahead`, where each goes on from the day before."""
    positions, later = [list(site.charges).index(name) for name in looking_ahead(site)], m.look_ahead
    later.charge = PyomoBlock(positions)
    for at, name in zip(positions, looking_ahead(site), strict=True):
        b = later.charge[at]
        b.intervals = Set(initialize=horizon.intervals)
        for read in site.charges[name].reads:
            _copy(b, read, _of_the_plant(later, site, horizon)[read], b.intervals)
        context = FormulationContext(horizon, {}, lambda t: {}, before=partial(at_its_end, m.charge[at]))
        formulate_part(site.charges[name], b, context)


def _of_the_plant(m: Block, site: MicrogridModel, horizon: Horizon) -> dict[str, Quantity]:
    """The export, the running generators' spare capacity, and the stored energy that could be delivered at need."""

    def spare_mwh(t: int) -> Any:
        total = 0
        for at, store in site.batteries.items():
            b = m.device[at]
            floor_mwh, shortfall = _at(b, "least_soc_mwh", t, store.min_mwh), b.component("day_end_shortfall_mwh")
            if t in horizon.day_ends and store.day_end_mwh is not None and shortfall is not None:
                floor_mwh = _at(b, "day_end_target_mwh", t, store.day_end_mwh) - shortfall[t]
            total += (b.soc_mwh[t] - floor_mwh) * store.discharge_efficiency
        return total

    return {
        "export_mw": lambda t: m.export_mw[t],
        "spare_mw": lambda t: sum(b.spare_mw[t] for b in m.device.values() if b.component("spare_mw") is not None),
        "spare_mwh": spare_mwh,
    }


def _at(b: Block, name: str, t: int, otherwise: float) -> Any:
    """A store's limit in one interval. Its block has the component only if the limit moves, as with fade."""
    return otherwise if b.component(name) is None else b.component(name)[t]


def at_its_end(b: Block, name: str) -> Any:
    """A block's component in its last interval."""
    return b.component(name)[b.intervals.last()]


def _copy(b: Block, name: str, quantity: Callable[..., Any], *index: Any) -> None:
    """Give the block a variable that equals a quantity of the microgrid.

    Unlike an expression, it can be multiplied by a parameter, and is zero in past intervals, as `carried` needs.
    """
    b.add_component(name, variable := Var(*index))
    b.add_component(f"{name}_is_metered", Constraint(*index, rule=lambda b, *at: variable[at] == quantity(*at)))
