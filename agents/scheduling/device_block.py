"""One device's block of a MILP, and the context that it is formulated in."""

from collections.abc import Iterator
from dataclasses import replace

from pyomo.core import Expression, NonNegativeReals, Set, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.assets.devices.device import HELD_MWH, Block, Device, FormulationContext
from microbid.core.horizon import Horizon
from microbid.core.values import ZERO
from microbid.solver.problem import PluginSolveFailed
from microbid.solver.user_model import formulate_part
from microbid.solver.variables import input_var, is_input


def add_context(m: Block, site: MicrogridModel, horizon: Horizon) -> FormulationContext:
    """Add the model's intervals, products and deployment. Return the context that gives them to its devices."""
    m.intervals, m.products = Set(initialize=horizon.intervals), Set(initialize=list(site.products))
    m.deployment = input_var(m.products, m.intervals)
    return FormulationContext(
        horizon,
        site.products,
        lambda t: {name: m.deployment[name, t] for name in site.products},
        looks_ahead=site.looks_ahead,
    )


def add_device(b: Block, device: Device, context: FormulationContext) -> None:
    """Fill one device's block. `context` has all of the site's products, and the device sees those that it sells."""
    sold = {name: product for name, product in context.products.items() if device.sells(name, product)}
    b.intervals = Set(initialize=context.horizon.intervals)
    b.products = Set(initialize=list(sold))
    b.held_mw = Var(b.products, b.intervals, domain=NonNegativeReals)
    store = device.as_storage()
    needs = ["soc_mwh", *filter(None, [store.one_way_binary])] if store else []
    needs += ["heat_mw"] if device.as_heat() else []
    formulate_part(device, b, replace(context, products=sold), "output_mw", *needs, *device.tie_breaks)
    plugin = getattr(device, "__plugin__", None)
    if plugin and store and not context.before and b.component("initial_soc_mwh") is None:
        fix = f'Take its last value from carried(b, context, "soc_mwh").{plugin.see(type(device), "formulate")}'
        raise PluginSolveFailed(f"{plugin.source} declares storage, but does not carry its soc_mwh. {fix}")
    if plugin and (flaw := next(_unusable_names(device, b), None)):
        raise PluginSolveFailed(f"{plugin.source} {flaw}.{plugin.see(type(device), 'formulate')}")
    if device.reserve_cost != ZERO:
        held_mwh = {t: sum(b.held_mw[name, t] for name in sold) * h for t, h in enumerate(context.horizon.hours)}
        b.add_component(HELD_MWH, Expression(b.intervals, initialize=held_mwh))


def _unusable_names(device: Device, b: Block) -> Iterator[str]:
    """Yield each name that a device declares, and that its block does not bear out."""
    for name in device.first_stage:
        if (found := b.component(name)) is None or found.ctype is not Var or is_input(found):
            yield f'has "{name}" in first_stage, which must be a tuple of the names of its variables'
    if type(device).planned_state is Device.planned_state:
        for name in device.initial_state():
            if (found := b.component(name)) is None or (found.ctype is Var and is_input(found)):
                yield f'has the state "{name}", which is not in its block. Add it, or write planned_state'
