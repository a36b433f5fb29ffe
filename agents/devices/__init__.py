"""The devices of a microgrid, one to a file. To add one, write its file and name it in `AnyDevice`."""

from typing import Annotated

from pydantic import Field

from microbid.agents.devices.adjustable_load import AdjustableLoad
from microbid.agents.devices.battery import Battery
from microbid.agents.devices.generator import Generator
from microbid.agents.devices.incentive_response import IncentiveResponse
from microbid.agents.devices.load import Load
from microbid.agents.devices.price_response import PriceResponse
from microbid.agents.devices.renewable import Solar, Wind

AnyDevice = Annotated[
    Load | Wind | Solar | Generator | Battery | AdjustableLoad | PriceResponse | IncentiveResponse,
    Field(discriminator="type"),
]
