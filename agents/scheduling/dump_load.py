"""The dump load in the scheduling MILP. In the equations, t is an interval and g a generator.

It is a last outlet for generators' output, and no way to buy energy: it takes only what the tie cannot, and only what
fuel has paid for.
"""

from collections.abc import Callable
from typing import Any

from pyomo.core import Binary, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.assets.devices.device import Block
from microbid.solver.variables import input_var


def limit_dumping(m: Block, site: MicrogridModel, footroom_mw: Callable[[int], Any]) -> None:
    """Constrain `m.dumped_mw`. `footroom_mw` gives how far the export falls with all down awards deployed."""
    m.is_dumping, m.full_export_mw = Var(m.intervals, domain=Binary), input_var(m.intervals)

    @m.Constraint(["rating", "generators"], m.intervals)
    def dumps_only_generation(m: Block, limit: str, t: int) -> Any:
        """dumped[t] ≤ dump_load_mw × is_dumping[t] and dumped[t] ≤ Σ_g output[g, t]"""
        if limit == "rating":
            return m.dumped_mw[t] <= site.dump_load_mw * m.is_dumping[t]
        return m.dumped_mw[t] <= sum(m.device[at].output_mw[t] for at in site.generators)

    @m.Constraint(m.intervals)
    def dumps_only_at_the_export_limit(m: Block, t: int) -> Any:
        """base[t] − Σ_{down p} held[p, t] ≥ full_export[t] − (full_export[t] + tie[t]) × (1 − is_dumping[t])

        `full_export` is the lesser of the tie's limit and `export_mw`. No down award can be held while dumping, since a
        call would cut the dump and leave the meter where it was.
        """
        low_mw = m.export_mw[t] - footroom_mw(t)
        return low_mw >= (m.full_export_mw[t] + m.tie_mw[t]) * m.is_dumping[t] - m.tie_mw[t]
