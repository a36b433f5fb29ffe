"""The emulator's heat balance. Whatever the set points, no more heat is taken than is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from microbid.assets.devices.capabilities import Heat, thermostat_order
from microbid.assets.devices.device import Response, SetPoint

HEAT_TOLERANCE_MW = 1e-6


class Thermostat:
    """Moves the heat devices from their set points, as little as will balance the heat in one interval."""

    def __init__(
        self,
        heat: Mapping[int, Heat],
        orders: Sequence[SetPoint],
        responses: Sequence[Response],
        respond: Callable[[int, SetPoint], Response],
    ) -> None:
        """`respond` gives the response of the device at a position. `orders` and `responses` are as it leaves them."""
        self.orders, self.responses, self._heat, self._respond = list(orders), list(responses), heat, respond

    def balance(self, may_draw_more: bool) -> None:
        """Balance the heat. Once the tie has been relieved, no electric source `may_draw_more`.

        What is moved first leaves the meter and the stored heat as they were planned.
        """
        heat, sources = self._heat, thermostat_order(self._heat)
        burners, pumps = ([at for at in sources if heat[at].is_electric == way] for way in (False, True))
        stores, demands, by_products = (
            [at for at in heat if heat[at].kind == kind] for kind in ("store", "demand", "by_product")
        )
        if self.surplus_mw < 0:
            free = [at for at in sources if self._is_unmanaged(at) and (may_draw_more or at in burners)]
            managed_stores = [at for at in stores if not self._is_unmanaged(at)]
            for at in (*free, *burners, *managed_stores, *(pumps if may_draw_more else ()), *demands):
                if self.surplus_mw < -HEAT_TOLERANCE_MW:
                    self._order(at, self.responses[at].heat_mw - self.surplus_mw)
            return
        for at in (*(at for at in demands if not heat[at].is_electric), *reversed(burners)):
            if self.surplus_mw > HEAT_TOLERANCE_MW:
                self._order(at, self.responses[at].heat_mw - self.surplus_mw)
        ventable_mw = sum(self.responses[at].heat_mw for at in by_products)
        for at in (*stores, *reversed(pumps)):
            if min(self.surplus_mw - ventable_mw, heat_mw := self.responses[at].heat_mw) > HEAT_TOLERANCE_MW:
                self._order(at, max(heat_mw - self.surplus_mw + ventable_mw, 0.0))

    @property
    def surplus_mw(self) -> float:
        return sum(self.responses[at].heat_mw for at in self._heat)

    def _is_unmanaged(self, at: int) -> bool:
        return self.orders[at].heat_mw is None and (self.orders[at].mw is None or not self._heat[at].is_electric)

    def _order(self, at: int, heat_mw: float) -> None:
        self.orders[at] = replace(self.orders[at], mw=None, heat_mw=heat_mw)
        self.responses[at] = self._respond(at, self.orders[at])
