"""Build the JSON Schema of a study file from the settings' classes.

Pydantic's own schema lacks the short forms that the validators accept, and would mark valid studies as wrong.
"""

import ast
import datetime as dt
import inspect
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from microbid.assets.devices.price_response import Following
from microbid.assets.devices.wear import QuadraticWear
from microbid.assets.network.settings import Network
from microbid.assets.tariff import TariffPeriod
from microbid.core.plugin import Plugin
from microbid.core.settings import Settings, as_share
from microbid.core.units import UNITS
from microbid.core.values import Value, read_number
from microbid.market.charge import Charge
from microbid.market.imbalance import PRESETS, Imbalance
from microbid.market.pool.settings import PoolMarket
from microbid.scenarios.forecasting.forecaster import METHOD_NAMES
from microbid.scenarios.generation.settings import Scenarios
from microbid.sim.study.data_file import DataFile
from microbid.sim.study.schema import Study
from microbid.solver.other_solvers import INTERFACES
from microbid.solver.settings import HIGHS, SolverSettings

Schema = dict[str, Any]

_TEXT, _NUMBER, _SWITCH = {"type": "string"}, {"type": "number"}, {"type": "boolean"}
_NAME = {"type": ["string", "number"]}
_PERCENT = {"type": "string", "pattern": "% *$"}
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _section(keys: dict[str, Schema], required: list[str], others: Schema | bool = False) -> Schema:
    return {"type": "object", "properties": keys, "required": required, "additionalProperties": others}


_SERIES = _NAME | {"description": "Name of a time series: a column in the study's data files."}
_HOURS = _list_of(_either(_NUMBER, _PERCENT)) | {"minItems": 24, "maxItems": 24}
_HOURS |= {"description": "Daily profile: 24 numbers, one for each local clock hour from midnight."}
_SCALE = {"scale": _either(_NUMBER, _PERCENT) | {"description": "Factor that multiplies the numbers. Without it, 1."}}
_UNIT = _TEXT | {"examples": [unit.symbol for unit in UNITS]}
_UNIT |= {"description": "Unit of the numbers, such as kW, kWh for each interval, or cents/kWh. They are converted."}
_SIZING = _SCALE | {"unit": _UNIT}
_CLASS = {"type": "string", "pattern": ".:.", "description": "Class of a plug-in, written `MODULE:CLASS`."}
_GIVEN = {
    "Value": _either(
        _NAME, _section({"series": _SERIES} | _SIZING, ["series"]), _section({"by_hour": _HOURS} | _SIZING, ["by_hour"])
    ),
    "Plugin": _either(_CLASS, _section({"type": _CLASS}, ["type"], others=True)),
}
_SHORT_FORMS = {
    DataFile: [_TEXT],
    Following: [_SWITCH, _NUMBER, _PERCENT],
    Imbalance: [{"enum": list(PRESETS)}],
    Network: [{"enum": ["ieee33"]}],
    QuadraticWear: [_NUMBER],
    Scenarios: [_NAME],
    SolverSettings: [_TEXT | {"examples": [HIGHS, *INTERFACES]}],
}
"""For each class, the bare values that may stand for a whole section."""
_WIDER = {
    "among": lambda own: _either(own, _list_of(own["additionalProperties"])),
    "data": lambda own: _either(own, own["items"]),
    "demand": lambda own: _either(own, _ref("Value")),
    "devices": lambda own: own | {"additionalProperties": _either(own["additionalProperties"], _ref("Plugin"))},
    "forecaster": lambda _: _either({"enum": list(METHOD_NAMES)}, _ref("Plugin")),
}
"""For each key that accepts more forms than its annotation shows, a function that adds them to its schema."""


def study_schema() -> Schema:
    definitions = dict(_GIVEN)
    _of_type(Study, [], definitions)
    head = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return head | definitions.pop("Study") | {"definitions": definitions}


