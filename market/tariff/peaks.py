"""A demand charge's peaks in the scheduling MILP, and the margin that defends them against forecast errors.

In the equations, t is an interval, d its day, and k a demand period.
"""

from typing import Any

import numpy as np
from pyomo.core import Expression, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block, FormulationContext
from microbid.solver.variables import input_var


def add_peaks(b: Block, context: FormulationContext, count: int) -> None:
    """Add `above[k, d]`: by how much a peak exceeds what is free, by the end of day d."""
    ends = context.horizon.day_ends
    b.peaks, b.day_ends = Set(initialize=range(count)), Set(initialize=ends)
    b.above_mw = Var(b.peaks, b.day_ends, domain=NonNegativeReals)
    b.rise_mw = Var(b.peaks, b.day_ends, domain=NonNegativeReals)
    b.free_mw, b.month_goes_on = input_var(b.peaks, b.intervals), input_var(b.day_ends)
    for k in b.peaks:
        rises = {t: b.rise_mw[k, t] if t in b.day_ends else 0 for t in b.intervals}
        b.add_component(f"peak_rise_mw_{k}", Expression(b.intervals, initialize=rises))
    end_of = [ends[day] for day in np.searchsorted(ends, context.horizon.intervals)]

    def above_before(k: int, end: int) -> Any:
        if end != ends[0]:
            return b.above_mw[k, b.day_ends.prev(end)]
        return context.before(f"last_above_mw_{k}") if context.before else 0

    @b.Constraint(b.peaks, b.intervals)
    def peak_covers_every_import(b: Block, k: int, t: int) -> Any:
        """−export[t] ≤ free[k, t] + above[k, d]

        `free` is the peak so far, or the month's target if that is higher. Outside the period, it is the tie's limit.
        """
        return -b.export_mw[t] <= b.free_mw[k, t] + b.above_mw[k, end_of[t]]

    @b.Constraint(b.peaks, b.day_ends)
    def peak_lasts_the_month(b: Block, k: int, t: int) -> Any:
        """above[k, d] = month_goes_on[d] × above[k, d − 1] + rise[k, d]"""
        return b.above_mw[k, t] == b.month_goes_on[t] * above_before(k, t) + b.rise_mw[k, t]

    for k in b.peaks if context.looks_ahead else ():
        b.add_component(f"last_above_mw_{k}", Expression([ends[-1]], initialize={ends[-1]: b.above_mw[k, ends[-1]]}))


def add_margin(b: Block, context: FormulationContext) -> None:
    """Keep the means to hold every peak if the net load is above its forecast by the margin, all day.

    The schedule itself stays on the forecast. `drawn` is the stored energy that such a day would have taken beyond it.
    """
    hours = context.horizon.hours
    b.safe_mw = input_var(b.intervals)
    b.drawn_mwh, b.uncovered_mwh = (Var(b.intervals, domain=NonNegativeReals) for _ in range(2))
    b.net_import_mwh = Expression(b.intervals, initialize={t: -b.export_mw[t] * hours[t] for t in b.intervals})

    @b.Constraint(b.intervals)
    def errors_draw_on_storage(b: Block, t: int) -> Any:
        """drawn[t] + uncovered[t] ≥ drawn[t − 1] + (−export[t] − spare[t] − safe[t]) × h[t]

        `safe` is the lowest of the free levels, less the margin. `spare` is that of the running generators.
        """
        excess_mwh = (-b.export_mw[t] - b.spare_mw[t] - b.safe_mw[t]) * hours[t]
        return b.drawn_mwh[t] + b.uncovered_mwh[t] >= (b.drawn_mwh[t - 1] if t else 0) + excess_mwh

    @b.Constraint(b.intervals)
    def storage_covers_the_errors(b: Block, t: int) -> Any:
        """drawn[t] ≤ the stored energy above its minimum, or at midnight above `soc_day_end`."""
        return b.drawn_mwh[t] <= b.spare_mwh[t]
