"""A discrete set of scenarios for one day, each with its probability."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array

MAX_SCENARIOS = 5_000


@dataclass(frozen=True)
class ScenarioSet:
    """Scenarios of some series for one day, and their probabilities."""

    probabilities: Array
    series: Mapping[str, Array]
    """For each series, a row for each scenario and a column for each period. Any other series stays at its forecast."""

    @classmethod
    def certain(cls, series: Mapping[str, Array] | None = None) -> "ScenarioSet":
        """Return one scenario with probability 1: these values, and the point forecast of any other series."""
        return cls(np.ones(1), {name: numbers[None] for name, numbers in (series or {}).items()})

    @classmethod
    def equally_likely(cls, series: Mapping[str, Array]) -> "ScenarioSet":
        counts = [len(table) for table in series.values()]
        return cls(np.full(counts[0], 1 / counts[0]), series) if counts else cls.certain()

    def mean(self) -> dict[str, Array]:
        return {name: self.probabilities @ table for name, table in self.series.items()}

    def __len__(self) -> int:
        return len(self.probabilities)
