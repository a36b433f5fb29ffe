"""What a device may declare about itself. The rest of microbid reads these, and never asks for a device's class."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, Value

OUTSIDE_LIMITS_MWH = "outside_limits_mwh"
"""The key in a store's `usage` of how far its charge is outside limits that change with time."""


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A store of electrical energy. Its block has `soc_mwh[t]`, linked by `carried`, and its state has `soc_mwh`.

    The numbers are its ratings. Its own constraints may be tighter.
    """

    capacity_mwh: float
    """Energy capacity, by which cycles are counted."""
    min_mwh: float = 0.0
    max_mwh: float
    charge_mw: float
    discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    day_end_mwh: float | None
    """The least stored energy that its constraints allow at midnight. With None, a look-ahead day decides it."""
    charge_cost: Value = ZERO
    """In $ per MWh drawn. The two costs only inform the learned value of stored energy: `accounts` books them."""
    wear_cost: Value = ZERO
    """In $ per MWh delivered."""
    one_way_binary: str | None = None
    """The name of a binary that only forbids charging and discharging at once. A day-ahead schedule relaxes it."""
    is_plain: bool = False
    """Whether these numbers are the whole of its model, with constant costs. Alone, it then offers with no solver."""
    daily_states: tuple[str, ...] = ()
    """States that are the same at every midnight, as a day's count is. `hindsight` keeps its proof with these."""
    lasting_states: tuple[str, ...] = ()
    """Other states that need no binaries, as a year's count does. `hindsight` plans these over long stretches."""
    saves_cycles: bool = False
    """Whether unused cycles carry over to later days. A learned value would spend them at once, so it is not used."""
    derated_mw: Callable[[TimeSeries], tuple[Any, Any]] | None = None
    """Gives the charging and discharging limits from the data, where a series leaves either rating infinite."""

    def _rated_for(self, profiles: TimeSeries) -> "Storage":
        """The store with the highest power limits that it has in `profiles`."""
        if self.derated_mw is None:
            return self
        charge_mw, discharge_mw = (float(np.max(mw)) for mw in self.derated_mw(profiles))
        return replace(self, charge_mw=charge_mw, discharge_mw=discharge_mw)

    @property
    def usable_mwh(self) -> float:
        return self.max_mwh - self.min_mwh

    @property
    def _can_move(self) -> bool:
        """Whether it has both energy to use and power to move it."""
        return bool(self.usable_mwh and self.charge_mw + self.discharge_mw)


def below_midpoint(least: Array, most: Array, half_widths: float) -> Array:
    return (least + most) / 2 - half_widths * (most - least) / 2


@dataclass(frozen=True, kw_only=True)
class WeatherDriven:
    """A source whose available power follows the weather."""

    driver: Value
    """The key that sets its available power, such as a wind speed."""
    available_mw: Callable[[Any], Any]
    """Gives the available power from the number that each `Value` takes, in one interval or over a horizon."""
    robust_driver: Callable[[Array, Array, float], Array] = below_midpoint
    """Gives the driver's worst case from the two ends of its uncertainty interval, and `robust`'s gamma."""
    is_solar: bool = False
    """Whether to warn of a driver that is high at night."""


@dataclass(frozen=True)
class PowerRating:
    """The key that gives a device's size in MW, which is checked against the site's for a slip such as kW."""

    key: str
    kind: Literal["supply", "demand", "flexible"] = "flexible"
    """Whether it is a plant's capacity, a demand that must be served, or neither."""
    min_mw: float = 0.0
    """A plant's minimum stable output, which can explain why load was shed while it was off."""


@dataclass(frozen=True)
class Heat:
    """A device's part in the heat balance. Its block has `heat_mw[t]`, and its response `heat_mw`, positive for supply.

    To balance the heat, the emulator may send any kind but a by-product a set point with `heat_mw`, and with no `mw`.
    """

    kind: Literal["demand", "source", "store", "by_product"]
    """A `source` follows the demand. A `by_product` comes with something else, and may be vented."""
    is_electric: bool = True
    """Whether the device draws or makes electricity too."""


def thermostat_order(heat: Mapping[int, Heat]) -> list[int]:
    """The positions of the sources, as a thermostat calls on them: electric ones first, and otherwise as listed."""
    return sorted((at for at in heat if heat[at].kind == "source"), key=lambda at: not heat[at].is_electric)
