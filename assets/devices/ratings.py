"""Limits that are a plain number unless outages and derates change them with time.

A number stays a `float`, so it is a constant of the MILP, and programs and stored studies read it as one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import GetPydanticSchema, NonNegativeFloat, TypeAdapter
from pydantic_core import core_schema

from microbid.assets.devices.device import Block, Numbers
from microbid.core.settings import Share
from microbid.core.values import PowerValue, ShareValue, Value, read_number
from microbid.solver.variables import input_var

Rating = float | Value


def _number_or_value(number_type: Any, value_type: Any) -> GetPydanticSchema:
    values = TypeAdapter[Value](value_type)

    def read(given: Any, as_number: Callable[[Any], float]) -> Rating:
        if not isinstance(read_number(given), str | dict | Value):
            return as_number(given)
        value = values.validate_python(given)
        return as_number(value.scale) if value.is_constant else replace(value, is_rating=True)

    def write(rating: Rating) -> Any:
        return values.dump_python(rating) if isinstance(rating, Value) else rating

    writer = core_schema.plain_serializer_function_ser_schema(write)
    return GetPydanticSchema(
        lambda _, of: core_schema.no_info_wrap_validator_function(
            read, of.generate_schema(number_type), serialization=writer
        )
    )


PowerLimit = Annotated[NonNegativeFloat | Value, _number_or_value(NonNegativeFloat, PowerValue)]
ShareLimit = Annotated[Share | Value, _number_or_value(Share, ShareValue)]


def lowest(rating: Rating) -> float:
    """The least that a rating can be, as far as the study shows without its data."""
    if not isinstance(rating, Value):
        return rating
    return max(min(rating.scale * number for number in rating.by_hour or [0.0]), 0.0)


def highest(rating: Rating) -> float:
    """The most that a rating can be, as far as the study shows without its data. A series of MW has no bound."""
    if not isinstance(rating, Value):
        return rating
    if rating.by_hour is None:
        return 1.0 if rating.kind == "share" else math.inf
    return max(rating.scale * number for number in rating.by_hour)


def in_force(rating: Rating, numbers: Numbers) -> Any:
    """The rating in one interval, or in each interval of a horizon."""
    return np.clip(numbers[rating], 0.0, highest(rating)) if isinstance(rating, Value) else rating


def parameter(b: Block, name: str, rating: Rating) -> Callable[[int], Any]:
    """A function of t that gives the rating. One that changes with time is the block's parameter `name`."""
    if not isinstance(rating, Value):
        return lambda t: rating
    b.add_component(name, limit := input_var(b.intervals))
    return lambda t: limit[t]
