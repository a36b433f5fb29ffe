"""A scenario generator: tomorrow is like one of the last few whole days."""

import numpy as np

from microbid.plugins import Gate


class Analogues:
    def __init__(self, days: int = 7) -> None:
        self.days = days

    def generate(self, gate: Gate, series: list[str]) -> dict[str, np.ndarray]:
        past = {name: gate.history(name).past[:, gate.clock_periods] for name in series}
        is_whole = ~np.isnan(np.hstack([*past.values()])).any(axis=1)  # today is not over yet
        return {name: table[is_whole][-self.days :] for name, table in past.items()}
