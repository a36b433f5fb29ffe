"""Power from weather, as a share of rated power (Dong et al., 2021, eqs. 3 and 6)."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import Settings
from microbid.core.values import Array


class PowerCurve(Settings):
    """Cubic from cut-in to rated speed, level from there, and zero past cut-out. Speeds are in m/s."""

    cut_in_m_per_s: NonNegativeFloat = 3.0
    """Power is cubic from here to `rated_m_per_s`."""
    rated_m_per_s: PositiveFloat = 12.0
    """Power is level from here on."""
    cut_out_m_per_s: PositiveFloat = 25.0
    """Power is zero past this."""

    @model_validator(mode="after")
    def _speeds_are_in_order(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s < self.cut_out_m_per_s:
            limits = f"cut_in_m_per_s ({self.cut_in_m_per_s:g}) and cut_out_m_per_s ({self.cut_out_m_per_s:g})"
            raise SettingError(f"is {self.rated_m_per_s:g}. Set it between {limits}.", "rated_m_per_s")
        return self

    def power(self, speed: Array) -> Array:
        rising = (speed**3 - self.cut_in_m_per_s**3) / (self.rated_m_per_s**3 - self.cut_in_m_per_s**3)
        return np.where(speed > self.cut_out_m_per_s, 0.0, np.clip(rising, 0, 1))

    def speed(self, power: Array) -> Array:
        """The speed on the rising part that gives this power."""
        return np.cbrt(self.cut_in_m_per_s**3 + np.clip(power, 0, 1) * (self.rated_m_per_s**3 - self.cut_in_m_per_s**3))


class Module(Settings):
    """Irradiance is in kW/m². The cell is warmer than the air in proportion to it, and a warm cell gives less."""

    nominal_cell_temperature_c: float = Field(45.0, ge=20, le=60)
    """At 0.8 kW/m², in air at 20 °C."""
    temperature_coefficient: float = Field(-0.0047, ge=-0.006, le=0)
    """The change in power for each degree above 25 °C, as a share."""

    def power_in_air(self, irradiance: Array, air_c: Array | float) -> Array:
        cell_c = air_c + (self.nominal_cell_temperature_c - 20) * irradiance / 0.8
        return irradiance * (1 + self.temperature_coefficient * (cell_c - 25))


class Panel(Module):
    """In air of one temperature."""

    air_temperature_c: float = Field(20.0, ge=-60, le=60)
    """Around the panels."""

    def power(self, irradiance: Array) -> Array:
        return self.power_in_air(irradiance, self.air_temperature_c)

    def irradiance(self, power: Array) -> Array:
        grid = np.linspace(0, 1.3, 1301)
        return np.asarray(np.interp(power, self.power(grid), grid))
