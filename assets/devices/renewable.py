"""Wind and solar generation, which can be curtailed to any output below the available power."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Var

from microbid.assets.devices.capabilities import PowerRating, WeatherDriven, below_midpoint
from microbid.assets.devices.device import (
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    Numbers,
    OfferRange,
    ReactiveCapability,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import clip, held_within, high_and_low
from microbid.core.errors import SettingError
from microbid.core.horizon import Horizon
from microbid.core.settings import PowerFactor
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, IrradianceValue, PowerValue, TemperatureValue, Value, WindSpeedValue
from microbid.scenarios.weather import Module, PowerCurve
from microbid.solver.variables import input_var


class Renewable(Device):
    """A curtailable generator, whose available power is given in MW or is computed from the weather."""

    capacity_mw: NonNegativeFloat
    """Installed capacity, in MW. It caps the output, whatever power is available."""
    available_mw: PowerValue | None = None
    """Available power before curtailment, in MW. If left out, it is computed from wind speed or irradiance."""
    cost: Value = ZERO
    """Variable cost of the energy produced, in $/MWh."""
    curtailment_cost: Value = ZERO
    """Cost of available energy that is curtailed, in $/MWh."""
    power_factor: PowerFactor = 1.0
    """Minimum power factor, leading or lagging, from 0 to 1. Below 1, the device can give reactive support."""
    apparent_power_limit: Literal["capacity", "available"] = "capacity"
    """What limits apparent power on a feeder: the installed `capacity`, or the `available` power, so that any reactive
    support needs curtailment (Kim et al., eq. 21)."""

    role = "renewables"
    tie_breaks = ("curtailed_mwh",)
    weather_key: ClassVar[str]
    """The name of the weather key that may be given in place of `available_mw`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.available_mw is None and getattr(self, self.weather_key) is None:
            raise SettingError(f'needs the key "available_mw", or else "{self.weather_key}". Add one of them.')
        if self.available_mw is not None and getattr(self, self.weather_key) is not None:
            raise SettingError(f'has both "available_mw" and "{self.weather_key}". Remove one.', key=self.weather_key)
        return self

    @abstractmethod
    def per_unit_available(self, numbers: Numbers) -> Any:
        """The available power that the weather gives, as a fraction of capacity."""

    @property
    def driver(self) -> Value:
        """The value that sets the available power: `available_mw`, or else the wind speed or irradiance."""
        return self.available_mw or getattr(self, self.weather_key)

    def robust_driver(self, lower: Array, upper: Array, gamma: float) -> Array:
        """The robust value of `driver`, given its uncertainty interval from `lower` to `upper`.

        At that value, output is `gamma` half-widths below the midpoint of its own range (Wang et al., eqs. 35–40).
        """
        lower, upper = np.clip([lower, upper], 0, math.inf if self.available_mw is None else self.capacity_mw)
        return below_midpoint(lower, upper, gamma)

    def most_mw(self, numbers: Numbers) -> Any:
        """The available power, clipped to lie between zero and the capacity."""
        given = self.available_mw
        mw = self.capacity_mw * self.per_unit_available(numbers) if given is None else numbers[given]
        return np.minimum(np.maximum(mw, 0), self.capacity_mw)

    def as_weather_driven(self) -> WeatherDriven:
        return WeatherDriven(driver=self.driver, available_mw=self.most_mw, robust_driver=self.robust_driver)

    def power_rating(self) -> PowerRating:
        return PowerRating("capacity_mw", "supply")

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.available_mw = input_var(b.intervals)
        b.output_mw = Var(b.intervals, bounds=(0, self.capacity_mw))
        b.held_mw.setub(self.capacity_mw)

        @b.Constraint(b.intervals)
        def high_is_available(b: Block, t: int) -> Any:
            """Output with all up awards deployed is available: high(t) ≤ available(t) (Wang et al., eqs. 13–14)."""
            return high_and_low(b, context, t)[0] <= b.available_mw[t]

        @b.Constraint(b.intervals)
        def low_is_not_negative(b: Block, t: int) -> Any:
            """Output with all down awards deployed is not negative: low(t) ≥ 0 (Wang et al., eqs. 15–16)."""
            return high_and_low(b, context, t)[1] >= 0

        @b.Expression(b.intervals)
        def output_mwh(b: Block, t: int) -> Any:
            return b.output_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def curtailed_mwh(b: Block, t: int) -> Any:
            return (b.available_mw[t] - b.output_mw[t]) * hours[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        return {"available_mw": self.most_mw(profiles)}

    def reactive(self) -> ReactiveCapability:
        derated_mva = self.most_mw if self.apparent_power_limit == "available" else None
        angle = math.acos(self.power_factor)
        return ReactiveCapability(widest_angle=angle, rating_mva=self.capacity_mw, derated_mva=derated_mva)

    def usual_mw(self, profiles: TimeSeries) -> Any:
        return self.most_mw(profiles)

    def accounts(self) -> tuple[Account, ...]:
        curtailment = Account("curtailment", "curtailed_mwh", self.curtailment_cost)
        return Account("renewables", "output_mwh", self.cost), curtailment

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        return OfferRange([profiles[self.cost] - profiles[self.curtailment_cost]])

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        available_mw = float(self.most_mw(now.actual))
        mw = available_mw if order.mw is None else clip(order.mw, 0.0, available_mw)
        usage = {"output_mwh": mw * now.hours, "curtailed_mwh": (available_mw - mw) * now.hours}
        return Response(mw, held_within(order.held_mw, now, mw, 0.0, available_mw), usage)


class Wind(Renewable, PowerCurve):
    """A wind turbine or wind farm."""

    type: Literal["wind"] = "wind"
    wind_speed_m_per_s: WindSpeedValue | None = None
    """Wind speed at hub height, in m/s. If left out, give `available_mw`. Data finer than `step_minutes` is averaged
    before the power curve is applied.
    """

    weather_key = "wind_speed_m_per_s"

    def per_unit_available(self, numbers: Numbers) -> Any:
        return numbers[self._per_unit_output]

    def values(self) -> Iterable[Value]:
        return [*super().values(), self._per_unit_output] if self.available_mw is None else super().values()

    def robust_driver(self, lower: Array, upper: Array, gamma: float) -> Array:
        if self.available_mw is not None:
            return super().robust_driver(lower, upper, gamma)
        least = np.minimum(self.power(lower), self.power(upper))  # power is zero above the cut-out speed
        most = self.power(np.clip(self.rated_m_per_s, lower, upper))
        return self.speed(below_midpoint(least, most, gamma))

    @property
    def _per_unit_output(self) -> Value:
        return replace(self.driver, curve=self.power)


class Solar(Renewable, Module):
    """A photovoltaic array."""

    type: Literal["solar"] = "solar"
    irradiance_w_per_m2: IrradianceValue | None = None
    """Plane-of-array irradiance, in W/m². If left out, give `available_mw`."""
    air_temperature_c: TemperatureValue = Value(20.0)
    """Ambient air temperature, in °C. It is used only with `irradiance_w_per_m2`."""

    weather_key = "irradiance_w_per_m2"

    def as_weather_driven(self) -> WeatherDriven:
        return replace(super().as_weather_driven(), is_solar=True)

    def per_unit_available(self, numbers: Numbers) -> Any:
        assert self.irradiance_w_per_m2
        return self.power_in_air(np.asarray(numbers[self.irradiance_w_per_m2]) / 1000, numbers[self.air_temperature_c])
