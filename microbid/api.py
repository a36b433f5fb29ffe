"""The functions of the Python API."""

import datetime as dt
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from microbid.display import day_counter
from microbid.sim.backtest import backtest, one_bid
from microbid.sim.results import Run
from microbid.sim.study_file import StudyLike, load_study


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Run:
    """Run a study, given as a path, a dict or a `Study`.

    `out` is the run folder to write. Without it, the tables stay in memory. `force` replaces a run that is already
    there. `overrides` maps dotted keys to new values. Bad input raises `InputError` before anything is solved.
    """
    loaded = load_study(study, overrides)
    with day_counter(visible=progress) as count:
        return backtest(loaded, None if out is None else Path(out), force, count)


def bid(
    study: StudyLike, day: dt.date | str, operator: str, *, overrides: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """One operator's bid for one day, as rows of the `bids` table. The data need reach only that day's gate.

    The days from the study's start are run first, since they decide the state of the devices.
    """
    table, notes = one_bid(load_study(study, overrides), day, operator, lambda done, total: None)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table
