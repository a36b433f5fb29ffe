"""What the built-in heat devices share. In their equations, heat(t) is the heat supplied, and negative if taken."""

from pydantic import field_validator
from pyomo.core import Var

from microbid.assets.devices.device import Block, Device
from microbid.core.errors import SettingError


class HeatDevice(Device):
    """A device whose job is heat. It holds no capacity, since a call could leave the heat unserved."""

    products: tuple[str, ...] | None = ()
    """Capacity products that the device may sell. A heat device sells none."""

    first_stage = ()

    @field_validator("products")
    @classmethod
    def _sells_nothing(cls, given: tuple[str, ...] | None) -> tuple[str, ...]:
        if given:
            raise SettingError("is set, but a heat device sells no capacity products. Remove it.")
        return ()


def no_electricity(b: Block) -> None:
    """Give a block the electrical output of a device that has none."""
    b.output_mw = Var(b.intervals, bounds=(0, 0))
