"""Say why an island shed load in an interval, as far as the meter and the devices' ratings show it."""

from collections.abc import Mapping

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.emulator import MeterReading
from microbid.core.values import Value

_TOLERANCE_MW = 1e-4


def why_shed(site: MicrogridModel, reading: MeterReading, numbers: Mapping[Value, float], shed_mw: float) -> str:
    """A sentence for the end of the event, or "". With a tie, only a generator's minimum needs explaining."""
    tie_mw, names = max(numbers[site.tie_mw], 0.0), list(site.devices)
    if reading.metered_mw > _TOLERANCE_MW - tie_mw:
        return ""
    state = "The tie was at its limit" if tie_mw else "The site was islanded"
    demand_mw = shed_mw + tie_mw + sum(max(response.mw, 0.0) for response in reading.responses) - reading.dumped_mw
    outlet_mw = demand_mw + max(min(numbers[limit] for limit in site.tie_limits), 0.0)
    idle = {names[at]: rating.min_mw for at, rating in site.generators.items() if reading.responses[at].on is False}
    if too_large := [name for name in idle if idle[name] > outlet_mw + site.dump_load_mw + _TOLERANCE_MW]:
        name = min(too_large, key=idle.__getitem__)
        return (
            f"{state}, and {name} was off: its minimum output of {idle[name]:.4g} MW is above the {outlet_mw:.4g} MW "
            f"that could be used or exported. A dump_load_mw of {idle[name] - outlet_mw:.4g} would take the rest."
        )
    if tie_mw:
        return ""
    off = f", with {' and '.join(idle)} off" if idle else ""
    return f"{state}, and its devices gave {max(demand_mw - shed_mw, 0):.4g} of the {demand_mw:.4g} MW needed{off}."
