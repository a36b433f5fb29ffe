"""A microgrid's `network` key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import FileName, PowerFactor, Settings
from microbid.core.values import ZERO, PowerValue, Value

PerUnit = Annotated[float, Field(gt=0, lt=2)]
_TABLE_KEYS = ("buses", "lines", "base_kv")


class Network(Settings):
    feeder: Literal["ieee33"] | None = None
    """The 33 buses of Baran and Wu (1989), named 1 to 33, with 3.715 MW of load. `network: ieee33` is short for it."""
    pandapower: FileName | None = None
    """Or a file saved by `pandapower.to_json`."""
    buses: FileName | None = None
    """Or your own table of buses, with `lines` and `base_kv`."""
    lines: FileName | None = None
    """Your own table of lines."""
    base_kv: PositiveFloat | None = None
    """Their line-to-line voltage."""
    v_min: PerUnit = 0.9
    """The lowest voltage allowed, per unit."""
    v_max: PerUnit = 1.1
    """The highest."""
    v_tie: PerUnit | None = None
    """The voltage at the tie. Without it, 1, or what a pandapower network sets."""
    tie_power_factor: PowerFactor | None = None
    """The lowest that is allowed at the tie."""
    load_shape: PowerValue = Value(1.0, kind="power")
    """It multiplies the feeder's own loads. In `dispatch` they are `(bus 2)`, `(bus 3)` and so on."""
    retail_price: Value = ZERO
    """For the feeder's own loads."""
    shed_cost: Value = Value(10_000.0)
    """For the feeder's own loads."""
    curtailable: bool = False
    """For the feeder's own loads."""

    @model_validator(mode="before")
    @classmethod
    def _name_is_a_built_in(cls, given: Any) -> Any:
        return {"feeder": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("feeder", "pandapower", *_TABLE_KEYS) if getattr(self, key) is not None]
        if not given:
            raise SettingError(
                'needs "buses", "lines" and "base_kv", or "feeder: ieee33", or "pandapower: FILE". Add one.'
            )
        if given[0] not in _TABLE_KEYS and given[1:]:
            raise SettingError(f'has both "{given[0]}" and "{given[1]}". Remove one.', key=given[1])
        for key in (key for key in _TABLE_KEYS if given[0] in _TABLE_KEYS and key not in given):
            raise SettingError(f'needs the key "{key}". Add it.')
        if self.v_min >= self.v_max:
            raise SettingError(f"is {self.v_min:g}. Set it below v_max ({self.v_max:g}).", "v_min")
        return self

    @property
    def files(self) -> list[str]:
        return [name for name in (self.pandapower, self.buses, self.lines) if name is not None]
