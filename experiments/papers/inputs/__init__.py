"""Each paper's study file, the tables that it names, and the numbers that the paper prints."""

import io
from importlib.resources import files

import pandas as pd


def packaged(name: str) -> str:
    """Return the text of a file in this folder."""
    return files(__package__).joinpath(name).read_text("utf-8")


def packaged_table(name: str) -> pd.DataFrame:
    """Read a CSV file in this folder. Lines that begin with # credit its source, and are skipped."""
    return pd.read_csv(io.StringIO(packaged(name)), comment="#")
