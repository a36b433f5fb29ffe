"""Minimum up time for an operating mode, such as a battery's charging or an adjustable load's run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, UnitInterval, Var

from microbid.assets.devices.device import Block, FormulationContext, Priority, Response, State, carried
from microbid.core.horizon import Horizon
from microbid.core.values import Array
from microbid.solver.variables import input_var, slack_var

LEAST_RUNNING_SHARE = 1e-4
"""The fraction of a device's rating that tells running from idle, if it has a minimum time but no `min_mw`."""
_TOLERANCE_H = 1e-6
_OWED = "_owed_h"


def whole_periods_h(hours: float, period_h: float) -> float:
    """A minimum time as the market trades it: rounded up to whole periods, and at least one."""
    return max(math.ceil(hours / period_h), 1) * period_h


@dataclass(frozen=True)
class MinimumRun:
    """The constraints and the state that keep a mode on for at least `min_h` hours once it starts."""

    name: str
    """The name of the device's binary variable that is 1 while the mode is on."""
    min_h: float
    ends_by_midnight: bool = False
    period_h: float = 1.0
    """The length of a market period. A run that outlasts the horizon goes on for whole ones."""

    def formulate(self, b: Block, context: FormulationContext) -> Any:
        """Add the minimum up time constraints, and return the hours that remain to be run after the horizon ends."""
        horizon, on, was_on = context.horizon, b.component(self.name), carried(b, context, self.name)
        start, owed = Var(b.intervals, domain=UnitInterval), input_var(b.intervals)
        # An outage or an empty battery can end a run early, so the minimum time needs a slack variable.
        cut_short = slack_var(b.intervals, priority=Priority.FINISH_RUNS)
        for name, component in (("start", start), ("owed", owed), ("cut_short", cut_short)):
            b.add_component(f"{self.name}_{name}", component)
        cut_short.setub(1)
        for t in b.intervals if self.ends_by_midnight else ():
            start[t].setub(float(horizon.left_of_day_h(t) > self.min_h - _TOLERANCE_H))

        def start_is_counted(b: Block, t: int) -> Any:
            """Start-up indicator: start(t) ≥ on(t) − on(t−1). If runs end by midnight, on(t−1) is 0 on a new day."""
            is_new_day = self.ends_by_midnight and (t - 1 in horizon.day_ends or (not t and context.before))
            return start[t] >= on[t] - (0 if is_new_day else was_on(t))

        def runs_its_minimum_time(b: Block, t: int) -> Any:
            """Minimum up time: owed(t) − cut_short(t) + Σ start(s) ≤ on(t), over s less than min_h before t.

            `owed` is 1 while a run from before the horizon must go on, and `cut_short` is a slack variable.
            """
            return owed[t] - cut_short[t] + sum(start[s] for s in horizon.within(self.min_h, t)) <= on[t]

        for rule in (start_is_counted, runs_its_minimum_time):
            b.add_component(f"{self.name}_{rule.__name__}", Constraint(b.intervals, rule=rule))
        run_h = whole_periods_h(self.min_h, self.period_h) if self.min_h else 0
        return sum(start[t] * max(run_h - sum(horizon.hours[t:]), 0) for t in b.intervals)

    def inputs(self, state: State, horizon: Horizon, first: int) -> dict[str, Array]:
        """The parameter `<name>_owed`: 1 in each interval that a run already under way must still cover."""
        return {f"{self.name}_owed": (horizon.ahead_h(first) < state[self._owed_key] - _TOLERANCE_H).astype(float)}

    def idle(self) -> dict[str, float]:
        """The state with the mode off."""
        return {self.name: 0.0, self._owed_key: 0.0}

    def after(self, state: State, running: Iterable[float], hours: Iterable[float]) -> dict[str, float]:
        """The state after the mode has been on or off, as `running` says, through intervals of lengths `hours`."""
        was_on, owed_h = bool(state[self.name]), state[self._owed_key]
        for on, length_h in zip(running, hours, strict=True):
            owed_h = max((owed_h if was_on else self.min_h) - length_h, 0.0) if on > 0.5 else 0.0
            was_on = on > 0.5
        return {self.name: float(was_on), self._owed_key: float(owed_h)}

    @property
    def _owed_key(self) -> str:
        return f"{self.name}{_OWED}"


def is_cut_short(before: State, done: Response) -> bool:
    """Whether a device stopped a run that was still within its minimum time. The plant allows that, for outages."""
    modes = (key.removesuffix(_OWED) for key in before if key.endswith(_OWED) and before[key] > _TOLERANCE_H)
    return not done.on and any(not done.state.get(mode, 1) for mode in modes)
