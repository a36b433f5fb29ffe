"""Time-varying settings: a constant, a data series, a scaled series, or a daily profile of 24 hourly numbers."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator
from pydantic_core import core_schema

from microbid.core.errors import SettingError, suggest
from microbid.core.units import UNITS, Unit, name_in_our_unit, unit_named

if TYPE_CHECKING:
    from microbid.core.calendar import Day

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NUMBER = r"(?P<digits>[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?) ?(?P<percent>%)?"
Kind = Literal["any", "share", "net_share", "power", "wind_speed", "irradiance", "temperature"]
_WEATHER = {
    "wind_speed": (0, 75, "m/s"),
    "irradiance": (-50, 1600, "W/m²"),  # sensors read a little below zero at night
    "temperature": (-60, 60, "°C"),
}
_LARGEST = 1e15
"""The solver's limit on the size of a coefficient."""
_FORMS = "Write a number, a series' name, {series: NAME, scale: X} or {by_hour: [24 numbers]}."


@dataclass(frozen=True, slots=True)
class Value:
    """A time-varying setting: `scale` times a data series, `scale` times a daily profile, or the constant `scale`."""

    scale: float = 1.0
    series: str | None = None
    by_hour: tuple[float, ...] | None = None
    at_daily_peak: bool = False
    """Whether every interval takes the day's maximum."""
    curve: Callable[[Array], Array] | None = None
    """A transformation such as a power curve. It is applied at each step, before any hourly mean is taken."""
    kind: Kind = field(default="any", compare=False)
    """The physical quantity, which sets the valid range."""
    unit: Unit | None = field(default=None, compare=False)
    """The unit that the study gave. A profile has been converted from it, and a series is as it is read."""
    column: str | None = field(default=None, compare=False)
    """The column from which `series` is converted, if a unit was given."""
    block_hours: float | None = None
    """If given, every interval of a `TimeSeries` takes the mean of its block of this many hours."""
    is_rating: bool = field(default=False, compare=False)
    """Whether it is a device's limit, which outages change. It has no bias, no scenarios and no weather."""

    @property
    def is_constant(self) -> bool:
        return self.series is None and self.by_hour is None

    @property
    def is_local(self) -> bool:
        """Whether this is power, wind speed or irradiance, which differ from site to site."""
        return self.kind in ("power", "wind_speed", "irradiance") and not self.is_rating

    def over_steps(self, day: "Day", series: Callable[[str], Array]) -> Array:
        """Evaluate the value in each of a day's steps, given a source of data series."""
        return day.block_mean(self.over_day(day.step_clock_hours, series), self.block_hours)

    def over_day(self, clock_hours: Indices, series: Callable[[str], Array]) -> Array:
        """Evaluate the value in each of a day's intervals, given their clock hours and a source of data series."""
        if self.series is not None:
            return self.of(series(self.series))
        return self.of(np.ones(len(clock_hours)) if self.by_hour is None else np.array(self.by_hour)[clock_hours])

    def of(self, unscaled: Array) -> Array:
        """Apply the scale, the curve and the daily peak to raw data, whose last axis is one day."""
        numbers = self.scale * unscaled if self.curve is None else self.curve(self.scale * unscaled)
        return np.zeros_like(numbers) + numbers.max(axis=-1, keepdims=True) if self.at_daily_peak else numbers

    def out_of_range(self, numbers: Array) -> tuple[int, str] | None:
        """The position of a number that is invalid for this kind of value, and the rule that it breaks, or None."""
        if self.kind == "share" and len(wrong := np.flatnonzero((numbers < 0) | (numbers > 1 + 1e-9))):
            return int(wrong[0]), "it must be a fraction between 0 and 1. For 25%, write 0.25"
        if self.kind == "net_share" and len(wrong := np.flatnonzero(np.abs(numbers) > 1 + 1e-9)):
            return int(wrong[0]), "it must be a fraction between -1 and 1. For 25%, write 0.25"
        # Meters show small negative readings, such as a panel's draw at night. A negative total is a sign mistake.
        if self.kind == "power" and np.nansum(numbers) < 0:
            return int(np.nanargmin(numbers)), "it must be given as positive MW. Change its sign"
        if self.kind in _WEATHER:
            least, most, unit = _WEATHER[self.kind]
            if len(wrong := np.flatnonzero((numbers < least) | (numbers > most))):
                return int(wrong[0]), f"it must be between {least} and {most} {unit}. Check its unit"
        if self.kind == "irradiance" and 0 < np.nanmax(numbers, initial=0) < 2:
            return int(np.nanargmax(numbers)), "that looks like kW/m², and it must be in W/m². Multiply it by 1000"
        return None

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(_write)
        return core_schema.no_info_plain_validator_function(_read, serialization=writer)


