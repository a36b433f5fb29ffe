"""A fleet of electric vehicles, from a table of charging sessions.

The plant keeps each vehicle apart. The MILP sees only their sums, so its size does not depend on their number. In the
equations, owed(t) is the energy that the batteries still need at the end of interval t, h(t) is the interval's length,
and η_c and η_d are the efficiencies. Each limit is the sum of the vehicles' own, from `charging.py`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat, PrivateAttr
from pyomo.core import Binary, NonNegativeReals, Set, Var

from microbid.assets.devices.charging import SUSTAIN_NEEDS, Chargers, as_state, still_there, vehicles_in
from microbid.assets.devices.device import (
    HELD_MWH,
    UNMET_CHARGING,
    Account,
    Block,
    Device,
    FormulationContext,
    IntervalActuals,
    OfferRange,
    Priority,
    Response,
    SetPoint,
    State,
)
from microbid.assets.devices.headroom import held_at, held_sustainably, held_within, high_and_low
from microbid.assets.devices.lanes import add_lanes, lane_inputs
from microbid.core.horizon import Horizon
from microbid.core.sessions import INSTANT_H, SessionSource, Vehicles
from microbid.core.settings import Efficiency, FileName
from microbid.core.time_series import Arrays, Lookup, TimeSeries
from microbid.core.values import ZERO, Array, Value
from microbid.core.wording import count_of
from microbid.solver.variables import input_var, slack_var

_SPANS = 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48
"""The lengths, in intervals, of the spans over which the fleet's energy is limited."""
_LONGEST_SPAN_H = 12
_ROUNDING = 1e-6


