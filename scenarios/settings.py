"""The base of everything that a study file can set."""

import os
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from microbid.scenarios.errors import Mistake, Path, suggest
from microbid.scenarios.values import Value, read_number


class Settings(BaseModel):
    """Frozen, finite, and with no key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            field = cls.model_fields.get(key)
            if field is None and cls.model_config["extra"] == "forbid":
                raise Mistake(f'has no key "{key}". {suggest(str(key), cls.model_fields)}', key=str(key))
            if isinstance(value, bool) and field is not None and field.annotation not in (bool, bool | None):
                raise Mistake(f"is {str(value).lower()}, but this key is not a switch. Give it a value.", key)
        return given


def values_in(setting: object, path: Path = ()) -> Iterator[tuple[Path, Value]]:
    """Every value that can change with time, however deep, with its place."""
    if isinstance(setting, Value):
        yield path, setting
    elif isinstance(setting, BaseModel | dict):
        for key, child in dict(setting).items():
            yield from values_in(child, (*path, key))


def as_type(given: Any) -> Any:
    """A name alone stands for that type, with its defaults."""
    return {"type": given} if isinstance(given, str) else given


def _share(number: float) -> float:
    if not 0 <= number <= 1:
        fix = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise Mistake(f"is {number:g}, but it must be a share between 0 and 1.{fix}")
    return number


FileName = Annotated[str, BeforeValidator(lambda given: os.fspath(given) if isinstance(given, os.PathLike) else given)]
Share = Annotated[float, BeforeValidator(read_number), AfterValidator(_share)]
Fraction = Annotated[float, Field(ge=0), BeforeValidator(read_number)]
"""Like a share, but it may pass 1."""
Efficiency = Annotated[float, Field(gt=0), BeforeValidator(read_number), AfterValidator(_share)]
