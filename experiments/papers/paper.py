"""What each paper's file provides."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from microbid.experiments.papers.lab import Lab
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.results import Results
from microbid.sim.study.schema import Study


@dataclass(frozen=True)
class Paper:
    name: str
    """Its study is inputs/NAME.yaml, and the numbers that it prints are in inputs/NAME_printed.csv."""
    authors: str
    title: str
    caveat: str
    """How far its numbers can be compared with ours."""
    printed: str
    """The inputs that it gives."""
    assumed: Sequence[str]
    files: Callable[[pd.DataFrame, Study, Collection[str]], Mapping[str, pd.DataFrame]]
    """The tables that its study names, from a world hour by hour. It is told which prices are the user's own."""
    reproduce: Callable[[Lab, Results], Month]
    history_days: int = 60
    """How much data it would like before its first day."""
    least_history_days: int = 14
    takes_prices: bool = True
