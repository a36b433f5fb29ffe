"""A plug-in forecaster: each period's day-ahead price is its median over the last few days."""

import numpy as np

from microbid.plugins import History


class Median:
    def __init__(self, days: int = 7) -> None:
        self.days = days

    def forecast(self, history: History) -> np.ndarray | None:
        recent = history.past[-self.days :]
        if history.series != "da_energy" or np.isnan(recent).all(axis=0).any():
            return None  # the built-in forecast is used
        return np.nanmedian(recent, axis=0)
