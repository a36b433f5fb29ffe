"""Rendering, colours and number formats that all reports share.

Users' text reaches a page only through Jinja's escaping, or as JSON.
"""

import math
from collections.abc import Iterable, Sized
from functools import cache
from importlib.resources import files
from itertools import cycle
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from microbid.core.currency import USD, unit_of

# Two palettes that suit colour-blind readers. Markers differ too, so colour is never the only clue.
_OKABE_ITO = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#222222", "#CC79A7", "#56B4E9")
_TOL = ("#882255", "#999933", "#332288")
_MARKERS = {
    "circle": "●",
    "square": "■",
    "diamond": "◆",
    "triangle-up": "▲",
    "triangle-down": "▼",
    "cross": "✚",
    "star": "★",
}


def render(template: str, currency: str = USD, /, **context: Any) -> str:
    """Fill a Jinja template, and return HTML with all its assets inlined: Plotly too, unless given a `plotly_url`."""
    given = {"plotly_url": "", "plotly": plotly_script, "asset": _asset, "unit": unit_of(currency), "looks": {}}
    return _templates().get_template(template).render(given | context)


def plotly_script() -> str:
    return files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")


@cache
def _templates() -> Environment:
    pages = Environment(loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "default": str}
    return pages


def styles(operators: Iterable[str]) -> dict[str, dict[str, str]]:
    """Assign each operator the colour and marker that it has in every chart and table."""
    looks = zip(operators, cycle(_OKABE_ITO + _TOL), cycle(_MARKERS))
    return {name: {"colour": colour, "symbol": symbol, "glyph": _MARKERS[symbol]} for name, colour, symbol in looks}


def plain(numbers: Iterable[float], decimals: int | None = 6) -> list[float | None]:
    """Return numbers for JSON, rounded unless `decimals` is None. NaN and infinity, which JSON lacks, become None."""
    array = np.asarray(numbers if isinstance(numbers, Sized) else list(numbers), float)
    listed = ((array if decimals is None else array.round(decimals)) + 0.0).tolist()
    return listed if np.isfinite(array).all() else [number if math.isfinite(number) else None for number in listed]


def money(amount: float) -> str:
    """Format an amount of money, with cents only below 1,000."""
    if not math.isfinite(amount):
        return "-"
    return f"{round(amount):,}" if abs(amount) >= 1000 else f"{round(amount, 2) + 0.0:.2f}"


def percent(fraction: float) -> str:
    """Format a fraction as a percentage. Past 999% the denominator is almost zero, so the digits are left out."""
    if abs(fraction) >= 10:
        return "over 999%" if fraction > 0 else "under -999%"
    return "-" if math.isnan(fraction) else f"{round(fraction, 3) + 0.0:.1%}"


def figure(number: float) -> str:
    """Format a number to three significant figures, or as a whole number from 100 up."""
    if math.isnan(number):
        return "-"
    return f"{number:.3g}" if abs(number) < 100 else f"{number:,.0f}"


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
