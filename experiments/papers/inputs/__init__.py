"""Each paper's study file, the tables that it names, and the numbers that the paper prints."""

import io
from importlib.resources import files

import pandas as pd


def packaged(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def packaged_table(name: str) -> pd.DataFrame:
    """A line that begins with # credits its source."""
    return pd.read_csv(io.StringIO(packaged(name)), comment="#")
