"""The settings of a microgrid's distribution feeder, under its `network` key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import FileName, PowerFactor, Settings
from microbid.core.values import ZERO, PowerValue, Value

PerUnit = Annotated[float, Field(gt=0, lt=2)]
_TABLE_KEYS = ("buses", "lines", "base_kv")


class Network(Settings):
    """A radial distribution feeder: a built-in test feeder, a pandapower network, or tables of buses and lines."""

    feeder: Literal["ieee33"] | None = None
    """Built-in test feeder: `ieee33` is the 33-bus feeder of Baran and Wu (1989), with buses named 1 to 33 and 3.715 MW
    of load. `network: ieee33` is short for it. If left out, give `pandapower` or `buses`.
    """
    pandapower: FileName | None = None
    """Path of a network file saved by `pandapower.to_json`. If left out, give `feeder` or `buses`."""
    buses: FileName | None = None
    """Path of a table of buses, with the columns `bus`, `load_mw` and `load_mvar`. It needs `lines` and `base_kv`. If
    left out, give `feeder` or `pandapower`.
    """
    lines: FileName | None = None
    """Path of a table of lines, with the columns `from`, `to`, `r_ohm`, `x_ohm` and optionally `limit_mva`. Give it
    only with `buses`.
    """
    base_kv: PositiveFloat | None = None
    """Line-to-line base voltage of the `buses` and `lines` tables, in kV. Give it only with those tables."""
    v_min: PerUnit = 0.9
    """Lower voltage limit at every bus, in per unit."""
    v_max: PerUnit = 1.1
    """Upper voltage limit at every bus, in per unit."""
    v_tie: PerUnit | None = None
    """Voltage at the point of common coupling (the slack bus), in per unit. If left out, the value that a pandapower
    network sets, or else 1.
    """
    tie_power_factor: PowerFactor | None = None
    """Minimum power factor at the point of common coupling, from 0 to 1. If left out, there is no limit."""
    load_shape: PowerValue = Value(1.0, kind="power")
    """Load profile, as a multiple of each nominal bus load in the feeder's data. The `dispatch` table names these loads
    `(bus 2)`, `(bus 3)` and so on.
    """
    retail_price: Value = ZERO
    """Retail price earned on the energy served to the feeder's own bus loads, in $/MWh."""
    shed_cost: Value = Value(10_000.0)
    """Cost of shedding the feeder's own bus loads (value of lost load), in $/MWh."""
    curtailable: bool = False
    """Whether the feeder's own bus loads are also shed whenever that pays, and not only when they cannot be served."""

    @model_validator(mode="before")
    @classmethod
    def _name_is_a_built_in(cls, given: Any) -> Any:
        return {"feeder": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("feeder", "pandapower", *_TABLE_KEYS) if getattr(self, key) is not None]
        if not given:
            sources = '"buses", "lines" and "base_kv", or "feeder: ieee33", or "pandapower: FILE"'
            raise SettingError(f"needs {sources}. Add one.")
        if given[0] not in _TABLE_KEYS and given[1:]:
            raise SettingError(f'has both "{given[0]}" and "{given[1]}". Remove one.', key=given[1])
        if given[0] in _TABLE_KEYS and (missing := [key for key in _TABLE_KEYS if key not in given]):
            raise SettingError(f'needs the key "{missing[0]}". Add it.')
        if self.v_min >= self.v_max:
            raise SettingError(f"is {self.v_min:g}. Set it below v_max ({self.v_max:g}).", "v_min")
        return self