def _of_type(kind: Any, notes: list[Any], definitions: Schema) -> Schema:
    """Return the schema of the type `kind`, whose limits and validators are `notes`. Sections go into `definitions`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        nested = [note for field in parts[1:] if isinstance(field, FieldInfo) for note in field.metadata]
        return _of_type(parts[0], [*notes, *parts[1:], *nested], definitions)
    if origin in (Union, UnionType):
        return _either(*(_of_type(part, notes, definitions) for part in parts))
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is tuple:
        return _list_of(_of_type(parts[0], [], definitions))
    if origin is dict:
        return {"type": "object", "additionalProperties": _of_type(parts[1], [], definitions)}
    if kind in (int, float):
        return _of_number(kind, notes)
    if issubclass(kind, Value | Plugin | Charge):
        return _ref("Value" if kind is Value else "Plugin")
    if issubclass(kind, Settings):
        if kind.__name__ not in definitions:
            definitions[kind.__name__] = {}  # so that sections keep the order in which a study meets them
            definitions[kind.__name__] = _of_settings(kind, definitions)
        return _ref(kind.__name__)
    dates = {dt.date: _TEXT | {"title": "date"}, dt.time: _TEXT | {"title": "time"}}
    return ({str: _NAME, bool: _SWITCH, NoneType: {"type": "null"}} | dates)[kind]


def _of_number(kind: type, notes: list[Any]) -> Schema:
    number: Schema = {"type": "integer" if kind is int else "number"}
    number |= {word: getattr(note, key) for note in notes for key, word in _LIMITS.items() if hasattr(note, key)}
    validators = [getattr(note, "func", None) for note in notes]
    if as_share in validators:
        return _either({"minimum": 0, "maximum": 1} | number, _PERCENT) | {"title": "fraction"}
    return _either(number, _PERCENT) | {"title": "number"} if read_number in validators else number


def _of_settings(settings: type[Settings], definitions: Schema) -> Schema:
    keys, required = {}, []
    for name, field in settings.model_fields.items():
        own = _WIDER.get(name, dict)(_of_type(field.annotation, field.metadata, definitions))
        if field.annotation == tuple[str, ...] | None and name == "bus":
            own = _either(_NAME, *own["anyOf"])
        if settings is TariffPeriod and field.annotation == tuple[str, ...]:
            own = _either(_NAME, own)
        own = _either(own) if "$ref" in own else own  # JSON Schema draft 7 ignores whatever stands beside a reference
        keys[key := field.alias or name] = own | _described(settings, name) | _default(field.default)
        if field.is_required() and key != "direction":  # a standard product's direction follows from its name
            required.append(key)

    forms = [form for kind, own in _SHORT_FORMS.items() if issubclass(settings, kind) for form in own]
    is_open = settings.model_config["extra"] == "allow"
    if "type" in keys and not required and not is_open:
        forms.append({"enum": keys["type"]["enum"]})
    summary = _summary(settings)
    if "type" in keys:
        keys["type"] = summary | keys["type"]
        required.insert(0, "type")
    if settings is PoolMarket:
        required.insert(0, "clearing")
    section = summary | _section(keys, required, _ref("Value") if is_open else False)
    return _either(section, *forms) if forms else section


def _default(default: Any) -> Schema:
    if isinstance(default, Value):
        default = default.series or default.scale
    elif isinstance(default, dt.time):
        default = f"{default:%H:%M}"
    elif isinstance(default, tuple):
        default = list(default) or None
    return {"default": default} if isinstance(default, bool | int | float | str | list) else {}


def _summary(settings: type) -> Schema:
    """Return a section's description: the first paragraph of its class's docstring."""
    return {"description": " ".join(settings.__doc__.split("\n\n")[0].split())} if settings.__doc__ else {}


def _described(settings: type, name: str) -> Schema:
    """Return a key's description: the docstring below its field, in its own class or the nearest base that has one."""
    for owner in settings.__mro__[: settings.__mro__.index(Settings)]:
        for node, below in pairwise(ast.parse(inspect.getsource(owner)).body[0].body):
            if isinstance(node, ast.AnnAssign) and node.target.id == name and isinstance(below, ast.Expr):
                return {"description": " ".join(below.value.value.split())}
    return {}
