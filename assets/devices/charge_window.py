"""The limits on a battery's state of charge, which a derate, fade or self-discharge can leave it outside.

The energy then stays where it is. The battery moves only towards the limits, and a slack brings it back when it can.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Binary, Var

from microbid.assets.devices.battery_life import ByInterval
from microbid.assets.devices.device import Block, Numbers, Priority
from microbid.assets.devices.ratings import Rating, highest, in_force, lowest
from microbid.core.time_series import Arrays, TimeSeries
from microbid.core.values import Value
from microbid.solver.variables import input_var, slack_var

_SIGNS = {"below": -1, "above": 1}


def limits_in_force(soc_min: Rating, soc_max: Rating, numbers: Numbers) -> tuple[Any, Any]:
    """The lower and upper limits in one interval, or over a horizon. Where they cross, the upper one holds."""
    least, most = in_force(soc_min, numbers), in_force(soc_max, numbers)
    return min(least, most) if isinstance(least + most, float) else np.minimum(least, most), most


@dataclass(frozen=True)
class ChargeWindow:
    """A battery's limits, and whether it has self-discharge or fade."""

    soc_min: Rating
    soc_max: Rating
    leaks: bool
    fades: bool

    @property
    def varies(self) -> bool:
        return isinstance(self.soc_min, Value) or isinstance(self.soc_max, Value)

    @property
    def least_share(self) -> float:
        """The lowest charge that the battery can ever have, as a fraction of its capacity when new."""
        return 0.0 if self.leaks or self.fades else min(lowest(self.soc_min), lowest(self.soc_max))

    def inputs(self, profiles: TimeSeries) -> Arrays:
        if not self.varies:
            return {}
        least, most = np.broadcast_arrays(*limits_in_force(self.soc_min, self.soc_max, profiles))
        return {"soc_min": least, "soc_max": most}

    def formulate(
        self, b: Block, capacity_mwh: ByInterval, used_mwh: dict[str, ByInterval], most_mwh: float
    ) -> tuple[ByInterval, ByInterval]:
        """Return the floor and the ceiling of stored energy by interval, each widened by its slack if it needs one.

        `used_mwh` has the energy that is sent or held towards "below" and towards "above". `most_mwh` bounds it.
        """
        if self.varies:
            b.soc_min, b.soc_max = input_var(b.intervals), input_var(b.intervals)
        can_be = {
            "below": highest(self.soc_min) > 0 and (self.varies or self.leaks),
            "above": isinstance(self.soc_max, Value) or self.fades,
        }
        sides = [side for side in can_be if can_be[side]]

        def limit_mwh(side: str, t: int) -> Any:
            key = "soc_min" if side == "below" else "soc_max"
            return (b.component(key)[t] if self.varies else getattr(self, key)) * capacity_mwh(t)

        def widened(side: str) -> ByInterval:
            return lambda t: limit_mwh(side, t) + (_SIGNS[side] * b.outside_mwh[side, t] if side in sides else 0)

        if sides:
            _add_slacks(b, sides, limit_mwh, used_mwh, most_mwh)
        if self.varies or self.leaks or self.fades:

            @b.Expression(b.intervals)
            def least_soc_mwh(b: Block, t: int) -> Any:
                return limit_mwh("below", t) - (b.ends_outside_mwh["below", t] if "below" in sides else 0)

        return widened("below"), widened("above")


def _add_slacks(
    b: Block, sides: list[str], limit_mwh: Callable[[str, int], Any], used_mwh: dict[str, ByInterval], most_mwh: float
) -> None:
    """Add how far the charge is outside each limit: `outside_mwh` at an interval's start, and the other at its end."""
    b.outside_mwh = slack_var(sides, b.intervals, priority=Priority.DAY_END_CHARGE)
    b.ends_outside_mwh = slack_var(sides, b.intervals, priority=Priority.DAY_END_CHARGE)
    b.outside_mwh.setub(most_mwh)
    b.ends_outside_mwh.setub(most_mwh)
    b.is_outside = Var(sides, b.intervals, domain=Binary)

    @b.Constraint(sides, b.intervals)
    def charge_returns_to_its_limits(b: Block, side: str, t: int) -> Any:
        """min_mwh(t) − ends_outside(t) ≤ soc(t) ≤ max_mwh(t) + ends_outside(t), with a slack for each side."""
        return _SIGNS[side] * (b.soc_mwh[t] - limit_mwh(side, t)) <= b.ends_outside_mwh[side, t]

    @b.Constraint(["slack", "use"], sides, b.intervals)
    def moves_only_towards_its_limits(b: Block, row: str, side: str, t: int) -> Any:
        """outside(t) ≤ capacity × is_outside(t) and used(t) ≤ capacity × (1 − is_outside(t)), on each side.

        Otherwise a higher priority, such as serving load, could use the slack to discharge below `soc_min`.
        """
        if row == "slack":
            return b.outside_mwh[side, t] <= most_mwh * b.is_outside[side, t]
        return used_mwh[side](t) <= most_mwh * (1 - b.is_outside[side, t])
