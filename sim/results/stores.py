"""What the results need to know of each storage device. A run records it, since a stored study runs no plug-in."""

from collections.abc import Mapping
from typing import Any, TypedDict

from microbid.sim.study.schema import Study

STORAGE = "storage"
"""The key in run.json. A run from before that key has only built-in devices, which its study describes."""


class Store(TypedDict):
    capacity_mwh: float
    discharge_efficiency: float
    idle_if_passive: bool


Stores = Mapping[str, Mapping[str, Store]]
"""By the names of the microgrid and the device."""


def stores_of(study: Study, info: Mapping[str, Any] | None = None) -> Stores:
    """Return the storage that the manifest `info` records, or else that the study's devices declare."""
    stores = {name: dict[str, Store]() for name in study.microgrids}
    for name, microgrid in study.microgrids.items():
        for key, device in microgrid.metered.items():
            if store := device.as_storage():
                parked = device.parked().as_storage()
                stores[name][key] = Store(
                    capacity_mwh=float(store.capacity_mwh),
                    discharge_efficiency=float(store.discharge_efficiency),
                    idle_if_passive=parked is not None and not parked.can_move,
                )
    return {**stores, **(info or {}).get(STORAGE, {})}
