"""What really happens: set points meet the devices' limits and the actual weather. There is no solver here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.devices.device import Moment, Orders, Response, SetPoint
from microbid.agents.devices.holding import held_within
from microbid.agents.microgrid import States
from microbid.agents.site import Site
from microbid.market.bids import clean_mw
from microbid.market.settlement import Delivery
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array

_TIE_TOLERANCE_MW = 1e-7
_RELIEF_ORDER = ("renewables", "dispatchable", "load")


@dataclass(frozen=True)
class Reading:
    """One interval."""

    responses: Sequence[Response]
    metered_mw: float
    spilled_mw: float
    held_mw: dict[str, float]


class Plant:
    def __init__(self, site: Site, states: States, step_h: float) -> None:
        self._site, self._step_h = site, step_h
        self._devices = list(site.microgrid.devices.values())
        self.states = states
        self.readings: list[Reading] = []

    def apply(self, orders: Orders, actual: Outlook) -> None:
        """Run the next interval of `actual`."""
        site, numbers = self._site, actual.at(len(self.readings))
        deployment = {name: numbers[product.deployment] for name, product in site.products.items()}
        now, tie_mw = Moment(self._step_h, numbers, site.products, deployment), max(numbers[site.microgrid.tie_mw], 0.0)

        responses = [
            d.respond(order, state, now)
            for d, order, state in zip(self._devices, orders.set_points, self.states, strict=True)
        ]
        self._relieve_tie(responses, orders.set_points, now, tie_mw + orders.spill_mw)
        export_mw = sum(response.mw for response in responses)
        spilled_mw = export_mw - tie_mw if export_mw > tie_mw + _TIE_TOLERANCE_MW else 0.0
        metered_mw = export_mw - spilled_mw

        held_mw = {name: sum(response.held_mw.get(name, 0.0) for response in responses) for name in site.products}
        held_mw = dict(held_within(held_mw, now, metered_mw, -tie_mw, tie_mw))
        self.readings.append(Reading(responses, metered_mw, spilled_mw, held_mw))
        self.states = [response.state for response in responses]

    def _relieve_tie(self, responses: list[Response], orders: Sequence[SetPoint], now: Moment, tie_mw: float) -> None:
        """Protection, for set points that would overload the tie: curtail, then redispatch, and shed load last."""
        for position in sorted(range(len(orders)), key=lambda p: _RELIEF_ORDER.index(self._devices[p].role)):
            export_mw = sum(response.mw for response in responses)
            if abs(export_mw) <= tie_mw + _TIE_TOLERANCE_MW:
                return
            excess_mw = export_mw - (tie_mw if export_mw > 0 else -tie_mw)
            order = replace(orders[position], mw=responses[position].mw - excess_mw)
            responses[position] = self._devices[position].respond(order, self.states[position], now)

    def delivery(self) -> Delivery:
        """The meters, for the intervals run so far."""
        site, readings = self._site, self.readings

        def usage(position: int, quantity: str) -> Array:
            return clean_mw(np.array([reading.responses[position].usage[quantity] for reading in readings]))

        return Delivery(
            metered_mw=clean_mw(np.array([reading.metered_mw for reading in readings], float)),
            held_mw={name: np.array([reading.held_mw[name] for reading in readings], float) for name in site.products},
            usage=[
                (name, account, usage(position, account.quantity))
                for position, name in enumerate(site.microgrid.devices)
                for account in site.accounts[position]
            ],
        )


def run_unmanaged(site: Site, states: States, outlook: Outlook, step_h: float) -> Plant:
    """Every interval of `outlook`, with no set points: loads draw, renewables produce, and the rest wind down."""
    plant = Plant(site, states, step_h)
    for _ in range(outlook.numbers.shape[1]):
        plant.apply(Orders([SetPoint()] * len(states)), outlook)
    return plant