ZERO, ONE = Value(0.0), Value(1.0)


def series_name(text: str) -> str:
    """Normalise a series' name: letter case and outer spaces are ignored, in a file's header and in a study."""
    return text.strip().lower()


def read_number(given: Any) -> Any:
    """Parse text such as "2.5" or "25%" as a number. Return anything else unchanged."""
    if isinstance(given, str) and (parts := re.fullmatch(_NUMBER, given.strip().lower())):
        return float(parts["digits"]) / (100 if parts["percent"] else 1)
    return given


def _read(given: Any) -> Value:
    """Parse a `Value` from any of the forms that a study file allows."""
    if isinstance(given, Value):
        return given
    if isinstance(given, str) and given.strip():
        number = read_number(given)
        return Value(series=series_name(given)) if isinstance(number, str) else Value(_number(number))
    if not isinstance(given, dict):
        return Value(_number(given))
    for key in given:
        if key not in (keys := ("series", "scale", "unit", "by_hour")):
            raise SettingError(f'has no key "{key}". {suggest(str(key), keys)}', key=str(key))
    if (given.get("series") is None) == (given.get("by_hour") is None):
        raise SettingError(f'needs either "series" or "by_hour". {_FORMS}')
    scale = _number(given.get("scale", 1.0), "scale")
    unit = _unit(given.get("unit"))
    if given.get("series") is not None:
        name = series_name(str(given["series"]))
        if unit is None:
            return Value(scale, series=name)
        return Value(scale, series=name if unit.is_ours else name_in_our_unit(name, unit), unit=unit, column=name)
    hours = given["by_hour"]
    if not isinstance(hours, list | tuple | np.ndarray) or len(hours) != 24:
        raise SettingError("must be a list of 24 numbers, the first for the hour from 00:00.", "by_hour")
    numbers = (_number(number, "by_hour", hour) for hour, number in enumerate(hours))
    return Value(scale, by_hour=tuple(unit.factor * n + unit.offset if unit else n for n in numbers), unit=unit)


def _unit(given: Any) -> Unit | None:
    unit = unit_named(re.sub("^[A-Z]{3}/", "$/", given)) if isinstance(given, str) else None
    if given is not None and unit is None:
        known = ", ".join(unit.symbol for unit in UNITS)
        raise SettingError(f"is {reprlib.repr(given)}. Write one of {known}. A price may be in any currency.", "unit")
    return unit


def _number(given: Any, *path: str | int) -> float:
    given = read_number(given)
    if isinstance(given, bool) or not isinstance(given, int | float | np.number) or not -_LARGEST < given < _LARGEST:
        shown = "empty" if given is None or (isinstance(given, str) and not given) else reprlib.repr(given)
        if isinstance(given, int | float) and not isinstance(given, bool):
            raise SettingError(f"is {shown}. Write a finite number, smaller than {_LARGEST:g}.", *path)
        raise SettingError(f"is {shown}. {'Write a finite number.' if path else _FORMS}", *path)
    return float(given)


def _write(value: Value) -> Any:
    if value.unit and value.column:
        return {"series": value.column, "scale": value.scale, "unit": value.unit.symbol}
    if value.series is not None:
        return {"series": value.series, "scale": value.scale}
    return value.scale if value.by_hour is None else {"by_hour": list(value.by_hour), "scale": value.scale}


def as_kind(value: Value, kind: Kind) -> Value:
    """Mark a `Value` with its physical quantity, and check its range."""
    value = replace(value, kind=kind)
    numbers = value.scale * np.array(value.by_hour or [1.0])
    if value.series is None and (wrong := value.out_of_range(numbers)):  # a series is checked once it is read
        raise SettingError(f"is {numbers[wrong[0]]:g}, but {wrong[1]}.")
    return value


def _of_kind(kind: Kind) -> AfterValidator:
    return AfterValidator(lambda value: as_kind(value, kind))


ShareValue = Annotated[Value, _of_kind("share")]
PowerValue = Annotated[Value, _of_kind("power")]
WindSpeedValue = Annotated[Value, _of_kind("wind_speed")]
IrradianceValue = Annotated[Value, _of_kind("irradiance")]
TemperatureValue = Annotated[Value, _of_kind("temperature")]