class EvFleet(Device):
    """Electric vehicles, each of which needs some energy between its arrival and its departure."""

    type: Literal["ev_fleet"] = "ev_fleet"
    sessions: FileName
    """Path of the table of charging sessions, relative to the study file. Its columns are `arrival`, `departure` and
    `energy_kwh`, and optionally `max_kw` and `arrival_kwh`.
    """
    charger_kw: PositiveFloat | None = None
    """Maximum power of each vehicle's charger, in kW. It is needed for sessions that have no `max_kw` in the table."""
    energy_column: str | None = None
    """Column of the sessions' table that has the energy that each battery needs, in kWh. If left out, the first of
    `energy_kwh`, `delivered_kwh` and `requested_kwh` that it has.
    """
    timezone: str | None = None
    """IANA time zone of the sessions' times that carry no UTC offset. If left out, the study's."""
    scale: PositiveFloat = 1.0
    """Factor on the energy and the power of every session, for a larger or smaller fleet with the same habits."""
    charge_efficiency: Efficiency = 0.95
    """Charging efficiency: the energy that a vehicle gains, as a fraction of the energy drawn. Set it to 1 if the
    sessions' energy was metered at the chargers.
    """
    bidirectional: bool = False
    """Whether vehicles may discharge to the site and the grid (vehicle-to-grid), at up to their chargers' power."""
    discharge_efficiency: Efficiency = 0.95
    """Discharging efficiency: the energy delivered, as a fraction of the energy taken from a vehicle."""
    wear_cost: Value = ZERO
    """Degradation cost of discharging the vehicles, in $ per MWh delivered."""
    unmet_cost: Value = Value(1000.0)
    """Cost of the energy that vehicles still need when they leave, in $/MWh."""
    products: tuple[str, ...] | None = ()
    """Capacity products that the fleet may sell. If left out, none."""

    role = "load"
    tie_breaks = ("owed_mwh", "delivered_mwh")
    _size_keys = ("scale",)
    _is_parked: bool = PrivateAttr(False)

    @property
    def _chargers(self) -> Chargers:
        return Chargers(self.charge_efficiency, self.discharge_efficiency, self.bidirectional)

    def formulate(self, b: Block, context: FormulationContext) -> None:
        hours = context.horizon.hours
        b.spans = Set(initialize=_spans(context.horizon))
        for name in ("arriving_mwh", "beyond_reach_mwh", "least_owed_mwh", "most_owed_mwh"):
            b.add_component(name, input_var(b.intervals))
        b.most_charge_mw, b.most_output_mw = input_var(b.intervals), input_var(b.intervals)
        b.most_discharge_mw = input_var(b.intervals)
        b.still_possible_mwh, b.emptiest_mwh = input_var(b.intervals), input_var(b.intervals)
        b.least_fall_mwh, b.most_fall_mwh = input_var(b.spans, b.intervals), input_var(b.spans, b.intervals)
        b.charge_mw, b.owed_mwh = Var(b.intervals, domain=NonNegativeReals), Var(b.intervals, domain=NonNegativeReals)
        b.discharge_mw = Var(b.intervals, bounds=(0, None if self.bidirectional else 0))
        b.forgone_mwh = slack_var(b.intervals, priority=Priority.FINISH_RUNS)
        if self.bidirectional:
            b.is_charging = Var(b.intervals, domain=Binary)

        def owed_at(t: int) -> Any:
            return b.owed_mwh[t] if t >= 0 else context.before("owed_mwh") if context.before else 0

        @b.Expression(b.intervals)
        def output_mw(b: Block, t: int) -> Any:
            return b.discharge_mw[t] - b.charge_mw[t]

        @b.Expression(b.intervals)
        def delivered_mwh(b: Block, t: int) -> Any:
            return b.discharge_mw[t] * hours[t]

        @b.Expression(b.intervals)
        def unmet_mwh(b: Block, t: int) -> Any:
            return b.forgone_mwh[t] + b.beyond_reach_mwh[t]

        @b.Constraint(b.intervals)
        def need_is_counted(b: Block, t: int) -> Any:
            """owed(t) = owed(t−1) + arriving(t) − (η_c × charge(t) − discharge(t) / η_d) × h(t) − forgone(t)

            `forgone` is a slack. The vehicles that are already there count as arriving in the first interval.
            """
            gained_mw = self.charge_efficiency * b.charge_mw[t] - b.discharge_mw[t] / self.discharge_efficiency
            return b.owed_mwh[t] == owed_at(t - 1) + b.arriving_mwh[t] - gained_mw * hours[t] - b.forgone_mwh[t]

        @b.Constraint(["least", "most"], b.spans, b.intervals)
        def each_span_suits_the_vehicles(b: Block, end: str, span: int, t: int) -> Any:
            """least_fall(k, t) ≤ owed(t−k) − owed(t) ≤ most_fall(k, t), for spans of k intervals, up to 12 hours.

            Without these, the charger of a full vehicle could serve another, or one vehicle charge in another's place.
            """
            fall_mwh = owed_at(t - span) - b.owed_mwh[t]
            return fall_mwh >= b.least_fall_mwh[span, t] if end == "least" else fall_mwh <= b.most_fall_mwh[span, t]

        @b.Constraint(["least", "most"], b.intervals)
        def vehicles_leave_charged(b: Block, end: str, t: int) -> Any:
            """least_owed(t) ≤ owed(t) ≤ most_owed(t): between charging at once, and at the last moment."""
            return b.owed_mwh[t] >= b.least_owed_mwh[t] if end == "least" else b.owed_mwh[t] <= b.most_owed_mwh[t]

        @b.Constraint(["charge", "discharge"] if self.bidirectional else ["charge"], b.intervals)
        def fleet_goes_one_way(b: Block, way: str, t: int) -> Any:
            """Power limits. Only a bidirectional fleet needs the binary.

            charge(t) ≤ most_charge(t) × is_charging(t)
            discharge(t) ≤ most_discharge(t) × (1 − is_charging(t))
            """
            is_charging = b.is_charging[t] if self.bidirectional else 1
            if way == "charge":
                return b.charge_mw[t] <= b.most_charge_mw[t] * is_charging
            return b.discharge_mw[t] <= b.most_discharge_mw[t] * (1 - is_charging)

        @b.Constraint(["high", "low"] if context.products else [], b.intervals)
        def awards_fit_the_chargers(b: Block, end: str, t: int) -> Any:
            """−most_charge(t) ≤ low(t), and high(t) ≤ most_output(t) + forgone(t) / (η_c × h(t))"""
            high, low = high_and_low(b, context, t)
            if end == "low":
                return low >= -b.most_charge_mw[t]
            return high <= b.most_output_mw[t] + b.forgone_mwh[t] / (self.charge_efficiency * hours[t])

        @b.Constraint(SUSTAIN_NEEDS if context.products else [], b.intervals)
        def vehicles_can_sustain_awards(b: Block, need: str, t: int) -> Any:
            """Every award can be deployed for τ, its sustain time or else the interval if that is longer.

                η_c × Σ_down τ × held(t) ≤ owed(t)
                λ × Σ_up τ × held(t) ≤ still_possible(t) − owed(t)
                Σ_up τ × held(t) − max τ × (charge(t) + net deployed(t))
                    ≤ η_d × (emptiest(t) − owed(t) − η_c × charge(t) × h(t))

            `still_possible` is all that the chargers can give before the vehicles leave, and `emptiest` is what would
            be owed with all spare energy lent. λ is 1 / η_d for a bidirectional fleet, and otherwise η_c.
            """
            own = b.charge_mw[t], b.owed_mwh[t], b.still_possible_mwh[t], b.emptiest_mwh[t]
            return self._chargers.can_sustain(need, context, t, held_at(b, context, t), *own)

        if self._is_parked:
            b.late_mwh = slack_var(b.intervals, priority=Priority.DAY_END_CHARGE)

            @b.Constraint(b.intervals)
            def each_charges_at_once(b: Block, t: int) -> Any:
                """A passive operator does not wait: owed(t) − late(t) ≤ least_owed(t), where `late` is a slack."""
                return b.owed_mwh[t] - b.late_mwh[t] <= b.least_owed_mwh[t]

    def inputs(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> Arrays:
        chargers, hours = self._chargers, np.array(horizon.hours)
        vehicles = self._expected(profiles, state, horizon.starts_h[first], hours[first:].sum())
        edges_h = np.append(horizon.ahead_h(first), hours[first:].sum())
        reach, intervals = chargers.reach(vehicles, edges_h), np.arange(len(hours))
        # Only a look-ahead day has vehicles that arrived before it, at position 0. The day before counted their need.
        positions = edges_h.searchsorted(vehicles.arrival_h + INSTANT_H)

        def by_arrival(mwh: Array) -> Array:
            return np.bincount(positions, mwh, len(hours) + 2)[1:-1].astype(float)

        beyond_mwh = chargers.beyond_reach_mwh(vehicles)
        arriving_mwh, has_come = by_arrival(vehicles.owed_mwh - beyond_mwh), positions[:, None] <= intervals + 1
        arrived_mwh = np.append(0, arriving_mwh.cumsum())
        starts = [(intervals + 1 - k).clip(0) for k in _spans(horizon)]
        gains_mwh = np.array([np.sum(chargers.gain_limits_mwh(vehicles, reach, since), axis=1) for since in starts])
        falls_mwh = gains_mwh - (arrived_mwh[1:] - arrived_mwh[np.array(starts)])[:, None]
        most_output_mw = -chargers.drawn_mwh(gains_mwh[0, 0]) / hours
        possible_mwh, emptiest_mwh = chargers.sustain_limits_mwh(vehicles, edges_h[1:])
        return {
            "still_possible_mwh": (possible_mwh * has_come).sum(axis=0),
            "emptiest_mwh": (emptiest_mwh * has_come).sum(axis=0),
            "arriving_mwh": arriving_mwh,
            "beyond_reach_mwh": by_arrival(beyond_mwh),
            "least_owed_mwh": (reach.least_owed_mwh[:, 1:] * has_come).sum(axis=0),
            "most_owed_mwh": (reach.most_owed_mwh[:, 1:] * has_come).sum(axis=0),
            "least_fall_mwh": falls_mwh[:, 0],
            "most_fall_mwh": falls_mwh[:, 1],
            "most_charge_mw": chargers.drawn_mwh(gains_mwh[0, 1]) / hours,
            "most_discharge_mw": most_output_mw.clip(0),
            "most_output_mw": most_output_mw,
        }

    def accounts(self) -> tuple[Account, ...]:
        unmet = Account(UNMET_CHARGING, "unmet_mwh", self.unmet_cost, counterparty="customers")
        return Account("wear", "delivered_mwh", self.wear_cost), unmet

    def approximations(self) -> Mapping[str, str]:
        """A bid's sums only approximate the vehicles. This is what remains in hindsight, which plans each of them."""
        ways = {}
        if self.bidirectional:
            ways["delivered_mwh"] = "its plan lets a vehicle charge and discharge at once"
        if self.products != ():
            ways[HELD_MWH] = "its vehicles keep more room for calls than they need"
        return ways

    def room_to_move(self, schedule: Lookup, initial_state: State, profiles: TimeSeries, prices: Arrays) -> OfferRange:
        """Offer no steps, because energy that failed to clear in one period would have to be made up in another."""
        planned = {name: schedule(name) for name in ("charge_mw", "discharge_mw")}
        return OfferRange(bounds={name: ((mw - _ROUNDING).clip(0), mw + _ROUNDING) for name, mw in planned.items()})

    def initial_state(self) -> State:
        return as_state(Vehicles.none())

    def planned_state(self, schedule: Lookup, hours: Array, initial_state: State) -> State:
        """Run the plant on the schedule. `initial_state` has every vehicle that arrives meanwhile."""
        chargers, vehicles = self._chargers, vehicles_in(initial_state)
        for mw, forgone_mwh, h in zip(schedule("output_mw"), schedule("forgone_mwh"), hours, strict=True):
            drawn_mwh = chargers.shared_mwh(vehicles, h, -mw * h, is_limit=forgone_mwh > _ROUNDING)
            vehicles = still_there(chargers.after(vehicles, h, drawn_mwh)[0])
        return as_state(vehicles)

    def respond(self, order: SetPoint, state: State, now: IntervalActuals) -> Response:
        chargers, vehicles, hours = self._chargers, vehicles_in(state), now.hours
        drawn_mwh = self._drawn_mwh(order, vehicles, hours)
        after, unmet_mwh = chargers.after(vehicles, hours, drawn_mwh)
        mw = 0.0 - float(drawn_mwh.sum()) / hours
        held_mw = self._held_mw(order.held_mw, vehicles, drawn_mwh / hours, after, now) if order.held_mw else {}
        usage = {"delivered_mwh": float((-drawn_mwh).clip(0).sum()), "unmet_mwh": unmet_mwh}
        return Response(mw, held_mw, usage, as_state(still_there(after)))

    def _drawn_mwh(self, order: SetPoint, vehicles: Vehicles, hours: float) -> Array:
        """What each vehicle draws: its own part of the set point, if that is given and adds up, or else its share."""
        wanted_mwh, own_mwh = math.inf if order.mw is None else -order.mw * hours, -hours * np.array(order._vehicles_mw)
        if len(own_mwh) != len(vehicles.max_mw) or not math.isclose(own_mwh.sum(), wanted_mwh, abs_tol=_ROUNDING):
            return self._chargers.shared_mwh(vehicles, hours, wanted_mwh, order.is_limit)
        least_mwh, most_mwh = self._chargers.draw_limits_mwh(vehicles, hours)
        return np.asarray(own_mwh.clip(np.minimum(least_mwh, 0) if order.is_limit else least_mwh, most_mwh))

    def _held_mw(
        self, held_mw: Mapping[str, float], before: Vehicles, drawn_mw: Array, after: Vehicles, now: IntervalActuals
    ) -> Mapping[str, float]:
        """Cut the held capacity to what the vehicles have the power for in this interval, and can sustain after it."""
        least_mw, most_mw = (mwh.sum() / now.hours for mwh in self._chargers.draw_limits_mwh(before, now.hours))
        held_mw = held_within(held_mw, now, -drawn_mw.sum(), -most_mw, -least_mw)
        products = [now.products[name] for name in held_mw]
        up_h, down_h = (max((p.sustain_h for p in products if way in p.ways), default=0) for way in (1, -1))
        deployed_mw = sum(abs(now.deployment[name]) * mw for name, mw in held_mw.items())
        up_mwh = self._chargers.can_wait_mwh(after, drawn_mw + deployed_mw, up_h)
        return held_sustainably(
            held_mw, now, up_mwh, self._chargers.can_hurry_mwh(after, drawn_mw - deployed_mw, down_h)
        )

    def parked(self) -> Self:
        parked = self.model_copy(update={"bidirectional": False, "products": ()})
        parked._is_parked = True
        return parked

    def _session_source(self) -> SessionSource:
        return SessionSource(self.sessions, self.charger_kw, self.energy_column, self.timezone)

    def _session_notes(self, name: str, days: Sequence[Vehicles]) -> Iterator[str]:
        beyond_mwh = self.scale * self._chargers.beyond_reach_mwh(Vehicles.none().joined(*days))
        if count := int((beyond_mwh > _ROUNDING).sum()):
            yield (
                f"{name} has {count_of(count, 'session')} too short for the charger's power, so "
                f"{beyond_mwh.sum():,.4g} MWh are unmet under any strategy. Check the power and the energy."
            )

    def _with_arrivals(self, state: State, profiles: TimeSeries, start_h: float, hours: float) -> State:
        return as_state(self._expected(profiles, state, start_h, hours), hours)

    def _look_ahead_state(self, profiles: TimeSeries, state: State, horizon: Horizon, first: int) -> State:
        """The vehicles that stay past the horizon, each as it was when it arrived, or else at the interval `first`."""
        hours = sum(horizon.hours[first:])
        return as_state(still_there(self._expected(profiles, state, horizon.starts_h[first], hours).later(-hours)))

    def _add_lanes(self, b: Block, context: FormulationContext, count: int) -> None:
        add_lanes(b, self._chargers, context, count)

    def _lane_inputs(self, profiles: TimeSeries, state: State, horizon: Horizon) -> Arrays:
        return lane_inputs(self._chargers, self._expected(profiles, state, 0.0, sum(horizon.hours)), horizon)

    def _expected(self, profiles: TimeSeries, state: State, start_h: float, hours: float) -> Vehicles:
        """The vehicles in `state`, which holds at `start_h`, and those that `profiles` add in the next `hours`."""
        known_h = state["known_h"]
        coming = profiles.sessions[self._session_source()].vehicles.arriving(start_h + known_h, start_h + hours)
        return vehicles_in(state).joined(coming.later(known_h).scaled(self.scale))


def _spans(horizon: Horizon) -> list[int]:
    return [span for span in _SPANS if span * max(horizon.hours) <= _LONGEST_SPAN_H]
