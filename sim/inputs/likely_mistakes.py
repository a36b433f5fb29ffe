"""Warn of input that is valid but probably not meant, such as kW for MW. Each warning needs strong evidence."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from microbid.agents.strategies.self_schedule import SelfSchedule
from microbid.assets.microgrid import Microgrid
from microbid.core.currency import unit_of
from microbid.core.errors import Place, SettingError
from microbid.core.settings import scaled, values_in
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.values import Array, Mask, Value
from microbid.market.pool.settings import Pool, PoolMarket
from microbid.scenarios.information.world import World
from microbid.sim.study.schema import Study

_TOO_LARGE = 30
"""The ratio that suggests kW. Such a figure is 1000 times too large, and a site seldom uses under 1/30 of its size."""
_DAYS_OF_EVIDENCE = 3
_LEVELS_IN_A_VARIED_DAY = 4
_KNOWN_AHEAD = ("tie_mw", "export_mw", "held_back_mw", "requirement_mw")
"""Keys whose series are fixed ahead of time, so that an exact forecast of them is not foresight."""
_ENERGY_PRICES = ("day_ahead_price", "real_time_price", "retail_price")


def likely_mistakes(study: Study, microgrids: Mapping[str, Microgrid], world: World) -> list[str]:
    """Return the warnings. One about a setting names its line, as an error does. `microgrids` are those in use."""
    values = list(values_in({"market": study.market, "microgrids": microgrids}))
    found = [
        *_kilowatts(study, microgrids, world),
        *_per_kwh(study, values, world),
        *_sun_at_night(study, microgrids, world),
        *_unsized(study, microgrids),
    ]
    return [*_foresight(values, world), *(str(study._origin.error(mistake)) for mistake in found)]


def _magnitudes(value: Value, world: World) -> Array:
    """Return the non-zero magnitudes that a value takes."""
    if value.series is None:
        numbers = np.array(value.by_hour or [1.0])
    elif value.series in world.records:
        numbers = world.records[value.series].past
    else:
        return np.zeros(0)  # a pool produces this series as it clears
    sizes: Array = np.abs(value.scale * numbers[np.isfinite(numbers)])
    return sizes[sizes > 0]


def _peak(value: Value, world: World) -> float:
    return float(_magnitudes(value, world).max(initial=0))


def _kilowatts(study: Study, microgrids: Mapping[str, Microgrid], world: World) -> Iterator[SettingError]:
    """Yield a warning for each power that seems to be in kW."""
    powers = [power for name, microgrid in microgrids.items() for power in _microgrid_powers(name, microgrid, world)]
    for name, operator in study.operators.items():
        if isinstance(operator.strategy, SelfSchedule):
            tie_mw = _peak(microgrids[operator.microgrid].tie_mw, world)
            for key, value in operator.strategy.quantities.items():
                powers.append((("operators", name, "strategy", key), value, tie_mw, "its tie is"))
    if isinstance(study.market, PoolMarket):
        powers += _pool_powers(study.market.pool, world)
    for place, value, size_mw, what in powers:
        sizes = _magnitudes(value, world)
        if len(sizes) and 0 < _TOO_LARGE * size_mw < (usual := float(np.quantile(sizes, 0.75))):
            fix = f"set scale: {value.scale / 1000:g}" if value.series or value.by_hour else "divide it by 1000"
            energy = " If it is kWh for each interval, give it unit: kWh instead." if value.series else ""
            complaint = f"reaches {usual:,.6g} MW, but {what} {size_mw:,.6g} MW. If it is in kW, {fix}.{energy}"
            yield SettingError(complaint, *place)


def _microgrid_powers(name: str, microgrid: Microgrid, world: World) -> Iterator[tuple[Place, Value, float, str]]:
    """Yield each power in a microgrid: its place, its value, the MW to compare it with, and words for those MW."""
    tie_mw = _peak(microgrid.tie_mw, world)
    rated = [(key, device, rating) for key, device in microgrid.metered.items() if (rating := device.power_rating())]
    sizes = {key: getattr(device, rating.key) for key, device, rating in rated}
    sizes = {key: size if isinstance(size, Value) else Value(size) for key, size in sizes.items()}
    own_mw = sum(_peak(sizes[key], world) for key, _, rating in rated if rating.kind == "supply")
    load_mw = sum(_peak(sizes[key], world) for key, _, rating in rated if rating.kind == "demand")
    for key, device, rating in rated:
        place = ("microgrids", name, "devices", key)
        if (source := device.as_weather_driven()) and source.driver.kind == "power":
            for keys in (keys for keys, value in values_in(device) if value is source.driver):
                yield (*place, *keys), source.driver, _peak(sizes[key], world), "its capacity is"
        if rating.kind == "demand":
            yield (*place, rating.key), sizes[key], tie_mw + own_mw, "the tie and the site's own plants give at most"
        elif tie_mw and not microgrid.network:
            yield (*place, rating.key), sizes[key], tie_mw + load_mw, "the tie and the loads come to"


def _pool_powers(pool: Pool, world: World) -> Iterator[tuple[Place, Value, float, str]]:
    fleet_mw = sum(_peak(unit.max_mw, world) for unit in pool.units.values())
    for bus, demand in pool.demand.items():
        keys = ("demand", bus) if len(pool.demand) > 1 else ("demand",)
        yield ("market", "pool", *keys), demand, fleet_mw, "the units give at most"


def _unsized(study: Study, microgrids: Mapping[str, Microgrid]) -> Iterator[SettingError]:
    """Yield a warning for each plug-in device that stays the same size while a population's members differ."""
    varied = {own.microgrid for own in study.operators.values() if (own.count or 1) > 1 and own.variety.size}
    for name in sorted(varied & microgrids.keys()):
        for key, device in microgrids[name].metered.items():
            if hasattr(device, "__plugin__") and scaled(device, 2) == device:
                complaint = "is the same size in every member. End the name of each key that sizes it in _mw or _mwh."
                yield SettingError(complaint, "microgrids", name, "devices", key)


