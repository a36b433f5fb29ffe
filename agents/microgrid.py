"""A microgrid: devices behind one tie to the grid."""

from collections.abc import Sequence
from typing import Self

from microbid.agents.devices import AnyDevice
from microbid.agents.devices.device import State
from microbid.scenarios.settings import Settings
from microbid.scenarios.values import PowerValue

States = Sequence[State]
"""One for each device, in order."""


class Microgrid(Settings):
    tie_mw: PowerValue
    devices: dict[str, AnyDevice]

    def initial_states(self) -> States:
        return [device.initial_state() for device in self.devices.values()]

    def parked(self) -> Self:
        """With its generators off and its batteries idle."""
        return self.model_copy(update={"devices": {name: device.parked() for name, device in self.devices.items()}})


def same_states(left: States, right: States) -> bool:
    return all(abs(one[name] - other[name]) < 1e-6 for one, other in zip(left, right, strict=True) for name in one)
