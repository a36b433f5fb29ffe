"""The base class and field types of everything that a study file can set."""

import datetime as dt
import os
import re
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from microbid.core.errors import Place, SettingError, suggest
from microbid.core.values import Value, read_number

_HAS_A_UNIT = re.compile(r"(^|_)(mwh?|h|s|c|kv|m2|minutes|days|price|cost|below|rated)($|_)")
_LONGEST_NAME = 255


class Settings(BaseModel):
    """A section of a study file. It is immutable, and refuses unknown keys, infinities and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
    _per_size_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that scale inversely with size, as a cost in $ per MW² does."""
    _size_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that scale with size, although their names have no unit that says so."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        """Refuse unknown keys, misplaced booleans, and percentages on keys with a unit. Parse other percentages."""
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        shares = {}
        for key, value in given.items() if isinstance(given, dict) else ():
            field = fields.get(key)
            if field is None and cls.model_config["extra"] == "forbid":
                raise SettingError(f'has no key "{key}". {suggest(str(key), fields)}', key=str(key))
            if isinstance(value, bool) and field is not None and field.annotation not in (bool, bool | None):
                raise SettingError(f"is {str(value).lower()}, but this key is not a switch. Give it a value.", key)
            if isinstance(value, str) and "%" in value and isinstance(share := read_number(value), float):
                kind = field.annotation if field else Value if key.endswith("_mw") else None
                if kind and _HAS_A_UNIT.search(key):
                    fix = "Write a plain number, in its unit."
                    raise SettingError(f"is {value}, but this key is not a fraction. {fix}", key)
                if "float" in str(kind):
                    shares[key] = share
        return given | shares if shares else given


def check_at_most(settings: Settings, key: str, limit_key: str) -> None:
    """Raise a `SettingError` if the number under `key` exceeds the number under `limit_key`."""
    if (number := getattr(settings, key)) > (limit := getattr(settings, limit_key)):
        raise SettingError(f"is {number:g}, above {limit_key} ({limit:g}). Lower it, or raise {limit_key}.", key)


def _children(setting: object) -> Iterable[tuple[str | int, object]]:
    """What is nested directly in `setting`, by key or position."""
    if isinstance(setting, BaseModel | dict):
        return dict(setting).items()
    return enumerate(setting) if isinstance(setting, tuple) else ()


def values_in(setting: object, path: Place = ()) -> Iterator[tuple[Place, Value]]:
    """Yield every time-varying `Value` nested in `setting`, with its path of keys."""
    if isinstance(setting, Value):
        yield path, setting
    else:
        for key, child in _children(setting):
            yield from values_in(child, (*path, key))


_Sized = TypeVar("_Sized", bound=Settings)
_SIZE_KEYS = ("mw", "mwh", "mw_per_h", "start_cost", "stop_cost")
_RATIO_KEYS = ("per_mw", "per_mwh")


def scaled(settings: _Sized, factor: float) -> _Sized:
    """A copy of `settings` that is `factor` times as large. The unit in a key's name says whether the key scales."""

    def rescaled(key: str, setting: Any) -> Any:
        if isinstance(setting, Settings):
            return scaled(setting, factor)
        if isinstance(setting, dict):
            return {name: rescaled("", child) for name, child in setting.items()}
        if isinstance(setting, tuple | list) and key.endswith(_SIZE_KEYS):
            return type(setting)(rescaled(key, child) for child in setting)
        if key in settings._size_keys:
            return setting * factor
        if key in settings._per_size_keys:
            return setting / factor
        if setting is None or not key.endswith(_SIZE_KEYS) or key.endswith(_RATIO_KEYS):
            return setting
        return replace(setting, scale=setting.scale * factor) if isinstance(setting, Value) else setting * factor

    return settings.model_copy(update={key: rescaled(key, setting) for key, setting in settings})


def as_type(given: Any) -> Any:
    """Expand the short form `NAME` to `{type: NAME}`, which is that type with its defaults."""
    return {"type": given} if isinstance(given, str) else given


def as_share(number: float) -> float:
    """Check that a number is a fraction between 0 and 1, and return it."""
    if not 0 <= number <= 1:
        fix = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise SettingError(f"is {number:g}, but it must be a fraction between 0 and 1.{fix}")
    return number


def _portable(file: str) -> str:
    """Check a file's name and give it forward slashes, so that a study written on Windows runs anywhere."""
    file = file.replace("\\", "/")
    is_too_long = len(file) > 8 * _LONGEST_NAME or any(len(part) > _LONGEST_NAME for part in file.split("/"))
    if not file.strip() or is_too_long or re.search("[\0-\x1f]", file):
        fix = "Write a path, such as data/prices.csv."
        raise SettingError(f"is {reprlib.repr(file)}, which cannot be a file's name. {fix}")
    return file


FileName = Annotated[
    str,
    BeforeValidator(lambda given: os.fspath(given) if isinstance(given, os.PathLike) else given),
    AfterValidator(_portable),
]


def files_in(setting: object, path: Place = ()) -> Iterator[tuple[Place, str]]:
    """Yield every `FileName` nested in `setting`, with its path of keys."""
    if isinstance(setting, BaseModel):
        for key, field in type(setting).model_fields.items():
            is_file = AfterValidator(_portable) in field.metadata or FileName in get_args(field.annotation)
            if is_file and (name := getattr(setting, key)) is not None:
                yield (*path, key), name
    for place, child in _children(setting):
        yield from files_in(child, (*path, place))


Share = Annotated[float, BeforeValidator(read_number), AfterValidator(as_share)]
"""A fraction between 0 and 1, which may be written as a percentage."""
Fraction = Annotated[float, Field(ge=0), BeforeValidator(read_number)]
"""A non-negative ratio, which may exceed 1 and may be written as a percentage."""
Efficiency = Annotated[float, Field(gt=0), BeforeValidator(read_number), AfterValidator(as_share)]
PowerFactor = Efficiency


_DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
"""The accepted date formats: those that leave no doubt which number is the month."""


def read_date(given: Any) -> dt.date:
    text = re.sub(r"[ T]00:00(:00)?$", "", str(given).strip())
    for form in _DATE_FORMS:
        with suppress(ValueError):
            if 1900 < (date := dt.datetime.strptime(text, form).date()).year < 2200:
                return date
    raise SettingError(f'is "{given}", which is not a date. Write year-month-day, such as 2024-04-01.')


Date = Annotated[dt.date, BeforeValidator(read_date)]
