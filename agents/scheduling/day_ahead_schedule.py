"""The devices' day-ahead schedule, which a two-stage bid must equal (Bahramara et al., eqs. 7–24).

The block `day_ahead` is a second copy of the microgrid: on the forecast, on a single bus, and with nothing deployed.
All of its variables are first-stage. It has no cost of its own, since each scenario pays for its whole dispatch.
"""

from dataclasses import replace
from typing import Any

from pyomo.core import Constraint, UnitInterval

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.objective import Term
from microbid.assets.devices.capabilities import Storage
from microbid.assets.devices.device import Block, FormulationContext, Priority
from microbid.solver.program import Program
from microbid.solver.variables import slack_var

DAY_AHEAD = "day_ahead."
"""The prefix of the names of the block's components."""


def undeployed(context: FormulationContext) -> FormulationContext:
    """The same context, with no award deployed."""
    return replace(context, deployment=lambda t: dict.fromkeys(context.products, 0.0))


def bid_the_schedule(m: Block, site: MicrogridModel) -> None:
    """Tie the bid, and the scenario's first-stage variables, to the schedule in `m.day_ahead`."""
    s, devices = m.day_ahead, list(site.devices.values())

    @s.Constraint(s.intervals)
    def bid_is_scheduled(s: Block, t: int) -> Any:
        """The day-ahead power balance: energy[t] = the schedule's export[t] (Bahramara et al., eq. 7)."""
        return m.energy_mw[t] == s.export_mw[t]

    for at, device in enumerate(devices):
        for name in device.first_stage:
            _share(s.device[at], m.device[at], name)
        if store := device.as_storage():
            _schedule_battery(s.device[at], store)


def _schedule_battery(b: Block, battery: Storage) -> None:
    """Let a battery's two modes share a period, and stop a speculator from filling it only to buy more a day ahead.

    A speculator gains from any losses in the schedule. With binary modes it would get much the same by alternating
    periods, after an integer search of many minutes.
    """
    relax_one_way(b, battery)
    if battery.day_end_mwh is None:
        return
    last = [b.intervals.last()]
    b.day_end_surplus_mwh = slack_var(last, priority=Priority.DAY_END_CHARGE)
    b.day_end_surplus_mwh.setub(battery.capacity_mwh)

    @b.Constraint(last)
    def schedule_ends_on_target(b: Block, t: int) -> Any:
        """soc(T) − surplus ≤ soc_day_end × capacity_mwh, where the surplus is a slack (Bahramara et al., eq. 18)."""
        return b.soc_mwh[t] - b.day_end_surplus_mwh[t] <= battery.day_end_mwh


def relax_one_way(b: Block, battery: Storage) -> None:
    if battery.one_way_binary:
        b.component(battery.one_way_binary).domain = UnitInterval


def _share(scheduled: Block, dispatched: Block, name: str) -> None:
    """Give one of a device's variables the same value in the schedule as in the scenario."""
    variable = scheduled.component(name)

    def first_stage_is_shared(b: Block, *index: Any) -> Any:
        """The schedule has the scenarios' commitment, and holds the same capacity (Bahramara et al., eq. 8)."""
        return variable[index] == dispatched.component(name)[index]

    scheduled.add_component(f"shared_{name}", Constraint(variable.index_set(), rule=first_stage_is_shared))


def tie_breaks(device_terms: list[Term]) -> list[Term]:
    """The devices' tie-breaks, applied to the schedule, so that it is the least active one that gives the bid."""
    return [Term(None, DAY_AHEAD + term.quantity, term.price) for term in device_terms if term.line is None]


def schedule_variables(program: Program) -> list[str]:
    """The names of the schedule's variables, which all scenarios share. There are none without a schedule."""
    slots, columns = program.value_slots.items(), len(program.column_lower)
    return [name for name, slot in slots if name.startswith(DAY_AHEAD) and slot.span.stop <= columns]
