"""What every page shares. Users' text reaches a page only through Jinja's escaping, or as JSON."""

import math
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

# Okabe and Ito's colours, and then Tol's. Markers differ too, so colour is never the only clue.
_COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#222222",
    "#CC79A7",
    "#56B4E9",
    "#882255",
    "#999933",
    "#332288",
)
_MARKERS = {
    "circle": "●",
    "square": "■",
    "diamond": "◆",
    "triangle-up": "▲",
    "triangle-down": "▼",
    "cross": "✚",
    "star": "★",
}


def render(template: str, **context: Any) -> str:
    pages = Environment(loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.filters |= {"money": money, "percent": percent, "figure": figure}
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "default": str}
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    return pages.get_template(template).render(plotly=plotly, asset=_asset, **context)


def styles(operators: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each operator's colour and marker, for every chart and table."""
    markers = list(_MARKERS.items())
    return {
        name: {"colour": _COLOURS[at % len(_COLOURS)], "symbol": symbol, "glyph": glyph}
        for at, name in enumerate(operators)
        for symbol, glyph in [markers[at % len(markers)]]
    }


def plain(numbers: Iterable[float], decimals: int = 2) -> list[float | None]:
    """JSON has no NaN and no infinity."""
    return [round(float(number), decimals) if math.isfinite(number) else None for number in numbers]


def money(dollars: float) -> str:
    if not math.isfinite(dollars):
        return "-"
    return f"{round(dollars):,}" if abs(dollars) >= 1000 else f"{round(dollars, 2) + 0.0:.2f}"


def percent(share: float) -> str:
    """A share of almost nothing is huge, and its digits mean little."""
    if abs(share) >= 10:
        return "over 999%" if share > 0 else "under -999%"
    return "-" if math.isnan(share) else f"{round(share, 3) + 0.0:.1%}"


def figure(number: float) -> str:
    if math.isnan(number):
        return "-"
    return f"{number:.3g}" if abs(number) < 100 else f"{number:,.0f}"


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
