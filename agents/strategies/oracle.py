"""`deterministic`, handed tomorrow's actual series. It is a yardstick, and not an upper bound."""

from collections.abc import Collection
from typing import Literal

from microbid.agents.strategies.deterministic import Deterministic


class Oracle(Deterministic):
    type: Literal["oracle"] = "oracle"  # type: ignore[assignment]

    def foreseen(self, series: Collection[str]) -> frozenset[str]:
        return frozenset(series)
