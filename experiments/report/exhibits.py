"""Exhibits: charts as plain data, shown among tables, in the reports of a paper and of the value of ramping."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from microbid.experiments.report.page import plain
from microbid.experiments.report.tables import Table

HOUR = "Hour beginning"


@dataclass(frozen=True)
class Chart:
    """A chart of named lines and bars, which exhibits.js draws."""

    title: str
    unit: str
    lines: Mapping[str, Iterable[float]] = field(default_factory=dict)
    bars: Mapping[str, Iterable[float]] = field(default_factory=dict)
    printed: Mapping[str, Iterable[float]] = field(default_factory=dict)
    """The lines that the paper prints. Each is dashed, in the colour of our line of the same name."""
    x: Iterable[float | str] | None = None
    """Values along the x axis. None means the hours of a day."""
    x_title: str = HOUR
    bar_mode: Literal["relative", "group"] = "relative"
    note: str = ""

    def as_json(self) -> dict[str, Any]:
        kinds = {"bar": self.bars, "line": self.lines, "printed": self.printed}
        traces = [{"kind": kind, "name": n, "y": plain(y)} for kind, ys in kinds.items() for n, y in ys.items()]
        x = None if self.x is None else [x if isinstance(x, str) else float(x) for x in self.x]
        return {"traces": traces, "x": x, "xTitle": self.x_title, "unit": self.unit, "barMode": self.bar_mode}


def number(value: float) -> str:
    """Format a number with two decimals, or with none from 100,000 up. NaN and infinity become a dash."""
    return "-" if not math.isfinite(value) else f"{round(value, 2) + 0.0:,.{0 if abs(value) >= 1e5 else 2}f}"


def charts_in(exhibits: Iterable[Table | Chart]) -> dict[str, Any]:
    """Return the data of the charts among `exhibits`, in page order, for exhibits.js to draw."""
    return {"plots": [exhibit.as_json() for exhibit in exhibits if isinstance(exhibit, Chart)]}
