"""The device models, one to a file. To add a device, write its file and list its class in `AnyDevice`."""

from typing import Annotated

from pydantic import Field

from microbid.assets.devices.adjustable_load import AdjustableLoad
from microbid.assets.devices.battery import Battery
from microbid.assets.devices.boiler import Boiler
from microbid.assets.devices.ev_fleet import EvFleet
from microbid.assets.devices.generator import Generator
from microbid.assets.devices.heat_load import HeatLoad
from microbid.assets.devices.heat_pump import HeatPump
from microbid.assets.devices.heat_store import HeatStore
from microbid.assets.devices.incentive_response import IncentiveResponse
from microbid.assets.devices.load import Load
from microbid.assets.devices.price_response import PriceResponse
from microbid.assets.devices.renewable import Solar, Wind

_Electric = Load | Wind | Solar | Generator | Battery | AdjustableLoad | PriceResponse | IncentiveResponse
AnyDevice = Annotated[_Electric | HeatLoad | Boiler | HeatPump | HeatStore | EvFleet, Field(discriminator="type")]
