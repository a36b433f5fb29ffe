"""The emulator, which applies set points to the devices' physics and the actual weather. It uses no solver.

"The tie" is the tie line, at the point of common coupling.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.thermostat import HEAT_TOLERANCE_MW, Thermostat
from microbid.assets.devices.device import HELD_MWH, ROLES, IntervalActuals, Orders, Response, SetPoint
from microbid.assets.devices.headroom import clip, held_within
from microbid.assets.microgrid import States
from microbid.assets.network.metering import FeederReading, read_feeder, violations
from microbid.core.plugin import PluginFailed
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Value
from microbid.market.bids import Awards, clean_mw
from microbid.market.settlement import Delivery, at_base_point, held_awards, metered, states_after

_TIE_TOLERANCE_MW = 1e-7
_ROUNDING_MW = 1e-9
_RELIEF_ROUNDS = 30
_SPARE_TOLERANCE_MW = 1e-5

_Range = tuple[float, float]
"""The least and the most that the devices may export together, in MW."""


@dataclass(frozen=True)
class MeterReading:
    """What was measured in one interval. Each of `violations` is a kind of event, and what happened."""

    responses: Sequence[Response]
    metered_mw: float
    spilled_mw: float
    held_mw: dict[str, float]
    feeder: FeederReading | None
    violations: Sequence[tuple[str, str]]
    dumped_mw: float = 0.0
    vented_mw: float = 0.0


class Emulator:
    """The physical microgrid: the devices' states, and a meter reading for each interval run so far."""

    def __init__(self, site: MicrogridModel, states: States, step_h: float) -> None:
        self._site, self._step_h = site, step_h
        self._devices = list(site.devices.values())
        self._pumps = {at for at, heat in site.heat.items() if heat.kind == "source" and heat.is_electric}
        ranks = [
            (ROLES.index(device.role), at not in site.fleets, at not in self._pumps)
            for at, device in enumerate(self._devices)
        ]
        electric = [at for at in range(len(ranks)) if at not in site.heat or site.heat[at].is_electric]
        self._relief_order = sorted(electric, key=ranks.__getitem__)
        self.states = states
        self._charge_states, self._carried = site.charge_states(states), 0
        self.readings: list[MeterReading] = []
        self._set_points: Sequence[SetPoint] = ()
        self._failures: dict[int, tuple[str, str]] = {}

    @property
    def followed_set_points(self) -> bool:
        """Whether every device's output, heat and held capacity matched its last set point."""
        return bool(self.readings) and all(
            order.mw is not None
            and abs(done.mw - order.mw) + abs(sum(done.held_mw.values()) - sum(order.held_mw.values())) < _ROUNDING_MW
            and (order.heat_mw is None or abs(done.heat_mw - order.heat_mw) < _ROUNDING_MW)
            for order, done in zip(self._set_points, self.readings[-1].responses, strict=True)
        )

    def with_arrivals(self, actual: TimeSeries) -> States:
        """The states, with the vehicles that arrive in the next interval of `actual`."""
        return self._site.with_arrivals(self.states, actual, len(self.readings) * self._step_h, self._step_h)

    def apply(self, orders: Orders, actual: TimeSeries) -> None:
        """Apply `orders` in the next interval of `actual`, and record the meter reading."""
        site, numbers = self._site, actual.at(len(self.readings))
        now = interval_actuals(site, numbers, self._step_h, len(self.readings) == actual.numbers.shape[1] - 1)
        tie_mw, wiring = max(numbers[site.tie_mw], 0.0), site.wiring
        most_mw = tie_mw if site.export_mw is None else clip(numbers[site.export_mw], 0.0, tie_mw)

        self._failures, self.states = {}, self.with_arrivals(actual)
        wanted = [self._respond(position, set_point, now) for position, set_point in enumerate(orders.set_points)]
        settled = self._with_heat_balanced if site.heat else self._within_tie_limit
        responses, feeder = settled(wanted, orders.set_points, now, (-tie_mw, most_mw + orders.spill_mw))
        export_mw = sum(response.mw for response in responses)
        if feeder:  # an island that nothing feeds has no losses
            feeder = replace(feeder, loss_mw=min(feeder.loss_mw, max(export_mw + tie_mw, 0.0)))
            export_mw -= feeder.loss_mw
        spilled_mw = export_mw - most_mw if export_mw > most_mw + _TIE_TOLERANCE_MW else 0.0
        metered_mw = export_mw - spilled_mw
        dumped_mw = spilled_mw and clip(sum(responses[at].mw for at in site.generators), 0.0, site.dump_load_mw)
        dumped_mw = spilled_mw if spilled_mw < dumped_mw + _TIE_TOLERANCE_MW and dumped_mw else dumped_mw

        share = feeder.deliverable_share if feeder else 1.0
        held_mw = {name: share * sum(r.held_mw.get(name, 0.0) for r in responses) for name in site.products}
        held_mw = dict(held_within(held_mw, now, metered_mw, most_mw if dumped_mw else -tie_mw, most_mw))
        violated = list(violations(wiring, feeder, is_islanded=not tie_mw)) if wiring and feeder else []
        violated += self._failures.values()
        if (wanted_mw := site.held_back_mw) is not None:
            spare_mw = sum(response.spare_mw for response in responses)
            if spare_mw < numbers[wanted_mw] - _SPARE_TOLERANCE_MW:
                violated.append(("short_hold_back", f"only {spare_mw:.4g} of {numbers[wanted_mw]:g} MW were held back"))
        if (surplus_mw := sum(responses[at].heat_mw for at in site.heat)) < -2 * HEAT_TOLERANCE_MW:
            violated.append(("heat_imbalance", f"devices took {-surplus_mw:.4g} MW of heat that nothing made"))
        vented_mw = surplus_mw if surplus_mw > HEAT_TOLERANCE_MW else 0.0
        self.readings.append(
            MeterReading(responses, metered_mw, spilled_mw - dumped_mw, held_mw, feeder, violated, dumped_mw, vented_mw)
        )
        self.states = [*(response.state for response in responses), *self.states[len(responses) :]]
        self._set_points = orders.set_points

    def carry_charges(self, actual: TimeSeries, awards: Awards, base_mw: Array | None) -> None:
        """Carry the charges' states through the intervals that have been applied since the last call."""
        site, span = self._site, slice(self._carried, len(self.readings))
        if len(self.states) == len(self._devices):
            return
        readings, self._carried = self.readings[span], span.stop
        own = {name: mw[span] for name, mw in awards.items()}
        held_mw = {name: np.array([reading.held_mw[name] for reading in readings]) for name in site.products}
        held = held_awards(own if base_mw is None else at_base_point(own, base_mw[span]), held_mw)
        profiles = TimeSeries(actual.rows, actual.numbers[:, span])
        export_mw = clean_mw(np.array([reading.metered_mw for reading in readings]))
        day_ends = [actual.numbers.shape[1] - 1 - span.start]
        each = metered(site.market, profiles, own, held, export_mw, [self._step_h] * len(readings), day_ends)
        after = states_after(site.market, each, site.charge_states(self.states))
        self.states = [*site.device_states(self.states), *after.values()]

    def _with_heat_balanced(
        self, wanted: list[Response], orders: Sequence[SetPoint], now: IntervalActuals, limits_mw: _Range
    ) -> tuple[Sequence[Response], FeederReading | None]:
        """As `_within_tie_limit`, with the heat balanced before it, and again after any relief that it gives."""
        thermostat = Thermostat(self._site.heat, orders, wanted, lambda at, order: self._respond(at, order, now))
        thermostat.balance(may_draw_more=True)
        for _ in range(_RELIEF_ROUNDS):
            relieved, feeder = self._within_tie_limit(thermostat.responses, thermostat.orders, now, limits_mw)
            thermostat.responses = list(relieved)
            thermostat.balance(may_draw_more=False)
            if all(one.mw == other.mw for one, other in zip(relieved, thermostat.responses, strict=True)):
                break
        return thermostat.responses, feeder

    def _within_tie_limit(
        self, wanted: list[Response], orders: Sequence[SetPoint], now: IntervalActuals, limits_mw: _Range
    ) -> tuple[Sequence[Response], FeederReading | None]:
        """The devices' responses once any overload of the tie is relieved, and the feeder's power flow for them.

        Relief changes the losses, which change the relief that is needed, so the two are iterated to a fixed point.
        """
        if (wiring := self._site.wiring) is None:
            return self._relieved(wanted, orders, now, limits_mw, 0.0), None
        responses, feeder = wanted, read_feeder(wiring, wanted, orders, now)
        for _ in range(_RELIEF_ROUNDS):
            relieved = self._relieved(wanted, orders, now, limits_mw, loss_mw := feeder.loss_mw)
            if relieved == responses:
                break
            responses, feeder = relieved, read_feeder(wiring, relieved, orders, now)
            if abs(feeder.loss_mw - loss_mw) < _TIE_TOLERANCE_MW / 100:
                break
        return responses, feeder

    def _relieved(
        self,
        wanted: list[Response],
        orders: Sequence[SetPoint],
        now: IntervalActuals,
        limits_mw: _Range,
        loss_mw: float,
    ) -> list[Response]:
        """Relieve an overload of the tie, as protection would: curtail renewables, redispatch, and shed load last.

        Heat pumps are cut before other loads, and are never run to use up a surplus.
        """
        responses = list(wanted)
        for position in self._relief_order:
            export_mw = sum(response.mw for response in responses) - loss_mw
            if abs(excess_mw := export_mw - clip(export_mw, *limits_mw)) <= _TIE_TOLERANCE_MW:
                break
            if excess_mw > 0 and position in self._pumps:
                continue
            order = replace(orders[position], mw=responses[position].mw - excess_mw, is_limit=True)
            responses[position] = self._respond(position, order, now)
        return responses

    def _respond(self, position: int, order: SetPoint, now: IntervalActuals) -> Response:
        """A device's response. A plug-in device that fails is tripped for the interval."""
        try:
            return self._devices[position].respond(order, self.states[position], now)
        except PluginFailed as failure:
            name, accounts = list(self._site.devices)[position], self._site.accounts[position]
            self._failures[position] = "fallback", f"{name} was tripped. {str(failure).rstrip('.')}"
            return Response(0.0, {}, {account.quantity: 0.0 for account in accounts}, self.states[position])

    def delivery(self) -> Delivery:
        """The metered quantities that settlement needs, for the intervals run so far."""
        site, readings = self._site, self.readings

        def usage(position: int, quantity: str) -> Array:
            responses = [reading.responses[position] for reading in readings]
            if quantity == HELD_MWH:
                return clean_mw(np.array([sum(r.held_mw.values()) * self._step_h for r in responses], float))
            return clean_mw(np.array([response.usage[quantity] for response in responses]))

        return Delivery(
            metered_mw=clean_mw(np.array([reading.metered_mw for reading in readings], float)),
            held_mw={name: np.array([reading.held_mw[name] for reading in readings], float) for name in site.products},
            usage=[
                (name, account, usage(position, account.quantity))
                for position, name in enumerate(site.devices)
                for account in site.accounts[position]
            ],
            charge_states=self._charge_states,
        )


def interval_actuals(
    site: MicrogridModel, numbers: Mapping[Value, float], step_h: float, is_day_end: bool
) -> IntervalActuals:
    deployment = {name: numbers[product.deployment] for name, product in site.products.items()}
    return IntervalActuals(step_h, numbers, site.products, deployment, is_day_end)


def run_unmanaged(site: MicrogridModel, states: States, profiles: TimeSeries, step_h: float) -> Emulator:
    """Emulate all of `profiles` with no set points: loads are served, renewables produce, and the rest ramp down."""
    emulator = Emulator(site, states, step_h)
    for _ in range(profiles.numbers.shape[1]):
        emulator.apply(Orders([SetPoint()] * len(site.devices)), profiles)
    return emulator
