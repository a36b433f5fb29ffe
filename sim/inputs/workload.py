"""Warn of a study that is within the limits, but will be very slow or large, and name the key that makes it so.

The estimate is a power law in the size of each operator's MILP, fitted to the demo's microgrid on the benchmarks'
machine. It knows nothing of feeders, pools, plug-ins or integer search, which all add to it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from microbid.agents.strategies.adaptive import Adaptive
from microbid.agents.strategies.strategy import Strategy
from microbid.agents.strategies.two_stage import WithRecourse
from microbid.core.errors import Place, SettingError
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.information.world import World
from microbid.sim.study.operators import OperatorSettings
from microbid.sim.study.schema import Study

_LONG_RUN_S, _LONG_DAY_S, _MUCH_MEMORY_MB = 7200, 60, 4000
_USUAL_DEVICES, _USUAL_SCENARIOS = 5, 10
_SOLVE_S, _CURVE_SOLVES = 0.005, 30
"""One re-schedule of the usual devices over 24 periods, and how many of those a bid's curves take."""
_TWO_STAGE_S = 0.002
"""A two-stage bid takes this, times its scenarios to the power 1.5."""
_SCENARIO_MB, _RESULTS_MB = 0.8, 0.001
"""For the usual devices: one scenario of a bid, and the results of one step."""


@dataclass(frozen=True)
class _Workload:
    """What one entry of `operators` asks for."""

    members: int
    days: int
    devices: int
    periods: int
    steps: int
    """The real-time intervals of a day."""
    replans: int
    """How often each of those is planned: once for real time, and again for attribution and for each candidate."""
    curves: int
    scenarios: int

    @property
    def _width(self) -> float:
        return max(self.devices / _USUAL_DEVICES, 0.5)

    @property
    def _size(self) -> float:
        return self._width * self.periods / 24

    @property
    def day_s(self) -> float:
        """Processor seconds for one day of one member."""
        solves = 1 + self.steps * self.replans + self.curves * _CURVE_SOLVES
        solve_s = _SOLVE_S * self._width**2 * (self.periods / 24) ** 1.3  # both the pivots and their cost grow
        return float(solves * solve_s + _TWO_STAGE_S * (self.scenarios * self._size) ** 1.5)

    @property
    def seconds(self) -> float:
        return self.members * self.days * self.day_s

    @property
    def memory_mb(self) -> float:
        steps = self.members * self.days * self.steps * self.devices / _USUAL_DEVICES
        return _SCENARIO_MB * self.scenarios * self._size + _RESULTS_MB * steps


def workload_notes(study: Study, world: World) -> Iterator[str]:
    """Yield one warning if the run would take hours or gigabytes, or one operator's day minutes."""
    loads = {key: _workload(study, operator, world) for key, operator in study.operators.items()}
    seconds, memory_mb = sum(load.seconds for load in loads.values()), sum(load.memory_mb for load in loads.values())
    if seconds > _LONG_RUN_S or memory_mb > _MUCH_MEMORY_MB:
        key = max(loads, key=lambda key: loads[key].seconds)
    elif loads[key := max(loads, key=lambda key: loads[key].day_s)].day_s <= _LONG_DAY_S:
        return
    place, what, fix = _cause(study, key, loads[key], world)
    memory = f", and {memory_mb / 1000:,.0f} GB of memory" if memory_mb >= 1000 else ""
    cost = f"by a rough estimate, the run will take {_in_words(seconds)} of one processor{memory}"
    yield str(study._origin.error(SettingError(f"{what}: {cost}. {fix}", *place)))


def _workload(study: Study, operator: OperatorSettings, world: World) -> _Workload:
    strategy, is_active = operator.strategy, not operator.strategy.is_passive
    candidates: list[Strategy] = list(strategy.among.values()) if isinstance(strategy, Adaptive) else [strategy]
    has_curves = getattr(strategy, "curve", None)
    return _Workload(
        members=operator.count or 1,
        days=(study.end - study.start).days + 1,
        devices=len(study.microgrids[operator.microgrid].devices),
        periods=24 * 60 // study.market.period_minutes,
        steps=24 * 60 // study.step_minutes,
        replans=len(candidates) + study.attribution if is_active else 1,
        curves=sum(getattr(one, "curve", False) if has_curves is None else has_curves for one in candidates),
        scenarios=_most_scenarios(strategy, study, world)[0],
    )


def _most_scenarios(strategy: Strategy, study: Study, world: World) -> tuple[int, Place]:
    """The scenarios of the strategy's largest two-stage program, and the place of their key. Others solve just one."""
    each: dict[Place, Strategy] = {(): strategy}
    if isinstance(strategy, Adaptive):
        each = {("among", label): one for label, one in strategy.among.items()}
    counts = [
        (_kept(settings, study, world), (*place, *path))
        for place, one in each.items()
        for path, settings in (one.scenario_settings() if isinstance(one, WithRecourse) else ())
    ]
    return max(counts, key=lambda pair: pair[0], default=(1, ()))


def _kept(scenarios: Scenarios, study: Study, world: World) -> int:
    """How many scenarios are left after reduction: never more than there were."""
    if scenarios.file is not None:
        given = len(world.scenario_files[scenarios.file][study.start])
        return min(scenarios.count or given, given)
    count, drawn = scenarios.count or _USUAL_SCENARIOS, scenarios.draws
    return (
        count
        if scenarios.generator
        else min(count, scenarios.history_days if scenarios.method == "past_days" else drawn)
    )


def _cause(study: Study, key: str, load: _Workload, world: World) -> tuple[Place, str, str]:
    """The setting whose usual value would save the most: its place, what it asks for, and the fix."""
    operator, workers = study.operators[key], "share the run among processors with --workers"
    causes: list[tuple[_Workload, Place, str, str]] = [
        (
            replace(load, scenarios=min(load.scenarios, _USUAL_SCENARIOS)),
            ("operators", key, "strategy", *_most_scenarios(operator.strategy, study, world)[1]),
            f"keeps {load.scenarios:,} scenarios",
            'Set its "count" to 50 or fewer, and they are reduced to that many.',
        ),
        (
            replace(load, members=1),
            ("operators", key, "count"),
            f"is {load.members:,}",
            f"Use fewer and larger members, or {workers}.",
        ),
        (
            replace(load, devices=min(load.devices, _USUAL_DEVICES)),
            ("microgrids", operator.microgrid, "devices"),
            f"has {load.devices:,} devices",
            "Write similar devices as one, with their sizes added up.",
        ),
        (
            replace(load, steps=load.periods),
            ("step_minutes",),
            f"is {study.step_minutes}",
            f"Use a longer step or fewer days, or {workers}.",
        ),
    ]
    usual, place, what, fix = min(causes, key=lambda cause: cause[0].seconds)
    if 2 * usual.seconds > load.seconds:
        return ("end",), f"gives {load.days:,} days", f"Run fewer days or operators, or {workers}."
    return place, what, fix


def _in_words(seconds: float) -> str:
    """A time to one significant figure, which is all that the estimate is good for."""
    fitting = (pair for pair in (("days", 86_400), ("hours", 3600)) if seconds >= 2 * pair[1])
    unit, unit_s = next(fitting, ("minutes", 60))
    return f"{float(f'{max(seconds / unit_s, 2):.1g}'):,.0f} {unit}"
