"""Notes on what a run assumes of its storage."""

from collections.abc import Iterator, Mapping

from microbid.assets.microgrid import Microgrid


def storage_notes(microgrids: Mapping[str, Microgrid]) -> Iterator[str]:
    for microgrid in microgrids.values():
        for name, device in microgrid.metered.items():
            if (store := device.as_storage()) is None:
                continue
            if store.saves_cycles:
                yield f"The year's cycles of {name} are released day by day, so part of a year gets its share of them."
            if store.derated_mw and microgrid.network:
                limit = f"{device.reactive().rating_mva:g} MVA"
                yield f"The power of {name} is a series, so on the feeder its inverter is taken to be at most {limit}."