def _per_kwh(study: Study, values: list[tuple[Place, Value]], world: World) -> Iterator[SettingError]:
    """Yield a warning for each energy price that seems to be in $/kWh.

    Reserves, wear and wind can cost under 1 $/MWh, but energy does not, day after day.
    """
    unit = unit_of(study.currency)
    for place, value in values:
        is_energy = place[-1] in _ENERGY_PRICES and place[:2] != ("market", "products")
        if is_energy and len(sizes := _magnitudes(value, world)) and np.quantile(sizes, 0.9) < 1:
            fix = f"set scale: {value.scale * 1000:g}" if value.series or value.by_hour else "multiply it by 1000"
            yield SettingError(f"is about {np.median(sizes):.3g} {unit}/MWh. If it is in {unit}/kWh, {fix}.", *place)


def _sun_at_night(study: Study, microgrids: Mapping[str, Microgrid], world: World) -> Iterator[SettingError]:
    """Yield a warning for each solar series that seems to be in the wrong time zone."""
    solar_series: dict[str | None, Place] = {}
    for name, microgrid in microgrids.items():
        for key, device in microgrid.metered.items():
            if (source := device.as_weather_driven()) and source.is_solar:
                solar_series.setdefault(source.driver.series, ("microgrids", name, "devices", key))
    for key, unit in study.market.pool.units.items() if isinstance(study.market, PoolMarket) else ():
        if re.search(r"(^|[\W_])(solar|pv)($|[\W_])", unit.max_mw.series or ""):  # a pool's units have no type
            solar_series.setdefault(unit.max_mw.series, ("market", "pool", "units", key))
    for series, place in solar_series.items():
        if series is None or series not in world.records:
            continue
        record = world.records[series]
        for column, days in ((series, record.past), (series + FORECAST_SUFFIX, record.published)):
            if days is not None and (wrong := _solar_timing_fault(days)):
                fix = "Check the time zone of its file: {file: NAME, timezone: UTC} in data sets it."
                yield SettingError(f'follows "{column}", which {wrong} in {study.timezone}. {fix}', *place)
                break


def _solar_timing_fault(days: Array) -> str | None:
    """Describe what is wrong with the timing of a solar profile (days × clock periods), or return None."""
    days = np.abs(days[_are_varied(days)])
    if len(days) < _DAYS_OF_EVIDENCE:
        return None
    usual = days.mean(axis=0)
    noon_h = np.angle(usual @ np.exp(2j * np.pi * (np.arange(len(usual)) + 0.5) / len(usual))) * 24 / (2 * np.pi) % 24
    if min(usual[-1], usual[0]) > 0.1 * usual.max():
        return f"shows sunshine at midnight, and is strongest near {round(noon_h) % 24:02}:00"
    if not 10 < noon_h < 15.5:  # a winter's short day can be shifted by hours and still be dark at midnight
        return f"has its sunshine centred on {round(noon_h) % 24:02}:00, and not near noon,"
    return None


def _foresight(values: list[tuple[Place, Value]], world: World) -> Iterator[str]:
    """Yield a warning for each published forecast that equals the actual values on half of the days or more."""
    for series in dict.fromkeys(value.series for place, value in values if not _is_known_ahead(place, value)):
        if series is None or series not in world.records or (record := world.records[series]).published is None:
            continue
        compared = _are_varied(record.past) & np.isfinite(record.published).all(axis=1)
        actual, published = record.past[compared], record.published[compared]
        exact = actual[np.isclose(actual, published, rtol=1e-4, atol=0).all(axis=1)]
        # A profile that repeats, such as a tariff's, is known ahead by anyone.
        if len(np.unique(exact, axis=0)) >= _DAYS_OF_EVIDENCE and len(exact) >= len(actual) / 2:
            yield (
                f'"{series}{FORECAST_SUFFIX}" equals the actual "{series}" on {len(exact)} of {len(actual)} days: that '
                "is foresight, and it flatters profit. Give the forecast as it was before the gate, or remove it."
            )


def _is_known_ahead(place: Place, value: Value) -> bool:
    return place[-1] in _KNOWN_AHEAD or value.is_rating


def _are_varied(days: Array) -> Mask:
    """Return a mask of the days that have no gap, and that are more than a constant with a step or two."""
    levels = 1 + (np.diff(np.sort(days, axis=1), axis=1) > 0).sum(axis=1)
    varied: Mask = np.isfinite(days).all(axis=1) & (levels >= _LEVELS_IN_A_VARIED_DAY)
    return varied
