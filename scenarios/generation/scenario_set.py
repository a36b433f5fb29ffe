"""Some ways that one day might go, each with its probability."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microbid.core.values import Array


@dataclass(frozen=True)
class ScenarioSet:
    probabilities: Array
    series: Mapping[str, Array]
    """A row for each scenario and a column for each hour. A series that is not here stays at its forecast."""

    @classmethod
    def certain(cls, series: Mapping[str, Array] | None = None) -> "ScenarioSet":
        return cls(np.ones(1), {name: numbers[None] for name, numbers in (series or {}).items()})

    @classmethod
    def equally_likely(cls, series: Mapping[str, Array]) -> "ScenarioSet":
        counts = [len(table) for table in series.values()]
        return cls(np.full(counts[0], 1 / counts[0]), series) if counts else cls.certain()

    def mean(self) -> dict[str, Array]:
        return {name: self.probabilities @ table for name, table in self.series.items()}

    def __len__(self) -> int:
        return len(self.probabilities)
