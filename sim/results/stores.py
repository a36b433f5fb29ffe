"""What the results need to know of each storage device. A run records it, since a stored study runs no plug-in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from microbid.core.calendar import Day
from microbid.core.settings import values_in
from microbid.scenarios.information.world import World
from microbid.sim.study.schema import Study

STORAGE = "storage"
"""The key in run.json. A run from before that key has only built-in devices, which its study describes."""


class Store(TypedDict):
    capacity_mwh: float
    discharge_mw: float | None
    """None if only the data can tell, and the run did not record it."""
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
                    discharge_mw=float(store.discharge_mw) if math.isfinite(store.discharge_mw) else None,
                    discharge_efficiency=float(store.discharge_efficiency),
                    idle_if_passive=parked is not None and not parked._can_move,
                )
    for name, recorded in (info or {}).get(STORAGE, {}).items():
        for key, saved in recorded.items():
            stores[name][key] = {"discharge_mw": None, **stores[name].get(key, {})} | saved
    return stores


def rated_stores(study: Study, world: World, days: Sequence[Day]) -> Stores:
    """Return the study's storage, for a manifest. A power rating that is a series counts as its highest on `days`."""
    stores = stores_of(study)
    for name, own in stores.items():
        for key, store in own.items():
            device = study.microgrids[name].metered[key]
            if store["discharge_mw"] is None and (storage := device.as_storage()) and storage.derated_mw:
                ratings = [value for _, value in values_in(device) if value.series in {None, *world.records}]
                store["discharge_mw"] = max(storage._rated_for(world.actual(day, ratings)).discharge_mw for day in days)
    return stores
