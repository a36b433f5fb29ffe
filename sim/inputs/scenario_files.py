"""Read a study's scenario files, and check them against the series that they stand in for."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from microbid.core.calendar import Calendar
from microbid.core.errors import InputError, Place, SettingError, suggest
from microbid.core.values import Array, Value
from microbid.scenarios.generation.scenario_file import ScenarioFile, read_scenario_file
from microbid.scenarios.information.world import World
from microbid.sim.inputs.sources import Sources
from microbid.sim.study.schema import Study

_SUSPECT_RATIO = 5


def read_scenario_files(study: Study, sources: Sources, calendar: Calendar) -> dict[str, ScenarioFile]:
    """Read each scenario file, and check that each probability distribution is for a series that its operator has."""
    files, every_series = {}, {name for operator in study.operators.values() for name in study.series_of(operator)}
    for key, operator in study.operators.items():
        for path, settings in operator.strategy.scenario_settings():
            place, own = ("operators", key, "strategy", *path), sorted(study.series_of(operator))
            for name in settings.laws:
                if name not in own:
                    complaint = f'has a law for "{name}", but this operator has no such series. {suggest(name, own)}'
                    raise SettingError(complaint, *place, "laws", key=name)
            if (file := settings.file) is not None and file not in files:
                content = sources.content(file, *place, key="file")
                days = calendar.between(study.start, study.end)
                files[file] = read_scenario_file(content, file, sorted(every_series), days, study.timezone)
    return files


def check_scenario_files(
    study: Study, world: World, uses: Mapping[str, Sequence[tuple[Place, Value]]]
) -> Iterator[str]:
    """Refuse scenario values that are out of range, as in the data. Yield notes on doubtful units and unused series."""
    per_hour = world.calendar[study.start].periods_per_hour
    for file, days in world.scenario_files.items():
        for name in sorted(days[study.start].series.keys() & uses.keys()):
            numbers = np.concatenate([day.series[name].ravel() for day in days.values()])
            for _, value in uses[name]:
                if wrong := value.out_of_range(value.scale * numbers):
                    raise InputError(f'{file}: "{name}" reaches {numbers[wrong[0]]:g}, but {wrong[1]}.')
            actual = np.abs(world.records[name].actual)
            size, usual = np.abs(numbers).mean(), np.nansum(actual) / max(np.isfinite(actual).sum(), 1)
            if 0 < _SUSPECT_RATIO * min(size, usual) < max(size, usual):
                yield f'"{name}" averages {size:g} in {file}, and {usual:g} in the data. Check its unit.'
            if _varies_within_hours(world.records[name].past, per_hour) and not _varies_within_hours(numbers, per_hour):
                yield f'"{name}" varies within the hour in the data, but not in {file}. Give a row for each period.'
    for key, operator in study.operators.items():
        for _, settings in operator.strategy.scenario_settings():
            usable = study.market.traded.price_series if settings.only_prices else study.series_of(operator)
            if settings.file and (unused := world.scenario_files[settings.file][study.start].series.keys() - usable):
                why = "robust takes only prices from it" if settings.only_prices else "it has no such series"
                yield f"{key} does not use {', '.join(sorted(unused))} in {settings.file}, since {why}."


def _varies_within_hours(by_period: Array, periods_per_hour: int) -> bool:
    return bool((np.ptp(by_period.reshape(-1, periods_per_hour), axis=1) > 1e-9).any())
