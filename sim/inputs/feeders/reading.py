"""Read each microgrid's feeder, and check it against the microgrid."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files

from microbid.assets.microgrid import Microgrid
from microbid.assets.network.feeder import Feeder
from microbid.assets.network.settings import Network
from microbid.core.errors import Place, SettingError, suggest
from microbid.scenarios.readers.files import read_sheet
from microbid.scenarios.readers.sheet import Sheet
from microbid.sim.inputs.feeders.pandapower import read_pandapower
from microbid.sim.inputs.feeders.tables import BUS_HEADER, LINE_HEADER, read_tables
from microbid.sim.inputs.sources import Sources

_IEEE33_KV = 12.66


def read_feeders(microgrids: dict[str, Microgrid], sources: Sources) -> dict[str, Feeder]:
    """Return the feeder of each microgrid that has a network, by the microgrid's name."""
    feeders = {}
    for name, microgrid in microgrids.items():
        place = ("microgrids", name)
        if (network := microgrid.network) is None:
            if placed := [key for key, device in microgrid.devices.items() if device.bus is not None]:
                sources.notes.append(f"{name} has no network, so the bus of {', '.join(placed)} is not used.")
            continue
        feeder, notes = _read(network, sources, (*place, "network"))
        feeders[name] = feeder = replace(feeder, v_tie=network.v_tie or feeder.v_tie)
        if not network.v_min <= feeder.v_tie <= network.v_max:
            limits = f"v_min ({network.v_min:g}) and v_max ({network.v_max:g})"
            raise SettingError(f"has its tie at {feeder.v_tie:g} pu. Set v_tie between {limits}.", *place, "network")
        for key, device in microgrid.devices.items():
            if device.bus is not None and device.bus not in feeder.buses:
                complaint = f'is "{device.bus}", but the feeder has no such bus. {suggest(device.bus, feeder.buses)}'
                raise SettingError(complaint, *place, "devices", key, "bus")
        sources.notes += [*notes, *_notes(name, microgrid, network, feeder)]
    return feeders


def _read(network: Network, sources: Sources, place: Place) -> tuple[Feeder, list[str]]:
    if network.pandapower is not None:
        return read_pandapower(sources.text(network.pandapower, *place, key="pandapower"), network.pandapower)

    def sheet(key: str, header: str) -> Sheet:
        if (file := getattr(network, key)) is not None:
            return read_sheet(sources.content(file, *place, key=key), file, header)
        return read_sheet(files(__package__).joinpath(f"{network.feeder}_{key}.csv").read_bytes(), key, header)

    return read_tables(sheet("buses", BUS_HEADER), sheet("lines", LINE_HEADER), network.base_kv or _IEEE33_KV)


def _notes(name: str, microgrid: Microgrid, network: Network, feeder: Feeder) -> Iterator[str]:
    """Yield notes on devices that name no bus, and on a power flow that does not converge at the feeder's peak load."""
    modifiers = microgrid.modifiers  # each stands at the bus of the device that it acts on
    placed = {key: device for key, device in microgrid.metered.items() if key not in modifiers}
    if at_the_tie := [key for key, device in placed.items() if device.bus is None]:
        yield f'In {name}, these name no bus, and stand at the tie ("{feeder.buses[0]}"): {", ".join(at_the_tie)}.'
    if (shape := network.load_shape).series is None:
        peak_mva = shape.scale * max(shape.by_hour or [1.0]) * feeder.load_mva
        if not feeder.flow(-peak_mva[:, None]).has_converged[0]:
            yield (
                f"The power flow of {name} does not converge with its own {peak_mva.real.sum():g} MW of load. "
                "Check that loads are in MW, impedances in ohms and base_kv in kV."
            )
