"""A site's meter, weather and profile files, one publisher to a module. They are written as the price readers are."""

from types import ModuleType

from microbid.scenarios.readers.sites import (
    bare_column,
    doe_buildings,
    epw,
    espi,
    green_button,
    ninja,
    nsrdb,
    open_meteo,
    pvgis,
    pvwatts,
    sce,
    sdge,
    smart_meter_texas,
    tmy3,
)

_METERS = (green_button, sdge, sce, espi, smart_meter_texas)
_WEATHER = (nsrdb, pvgis, tmy3, epw, open_meteo)
SITE_FILES: tuple[ModuleType, ...] = (*_METERS, *_WEATHER, pvwatts, ninja, doe_buildings, bare_column)
