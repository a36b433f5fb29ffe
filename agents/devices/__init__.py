"""The devices of a microgrid, one to a file. To add one, write its file and name it in `AnyDevice`."""

from typing import Annotated

from pydantic import Field

from microbid.agents.devices.battery import Battery
from microbid.agents.devices.generator import Generator
from microbid.agents.devices.load import Load
from microbid.agents.devices.renewable import Renewable

AnyDevice = Annotated[Load | Renewable | Generator | Battery, Field(discriminator="type")]
