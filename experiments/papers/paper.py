"""What each paper's module provides."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from microbid.experiments.papers.lab import Lab
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.results import Results
from microbid.sim.study.schema import Study


@dataclass(frozen=True)
class Paper:
    """A published study, and the functions that build its data and reproduce its results."""

    name: str
    """Short name. The study is inputs/NAME.yaml, and the paper's own numbers are in inputs/NAME_printed.csv."""
    authors: str
    title: str
    caveat: str
    """How far the paper's numbers can be compared with ours."""
    printed: str
    """The inputs that the paper gives, in words."""
    assumed: Sequence[str]
    """The inputs that the paper leaves out and that are assumed here, in words."""
    files: Callable[[pd.DataFrame, Study, Collection[str]], Mapping[str, pd.DataFrame]]
    """Builds the study's tables, by file name, from hourly series, the study and the names of the user's prices."""
    reproduce: Callable[[Lab, Results], Month]
    """Solves the paper's cases, records their results, and returns the backtest of a month."""
    history_days: int = 60
    """Days of history to generate before the study's first day."""
    min_history_days: int = 14
    """Fewest days of history that a user's price file must have before the first day."""
    takes_prices: bool = True
    """Whether a user's price file can replace the built-in prices."""
