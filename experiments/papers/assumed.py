"""Build a paper's study file and its data. The data is synthetic, except for any prices from a user's file."""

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
    """A paper's input files, by name."""

    files: Mapping[str, bytes]
    source: str
    """Where the time series come from, in words for the report."""


def paper_inputs(paper: Paper, data: Path | None, overrides: Mapping[str, Any]) -> Inputs:
    """Return a paper's input files. The study's days move to where `data` has prices, unless `overrides` sets them."""
    text = packaged(f"{paper.name}.yaml")
    study = load_study(parse_yaml(text, STUDY)[0], overrides)
    prices = {} if data is None else _read_prices(data, study)
    if prices and not {"start", "end"} & overrides.keys():
        study = _move_dates(study, prices["da_energy"], paper)
    hourly = _hourly_series(study, paper.history_days, prices)

    tables = paper.files(hourly, study, prices)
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
    """Read those of the study's price series that the user's file has. The day-ahead energy price is required."""
    table = read_table(read_files(data), str(data), Hints(usual_zone=study.timezone, has_keys=False))
    names = sorted(study.market.traded.price_series & table.columns.keys())
    if "da_energy" not in names:
        raise InputError(f'{data}: there is no column "da_energy". Give the day-ahead price that name, in $/MWh.')
    return {name: table.series(name, ZoneInfo(study.timezone)) for name in names}


def _move_dates(study: Study, price: FileSeries, paper: Paper) -> Study:
    """Move the study to the same dates in the file's latest year that has them, or else to the file's last days."""
    zone, given = ZoneInfo(study.timezone), ~np.isnan(price.numbers)
    first = last = study.start
    if given.any():
        first = dt.datetime.fromtimestamp(price.starts_s[given][0] - 1, zone).date() + _DAY
        last = dt.datetime.fromtimestamp(price.ends_s[given][-1], zone).date() - _DAY
    earliest, length = first + paper.min_history_days * _DAY, study.end - study.start
    if earliest > last:
        days = f"more than {paper.min_history_days} whole days"
        raise InputError(f'{price.file}: {paper.name} needs {days} of "da_energy". Give a longer file.')
    starts = (study.start.replace(year=year) for year in range(last.year, first.year - 1, -1))
    start = next((day for day in starts if earliest <= day <= last - length), max(last - length, earliest))
    return study.model_copy(update={"start": start, "end": min(start + length, last)})


def _hourly_series(study: Study, history_days: int, prices: Mapping[str, FileSeries]) -> pd.DataFrame:
    """Return hourly synthetic series, indexed by local time, with the user's `prices` in place of synthetic ones.

    Load, wind and solar are named site_load, site_wind and site_solar.
    """
    first = study.start - history_days * _DAY
    hourly = synthetic_data(first, study.end, study.timezone, study.seed)
    hourly.index = pd.DatetimeIndex(pd.to_datetime(hourly["time"])).tz_convert(study.timezone).rename(None)
    _make_typical(hourly, study.start)
    calendar = Calendar(first, study.end, study.timezone, 60, study.market.gate_closure)
    real = {name: series.on_grid(calendar, HOUR_S).round(6) for name, series in prices.items()}
    days = slice(calendar.span(calendar[study.start]).start, calendar.steps)
    for name, numbers in real.items():  # checked here, so that an error names the user's own file
        refuse_gaps(prices[name], numbers, days, calendar, study.gaps == "interpolate", is_for_a_bid=False)
    if real:
        hourly["rt_energy"] = (hourly["rt_energy"] - hourly["da_energy"] + real["da_energy"]).round(2)
    return hourly.assign(**real).rename(columns=lambda name: f"site_{name}" if name.startswith(_SITE) else name)


def _make_typical(hourly: pd.DataFrame, day: dt.date) -> None:
    """Shift `day`'s wind and solar forecasts to their past hourly means, since a paper shows a typical day.

    The actual values shift by as much, within 0 and 1.
    """
    times = pd.DatetimeIndex(hourly.index)
    before, today = times.date < day, times.date == day
    for name in ("wind", "solar"):
        forecast = f"{name}_forecast"
        usual = hourly.loc[before, forecast].groupby(times.hour[before]).mean()[times.hour[today]].to_numpy()
        shift = usual - hourly.loc[today, forecast]
        hourly.loc[today, [name, forecast]] = hourly.loc[today, [name, forecast]].add(shift, axis=0).clip(0, 1).round(4)
