"""The units in which users' data comes, and how each becomes the one that microbid uses."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from microbid.core.errors import Place

Quantity = Literal["power", "price", "wind_speed", "irradiance", "temperature"]

OUR_UNITS: dict[Quantity, tuple[str, str]] = {
    "power": ("MW", "mw"),
    "price": ("$/MWh", "per_mwh"),
    "wind_speed": ("m/s", "m_per_s"),
    "irradiance": ("W/m²", "w_per_m2"),
    "temperature": ("°C", "c"),
}
"""Each quantity's symbol, and the ending of a series' name in that unit."""
_KEYS: dict[Quantity, str] = {
    "price": r"(?:price|(?<!start_)(?<!stop_)cost|per_mwh)$",
    "power": r"(?:^|[_/])mw$|pool/demand(?:/[^/]*)?$",
    "wind_speed": r"_m_per_s$",
    "irradiance": r"_w_per_m2$",
    "temperature": r"temperature_c$",
}
KW_PER_MW = 1000
FORECAST_SUFFIX = "_forecast"
_LONGEST = 50


@dataclass(frozen=True, slots=True)
class Unit:
    """A number in this unit is `factor` × number + `offset` in ours."""

    symbol: str = field(compare=False)
    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    is_energy: bool = False
    """Whether a number is a total for its interval, which must also be divided by the interval's hours."""

    @property
    def is_ours(self) -> bool:
        return (self.factor, self.offset, self.is_energy) == (1, 0, False)


_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}
UNITS = (
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "power", factor, is_energy=True) for prefix, factor in _PREFIXES.items()),
    Unit("$/MWh", "price"),
    Unit("$/kWh", "price", 1000),
    Unit("cents/kWh", "price", 10),
    Unit("cents/MWh", "price", 0.01),
    Unit("m/s", "wind_speed"),
    Unit("km/h", "wind_speed", 1 / 3.6),
    Unit("mph", "wind_speed", 0.44704),
    Unit("knots", "wind_speed", 1852 / 3600),
    Unit("W/m²", "irradiance"),
    Unit("kW/m²", "irradiance", 1000),
    Unit("Wh/m²", "irradiance", is_energy=True),
    Unit("kWh/m²", "irradiance", 1000, is_energy=True),
    Unit("J/m²", "irradiance", 1 / 3600, is_energy=True),
    Unit("MJ/m²", "irradiance", 1e6 / 3600, is_energy=True),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", 5 / 9, -160 / 9),
    Unit("K", "temperature", 1, -273.15),
)

_CURRENCY = r"[a-z]{0,2}[$€£¥₹]|usd|eur|gbp|chf|cad|aud|nzd|dkk|nok|sek|pln|czk|huf|ron|jpy|cny|inr|brl|mxn|zar|kr"
_SPELLINGS = (
    (r"\^|\*\*|\.", ""),
    (r"[\s_]*(?:(?<![a-z])per(?![a-z])|/)[\s_]*|[\s_]+", "/"),
    (r"^(?:(?:[$€]|us|euro?)/?)?(?:c|cts?|cents?|¢|p|pence|[øöo]re)/([km]w)h?$", r"cents/\1h"),
    (rf"^(?:{_CURRENCY}|euros?|pounds?|dollars?)?/([km]w)h?$", r"$/\1h"),
    (r"^(?:[°o]|deg(?:rees?)?)?/?([cf])(?:elsius|ahrenheit)?$", r"°\1"),
    (r"^in/", ""),
    (r"^([kmg]?w)h/h$", r"\1"),
    (r"^kelvin$", "k"),
    (r"^(?:kmh|kph|km/hr)$", "km/h"),
    (r"^(?:mps|m/sec|m/?s-1)$", "m/s"),
    (r"^mp/h$", "mph"),
    (r"^(?:knot|kn|kts?)$", "knots"),
    (r"(?<=[whj])/?m-?2$", "/m2"),
)
_PRICE_WORD = rf"prices?|preis|costs?|rate|tariff|lmp|cents?|ct|{_CURRENCY}"
_NEEDS_A_WORD: dict[str, str] = {
    "price": rf"{_PRICE_WORD}|per|.*/.*",
    "temperature": r".*temp.*|°[cf]|deg[cf]?|celsius|fahrenheit",
    "wind_speed": r".*(?:wind|speed|gust).*|ws\d*m?",
    "W": r".*(?:power|load|output|demand).*|pv|solar|[ad]c",
}
"""Outside brackets, the end of a name such as phase_c or zone_w is a unit only if another word bears that out."""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().strip()


_BY_SYMBOL = {_plain(unit.symbol): unit for unit in UNITS}


def unit_named(text: str) -> Unit | None:
    """Return the unit that `text` spells, or None. A price may be in any currency, and stays in it."""
    text = _plain(text)[:_LONGEST]
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return _BY_SYMBOL.get(text)


def split_unit(name: str) -> tuple[str, Unit | None]:
    """Split a column's name, such as "Usage (kWh)" or load_kw, into the rest and the unit that it states, if any."""
    name = _plain(name)
    for found in re.finditer(r"[(\[]([^()\[\]]{1,30})[)\]]", name):
        is_a_letter = found[1] in ("c", "f", "k") and not re.search(r"temp|bulb|dew|air|^t\b", name)
        if (unit := unit_named(found[1])) and not is_a_letter:
            is_price = unit.quantity == "power" and _ends_in_price(name[: found.start()])
            return f"{name[: found.start()]} {name[found.end() :]}", unit_named(f"/{found[1]}") if is_price else unit
    words = re.split(r"[\s_,]+|(?<=[a-z]{3})(?<!per)[-.]?(?=kwh?$)", name)[:20]
    spans = [(start, start + size) for size in (4, 3, 2, 1) for start in range(len(words) - size, -1, -1)]
    for start, stop in spans:
        text, rest = "_".join(words[start:stop]), " ".join(words[:start] + words[stop:])
        is_inside = words[stop:] not in ([], ["forecast"])
        if (unit := unit_named(text)) is None or words[stop : stop + 1] == ["per"] or (is_inside and len(text) < 2):
            continue
        # A meter's registers are numbered, as in tariff_1_kwh.
        is_priced = unit.is_energy and re.search(rf"(?<!\S)(?:{_PRICE_WORD})(?!\S| \d\b)", rest)
        if is_priced or (unit.quantity == "power" and _ends_in_price(rest)):
            return rest, unit_named(f"/{text}")
        wanted = _NEEDS_A_WORD.get(unit.symbol) or _NEEDS_A_WORD.get(unit.quantity, ".*")
        if any(re.fullmatch(wanted, word) for word in words):
            return rest, unit
    return name, None


def _ends_in_price(text: str) -> bool:
    return text.rstrip(" _").endswith(("price", "preis", "lmp"))


def name_in_our_unit(name: str, unit: Unit) -> str:
    """Return the name of a series once it is converted from `unit`: "usage (kwh)" becomes usage_mw."""
    rest, stated = split_unit(name)
    stem = "_".join(re.findall(r"[^\W_]+", rest if stated else name)) or unit.quantity
    base = stem.removesuffix(FORECAST_SUFFIX)
    return f"{base}_{OUR_UNITS[unit.quantity][1]}{stem[len(base) :]}"


def quantity_of_key(place: Place) -> Quantity | None:
    """Return what the setting at this path of keys measures, as its name says. None if it is none of these."""
    keys = "/".join(map(str, place))
    return next((quantity for quantity, pattern in _KEYS.items() if re.search(pattern, keys)), None)
