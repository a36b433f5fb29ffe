"""Write a paper's study and its data: synthetic, but for any prices in a file of the user's."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Calendar
from microbid.core.errors import InputError
from microbid.experiments.analysis.verdicts import listed
from microbid.experiments.papers.folder import STUDY
from microbid.experiments.papers.inputs import packaged
from microbid.experiments.papers.paper import Paper
from microbid.scenarios.generation.synthetic import synthetic_data
from microbid.scenarios.information.gaps import refuse_gaps
from microbid.scenarios.readers.data import read_table
from microbid.scenarios.readers.folders import read_files
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.series import FileSeries
from microbid.sim.study.loading import load_study
from microbid.sim.study.schema import Study
from microbid.sim.study.yaml_file import parse_yaml

_DAY = dt.timedelta(days=1)
_SITE = ("load", "wind", "solar")


@dataclass(frozen=True)
class Inputs:
    files: Mapping[str, bytes]
    source: str
    """Where the series come from."""


def paper_inputs(paper: Paper, data: Path | None, overrides: Mapping[str, Any]) -> Inputs:
    """The study's days move to where `data` has prices, unless `overrides` sets them."""
    text = packaged(f"{paper.name}.yaml")
    study = load_study(parse_yaml(text, STUDY)[0], overrides)
    prices = {} if data is None else _read_prices(data, study)
    if prices and not {"start", "end"} & overrides.keys():
        study = _moved(study, prices["da_energy"], paper)
    world = _world(study, paper.history_days, prices)

    tables = paper.files(world, study, prices)
    made = {name: table.to_csv(index=False, lineterminator="\n").encode() for name, table in tables.items()}
    keys = {"start": study.start, "end": study.end, "timezone": study.timezone}
    for key, value in keys.items():
        text = re.sub(rf"(?m)^{key}: \S+", f"{key}: {value}", text)
    source = "All prices, load and weather are synthetic: they are made up."
    if data is not None:
        others = sorted(study.market.traded.price_series - prices.keys())
        source = f"From {data.name}: {listed(prices)}. Synthetic: {listed([*others, 'load', 'wind', 'sun'])}."
        if "rt_energy" in others:
            source += " The real-time price is the file's day-ahead price plus a synthetic gap."
    source += " On the first day, wind and sun are forecast at their means over the days before it."
    return Inputs({STUDY: text.encode(), **made}, source)


def _read_prices(data: Path, study: Study) -> dict[str, FileSeries]:
    table = read_table(read_files(data), str(data), Hints(usual_zone=study.timezone, has_keys=False))
    names = sorted(study.market.traded.price_series & table.columns.keys())
    if "da_energy" not in names:
        raise InputError(f'{data}: there is no column "da_energy". Give the day-ahead price that name, in $/MWh.')
    return {name: table.series(name, ZoneInfo(study.timezone)) for name in names}


def _moved(study: Study, price: FileSeries, paper: Paper) -> Study:
    """To the same dates in the file's latest year that has them, or else to the file's last days."""
    zone, given = ZoneInfo(study.timezone), ~np.isnan(price.numbers)
    first = last = study.start
    if given.any():
        first = dt.datetime.fromtimestamp(price.starts_s[given][0] - 1, zone).date() + _DAY
        last = dt.datetime.fromtimestamp(price.ends_s[given][-1], zone).date() - _DAY
    earliest, length = first + paper.least_history_days * _DAY, study.end - study.start
    if earliest > last:
        days = f"more than {paper.least_history_days} whole days"
        raise InputError(f'{price.file}: {paper.name} needs {days} of "da_energy". Give a longer file.')
    starts = (study.start.replace(year=year) for year in range(last.year, first.year - 1, -1))
    start = next((day for day in starts if earliest <= day <= last - length), max(last - length, earliest))
    return study.model_copy(update={"start": start, "end": min(start + length, last)})


def _world(study: Study, history_days: int, prices: Mapping[str, FileSeries]) -> pd.DataFrame:
    """Hour by hour, indexed by local time. Load, wind and solar are named site_load and so on."""
    first = study.start - history_days * _DAY
    world = synthetic_data(first, study.end, study.timezone, study.seed)
    world.index = pd.DatetimeIndex(pd.to_datetime(world["time"])).tz_convert(study.timezone).rename(None)
    _make_typical(world, study.start)
    calendar = Calendar(first, study.end, study.timezone, 60, study.market.gate_closure)
    real = {name: series.on_grid(calendar, HOUR_S).round(6) for name, series in prices.items()}
    days = slice(calendar.span(calendar[study.start]).start, calendar.steps)
    for name, numbers in real.items():  # here, so that the message names the user's own file
        refuse_gaps(prices[name], numbers, days, calendar, study.gaps == "interpolate")
    if real:
        world["rt_energy"] = (world["rt_energy"] - world["da_energy"] + real["da_energy"]).round(2)
    return world.assign(**real).rename(columns=lambda name: f"site_{name}" if name.startswith(_SITE) else name)


def _make_typical(world: pd.DataFrame, day: dt.date) -> None:
    """A paper shows an ordinary day, so this one's weather forecast becomes the mean of the days before it."""
    times = pd.DatetimeIndex(world.index)
    before, today = times.date < day, times.date == day
    for name in ("wind", "solar"):
        forecast = f"{name}_forecast"
        usual = world.loc[before, forecast].groupby(times.hour[before]).mean()[times.hour[today]].to_numpy()
        shift = usual - world.loc[today, forecast]
        world.loc[today, [name, forecast]] = world.loc[today, [name, forecast]].add(shift, axis=0).clip(0, 1).round(4)
