"""The arithmetic of vehicles at their chargers: what each can take and must take, and how they share power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from microbid.assets.devices.device import FormulationContext, State
from microbid.core.sessions import INSTANT_H, Vehicles
from microbid.core.values import Array, Indices

SUSTAIN_NEEDS = "room", "time", "energy"
_NOISE_MWH = 1e-9


def as_state(vehicles: Vehicles, known_h: float = 0.0) -> State:
    """The state of a fleet that has these vehicles. They include all that arrive in the next `known_h` hours."""
    state = {"vehicles": float(len(vehicles.max_mw)), "owed_mwh": float(vehicles.owed_mwh.sum()), "known_h": known_h}
    for name, numbers in zip(Vehicles._fields, vehicles, strict=True):
        state |= {f"{at}.{name}": number for at, number in enumerate(numbers.tolist())}
    return state


def vehicles_in(state: State) -> Vehicles:
    count = int(state["vehicles"])
    return Vehicles(*(np.array([state[f"{at}.{name}"] for at in range(count)], float) for name in Vehicles._fields))


class Reach(NamedTuple):
    """For each vehicle, a row of what is possible by each of some times, if it is to leave with its energy."""

    plugged_h: Array
    least_owed_mwh: Array
    most_owed_mwh: Array


@dataclass(frozen=True)
class Chargers:
    """Energy that is gained, owed or spare is in the battery. Energy that is drawn is at the grid's side."""

    charge_efficiency: float
    discharge_efficiency: float
    is_bidirectional: bool

    @property
    def loss_per_mwh(self) -> float:
        """The most that a battery forgoes for each MWh by which the fleet's output rises."""
        return 1 / self.discharge_efficiency if self.is_bidirectional else self.charge_efficiency

    def rates_mw(self, vehicles: Vehicles) -> tuple[Array, Array]:
        """How fast each battery can gain energy, and lose it."""
        loss_mw = vehicles.max_mw / self.discharge_efficiency if self.is_bidirectional else 0 * vehicles.max_mw
        return vehicles.max_mw * self.charge_efficiency, loss_mw

    def drawn_mwh(self, gained_mwh: Array) -> Array:
        return np.where(gained_mwh > 0, gained_mwh / self.charge_efficiency, gained_mwh * self.discharge_efficiency)

    def gained_mwh(self, drawn_mwh: Array) -> Array:
        return np.where(drawn_mwh > 0, drawn_mwh * self.charge_efficiency, drawn_mwh / self.discharge_efficiency)

    def beyond_reach_mwh(self, vehicles: Vehicles) -> Array:
        """What each is owed beyond all that it can gain in its stay."""
        stay_h: Array = (vehicles.departure_h - vehicles.arrival_h).clip(0)
        return np.maximum(vehicles.owed_mwh - self.rates_mw(vehicles)[0] * stay_h, 0.0)

    def reach(self, vehicles: Vehicles, times_h: Array) -> Reach:
        """The bounds at each of `times_h`. They leave out what is beyond reach."""
        gain_mw, loss_mw = (rate[:, None] for rate in self.rates_mw(vehicles))
        stay_h = (vehicles.departure_h - vehicles.arrival_h)[:, None]
        plugged_h = (times_h - vehicles.arrival_h[:, None]).clip(0, stay_h)
        owed_mwh = np.minimum(vehicles.owed_mwh[:, None], gain_mw * stay_h)
        lent_mwh = np.minimum(loss_mw * plugged_h, vehicles.spare_mwh[:, None])
        most_mwh = np.minimum(owed_mwh + lent_mwh, gain_mw * (stay_h - plugged_h))
        return Reach(plugged_h, (owed_mwh - gain_mw * plugged_h).clip(0), most_mwh)

    def gain_limits_mwh(self, vehicles: Vehicles, reach: Reach, since: Indices) -> tuple[Array, Array]:
        """The least and the most that each can gain up to each time of `reach` but the first, from the time `since`."""
        gain_mw, loss_mw = (rate[:, None] for rate in self.rates_mw(vehicles))
        hours = reach.plugged_h[:, 1:] - reach.plugged_h[:, since]
        least_mwh = np.maximum(-loss_mw * hours, reach.least_owed_mwh[:, since] - reach.most_owed_mwh[:, 1:])
        most_mwh = np.minimum(gain_mw * hours, reach.most_owed_mwh[:, since] - reach.least_owed_mwh[:, 1:])
        return np.minimum(least_mwh, most_mwh), most_mwh

    def draw_limits_mwh(self, vehicles: Vehicles, hours: float) -> tuple[Array, Array]:
        """The least and the most that each can draw in the next `hours`."""
        least, most = self.gain_limits_mwh(vehicles, self.reach(vehicles, np.array([0, hours])), np.zeros(1, int))
        return self.drawn_mwh(least[:, 0]), self.drawn_mwh(most[:, 0])

    def shared_mwh(self, vehicles: Vehicles, hours: float, total_mwh: float, is_limit: bool) -> Array:
        """What each draws in the next `hours`, of a total as near to `total_mwh` as their limits allow.

        The least laxity charges first, and the most discharges first. Laxity is how long a vehicle can still wait. One
        that cannot wait charges anyway, unless the total `is_limit`.
        """
        least_mwh, most_mwh = self.draw_limits_mwh(vehicles, hours)
        needed_mwh = least_mwh.clip(0)
        if total_mwh >= needed_mwh.sum():
            low_mwh, high_mwh = needed_mwh, most_mwh
        elif total_mwh >= least_mwh.sum() or not is_limit:
            low_mwh, high_mwh = least_mwh, needed_mwh
        else:
            low_mwh, high_mwh = least_mwh - needed_mwh, least_mwh
        laxity_h = vehicles.departure_h - vehicles.owed_mwh / self.rates_mw(vehicles)[0]
        return _levelled(total_mwh, laxity_h, vehicles.max_mw, low_mwh, high_mwh)

    def after(self, vehicles: Vehicles, hours: float, drawn_mwh: Array) -> tuple[Vehicles, float]:
        """The vehicles once they have drawn this for `hours`, and the energy that can no longer be met."""
        gained_mwh, later = self.gained_mwh(drawn_mwh), vehicles.later(-hours)
        owed_mwh, spare_mwh = (later.owed_mwh - gained_mwh).clip(0), (later.spare_mwh + gained_mwh).clip(0)
        later = later._replace(arrival_h=later.arrival_h.clip(0), owed_mwh=owed_mwh, spare_mwh=spare_mwh)
        unmet_mwh = self.beyond_reach_mwh(later)
        return later._replace(owed_mwh=owed_mwh - unmet_mwh), float(unmet_mwh[unmet_mwh > _NOISE_MWH].sum())

    def sustain_limits_mwh(self, vehicles: Vehicles, times_h: Array) -> tuple[Array, Array]:
        """At each of `times_h`: all that each can still gain, and what it would be owed with its spare energy lent."""
        left_h = (vehicles.departure_h[:, None] - times_h).clip(0)
        emptiest_mwh = vehicles.owed_mwh - self.beyond_reach_mwh(vehicles) + vehicles.spare_mwh * self.is_bidirectional
        return self.rates_mw(vehicles)[0][:, None] * left_h, emptiest_mwh[:, None] * (left_h > 0)

    def can_sustain(self, need: str, context: FormulationContext, t: int, held_mw: Mapping[str, Any], *own: Any) -> Any:
        """One of the `SUSTAIN_NEEDS` as a constraint, for a fleet or one vehicle.

        `own` has its charging power, what it is owed, and its two `sustain_limits_mwh`.
        """
        charge_mw, owed_mwh, possible_mwh, emptiest_mwh = own
        way, hours = -1 if need == "room" else 1, context.horizon.hours[t]
        sustain_h = {name: max(p.sustain_h, hours) for name, p in context.products.items() if way in p.ways}
        called_mwh = sum(h * held_mw[name] for name, h in sustain_h.items())
        if need == "room":
            return self.charge_efficiency * called_mwh <= owed_mwh
        if need == "time":
            return self.loss_per_mwh * called_mwh <= possible_mwh - owed_mwh
        deployed_mw = sum(p.sign * context.deployment(t)[name] * held_mw[name] for name, p in context.products.items())
        lent_mwh = called_mwh - max(sustain_h.values(), default=hours) * (charge_mw + deployed_mw)
        return lent_mwh <= self.discharge_efficiency * (
            emptiest_mwh - owed_mwh - self.charge_efficiency * charge_mw * hours
        )

    def can_wait_mwh(self, vehicles: Vehicles, base_mw: Array, hours: float) -> float:
        """How much less than `base_mw` the vehicles could draw for `hours`, and still leave with their energy."""
        slack_mwh = (self.rates_mw(vehicles)[0] * vehicles.departure_h - vehicles.owed_mwh) / self.loss_per_mwh
        lent_mwh = np.minimum(vehicles.spare_mwh * self.discharge_efficiency, vehicles.max_mw * hours)
        return float(np.minimum(slack_mwh, base_mw * hours + lent_mwh * self.is_bidirectional).clip(0).sum())

    def can_hurry_mwh(self, vehicles: Vehicles, base_mw: Array, hours: float) -> float:
        """How much more than `base_mw` the vehicles could draw for `hours`."""
        return float(np.minimum(vehicles.owed_mwh / self.charge_efficiency, (vehicles.max_mw - base_mw) * hours).sum())


def still_there(vehicles: Vehicles) -> Vehicles:
    return vehicles.take(vehicles.departure_h > INSTANT_H)


def _levelled(total_mwh: float, laxity_h: Array, max_mw: Array, low_mwh: Array, high_mwh: Array) -> Array:
    """Share a total so as to raise the least laxities to one level: each gets max_mw × (level − laxity), in limits."""
    if not low_mwh.sum() < total_mwh < high_mwh.sum():
        return low_mwh if total_mwh <= low_mwh.sum() else high_mwh
    levels_h = np.concatenate([laxity_h + low_mwh / max_mw, laxity_h + high_mwh / max_mw])
    order = levels_h.argsort(kind="stable")
    slopes_mw = np.concatenate([max_mw, -max_mw])[order].cumsum().clip(0)
    totals_mwh = low_mwh.sum() + np.append(0, (slopes_mw[:-1] * np.diff(levels_h[order])).cumsum())
    level_h = float(np.interp(total_mwh, totals_mwh, levels_h[order]))
    return np.clip(max_mw * (level_h - laxity_h), low_mwh, high_mwh)
