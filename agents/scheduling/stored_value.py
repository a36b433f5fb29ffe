"""A concave value of each battery's closing charge, which takes the place of the battery's later profit.

The later intervals stay in the MILP, so that the battery can still hold its awards and reach its `soc_day_end`.
"""

from typing import Any

import numpy as np
from pyomo.core import Var

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.objective import Term
from microbid.assets.devices.device import Block
from microbid.solver.variables import input_var


def add_stored_value(m: Block, site: MicrogridModel, slices: int) -> None:
    """Split each battery's closing charge into equal slices. They belong to the last interval, which is never past."""
    last, positions = [m.intervals.last()], list(site.batteries)
    m.is_closing = input_var(m.intervals)
    for at, battery in site.batteries.items():
        m.device[at].slice_mwh = Var(range(slices), last, bounds=(0, battery.usable_mwh / slices))

    @m.Constraint(positions, last)
    def closing_charge_is_sliced(m: Block, at: int, end: int) -> Any:
        """Σ_k slice[k] = soc[closing] − min_mwh. Their values fall, so the slices fill in order."""
        b = m.device[at]
        closing_mwh = sum(m.is_closing[t] * b.soc_mwh[t] for t in m.intervals)
        return sum(b.slice_mwh[k, end] for k in range(slices)) == closing_mwh - site.batteries[at].min_mwh


def stored_value_terms(site: MicrogridModel, case: ScheduleInputs) -> list[Term]:
    """Guide prices: each slice's value, and the cancellation of each battery's income and costs after `closing`."""
    assert case.stored_values is not None
    is_later, terms = np.arange(len(case.horizon.hours)) > case.closing, []
    devices = list(site.devices.values())
    energy_price = case.profiles[site.market.real_time_price] * case.horizon.hours
    for at, values in zip(site.batteries, case.stored_values, strict=False):
        later = [
            ("output_mw", energy_price),
            *((a.quantity, a.signed_price(case.profiles)) for a in devices[at].accounts()),
        ]
        terms += [Term(None, device_key(at, quantity), -price * is_later) for quantity, price in later]
        terms.append(Term(None, device_key(at, "slice_mwh"), values[:, None]))
    return terms
