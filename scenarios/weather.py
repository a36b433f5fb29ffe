"""Wind and solar power from the weather, as a fraction of rated power (Dong et al., 2021, eqs. 3 and 6)."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from microbid.core.errors import SettingError
from microbid.core.settings import Settings
from microbid.core.values import Array


class PowerCurve(Settings):
    """A wind turbine's power curve: cubic from cut-in to rated speed, constant up to cut-out, and zero beyond."""

    cut_in_m_per_s: NonNegativeFloat = 3.0
    """Cut-in wind speed, in m/s. Power is zero below it, and rises with the cube of the speed up to `rated_m_per_s`."""
    rated_m_per_s: PositiveFloat = 12.0
    """Rated wind speed, in m/s. The turbine gives its rated power from this speed up to `cut_out_m_per_s`."""
    cut_out_m_per_s: PositiveFloat = 25.0
    """Cut-out wind speed, in m/s. Power is zero above it."""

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
        """Return the wind speed, in m/s, at which the cubic part of the curve gives this fraction of rated power."""
        return np.cbrt(self.cut_in_m_per_s**3 + np.clip(power, 0, 1) * (self.rated_m_per_s**3 - self.cut_in_m_per_s**3))


class Module(Settings):
    """A PV module whose cells are warmer than the air in proportion to the irradiance, and give less when warm."""

    nominal_cell_temperature_c: float = Field(45.0, ge=20, le=60)
    """Nominal operating cell temperature (NOCT), in °C: the cell's temperature at 800 W/m² in air at 20 °C."""
    temperature_coefficient: float = Field(-0.0047, ge=-0.006, le=0)
    """Temperature coefficient of power: the change for each °C of cell temperature above 25 °C, as a fraction of the
    power at 25 °C."""

    def power_in_air(self, irradiance: Array, air_c: Array | float) -> Array:
        """Return the fraction of rated power at this irradiance, in kW/m², and air temperature, in °C."""
        cell_c = air_c + (self.nominal_cell_temperature_c - 20) * irradiance / 0.8
        return irradiance * (1 + self.temperature_coefficient * (cell_c - 25))


class Panel(Module):
    """A PV module in air of constant temperature."""

    air_temperature_c: float = Field(20.0, ge=-60, le=60)
    """Ambient air temperature around the PV panels, in °C."""

    def power(self, irradiance: Array) -> Array:
        return self.power_in_air(irradiance, self.air_temperature_c)

    def irradiance(self, power: Array) -> Array:
        """Return the irradiance, in kW/m², that gives this fraction of rated power."""
        grid = np.linspace(0, 1.3, 1301)
        return np.asarray(np.interp(power, self.power(grid), grid))
