"""The settings that every plug-in may read."""

from copy import deepcopy
from functools import cached_property
from typing import Any

from microbid.agents.microgrid_model import MicrogridModel
from microbid.market.rules import Market


class SiteView:
    """An operator's devices and its market's rules. They are copies, since other operators share the originals."""

    def __init__(self, site: MicrogridModel) -> None:
        self._site = site
        self.products: tuple[str, ...] = tuple(site.products)
        """The capacity products that the operator may sell."""

    @cached_property
    def devices(self) -> dict[str, Any]:
        """Each device by its name, with its study keys as attributes. A population's member has its own sizes."""
        return deepcopy(self._site.devices)

    @cached_property
    def market(self) -> Market:
        """The market's rules, with its study keys as attributes."""
        return deepcopy(self._site.market)
