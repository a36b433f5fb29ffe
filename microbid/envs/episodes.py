"""Run a study in episodes, and pause it wherever its learners act. No learning library is needed here."""

import datetime as dt
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from microbid.agents.operator import Operator
from microbid.agents.pool_iso import PoolIso
from microbid.agents.real_time.plugin import PluginController
from microbid.agents.strategies.gate import Gate
from microbid.agents.strategies.plugin import PluginStrategy
from microbid.core.calendar import Day
from microbid.core.errors import InputError, SettingError, suggest
from microbid.core.plugin import Given, Plugin
from microbid.core.settings import read_date
from microbid.core.values import Array
from microbid.envs import bidding, real_time
from microbid.envs.bidding import Action, BiddingPolicy
from microbid.envs.real_time import RealTimePolicy
from microbid.envs.vectors import Layout, Observation, Parts, as_observation, layout_of, split_action
from microbid.market.gates import EarlyGate
from microbid.sim.inputs.data import load_data
from microbid.sim.model import BidsDue, MarketModel, ModelCache, RealTimeDue
from microbid.sim.parallel.threads import one_thread
from microbid.sim.study.loading import StudyLike, load_study
from microbid.sim.study.schema import Study

Dates = Iterable[dt.date | str]
Info = dict[str, Any]
_DAY = dt.timedelta(days=1)
_UNFIT_BIDDERS = dict.fromkeys(("oracle", "hindsight"), "sees the future, and would show it in its awards") | {
    "adaptive": "replays settled days, in which a learner cannot act"
}
"""The strategies that cannot bid for an operator that learns in real time, and why."""


class _Learner(BiddingPolicy, RealTimePolicy):
    """The policy of an operator that is learning: it does what the environment was last told."""

    chosen: ArrayLike

    def __init__(self, action: Action = "steer") -> None:
        self.action = action

    def act(self, observation: Observation) -> ArrayLike:
        return self.chosen


class Episodes:
    """One study's episodes. Each is a run of that study from the episode's first day to its last.

    With an `action`, the learners bid. With None, they act in real time. Every mapping is by the learner's name.
    """

    def __init__(
        self, study: StudyLike, keys: Sequence[str], action: Action | None, dates: Dates | None, days: int | None
    ) -> None:
        self._study = study = _with_learners(load_study(study), keys, action)
        self._action, self._key = action, "strategy" if action else "real_time"
        self.names = [name for key in keys for name in study.operators[key].names(key)]
        self._ends, self._draws_start = _episode_ends(study, dates, days), dates is not None or days is not None
        self._cache = ModelCache(load_data(study))
        self._warm_ups: dict[dt.date, list[tuple[int, str, Day, Array]]] = {}
        data = self._cache.data
        for note in ["The data is synthetic.", *data.notes] if data.is_synthetic else data.notes:
            warnings.warn(note, stacklevel=3)
        self.action_layouts: dict[str, Layout] = {}
        self.reset(np.random.default_rng(0), {"start": min(self._ends)})  # to see the vectors' parts
        self._is_under_way = False
        self.observation_layouts = {
            name: layout_of({key: np.size(part) for key, part in parts.items()}) for name, parts in self._parts.items()
        }

    def reset(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Begin an episode, and run it until the learners first act."""
        start, self._is_under_way = self._start(rng, (options or {}).get("start")), False
        study = self._study.model_copy(update={"start": start, "end": self._ends[start]})
        cache = _ending_on(study.end, self._cache)
        if study.market.traded.prices_respond:
            self._model = self._warm_pool(study, cache)
        else:  # price takers do not affect one another
            self._model = MarketModel(study, _cache=cache, _only=self.names)
        self._learners = [operator for operator in self._model.operators if operator.name in self.names]
        self._realized, self._turns = dict.fromkeys(self.names, 0.0), self._play()
        self._advance()

    def step(self, actions: Mapping[str, ArrayLike]) -> None:
        """Act, and run until the learners act again or the episode ends."""
        if not self._is_under_way:
            raise RuntimeError("No episode is under way. Call reset first.")
        if missing := [name for name in self.names if name not in actions]:
            raise ValueError(f'There is no action for "{missing[0]}". Give one for each of {", ".join(self.names)}.')
        for name in self.names:
            split_action(actions[name], self.action_layouts[name])  # in a policy, a bad one would only be an event
            self._model._plugins.instances[name][self._key].own.chosen = actions[name]
        self._advance()

    @property
    def is_over(self) -> bool:
        return not self._is_under_way

    def observation(self, name: str) -> Observation:
        """What the learner knows. After the episode's end, it is the last observation again."""
        return as_observation(self._parts[name])

    def reward(self, name: str) -> float:
        return float(sum(self._settled[name].values()))

    def info(self, name: str) -> Info:
        settled, events = self._settled[name], self._events[name]
        return {"day": self._day, "realized": self._realized[name], "settled": settled, "events": events}

    @one_thread
    def _warm_pool(self, study: Study, cache: ModelCache) -> MarketModel:
        """A pool's model, past its warm-up. That is cleared once for each start, and then only published again."""
        data, start = cache.data, study.start
        # An episode makes its own prices, so it must not be handed another's forecasts of them.
        model = MarketModel(study, _cache=replace(cache, data=replace(data, warm_up=[]), forecasters={}))
        iso, days = model.iso, data.world.calendar.between(start - len(data.warm_up) * _DAY, start - _DAY)
        assert isinstance(iso, PoolIso)
        if start not in self._warm_ups:
            iso.warm_up(days)
            self._warm_ups[start] = [(bus, name, day, n.copy()) for day in days for bus, name, n in iso.published(day)]
        for published in self._warm_ups[start]:
            iso.publish_again(*published)
        return model

    @one_thread
    def _advance(self) -> None:
        self._settled: dict[str, dict[dt.date, float]] = {name: {} for name in self.names}
        self._events: dict[str, list[tuple[dt.date, str, str]]] = {name: [] for name in self.names}
        self._is_under_way = False  # and stays so if this is interrupted
        if turn := next(self._turns, None):
            (self._day, self._parts), self._is_under_way = turn, True

    def _play(self) -> Iterator[tuple[dt.date, dict[str, Parts]]]:
        """Follow the model's timetable. Where the learners are to act, yield the day and what each observes."""
        first_gate = self._first_gate() if self._action else None
        for position, day in enumerate(self._model.days):
            for due in self._model._timetable(position):
                if self._action and isinstance(due, BidsDue) and due.gate == first_gate:
                    yield due.day.date, dict(self._at_gate(due, self._action))
                elif not self._action and isinstance(due, RealTimeDue):
                    for step in range(len(self._learners[0].today.emulator.readings), due.until):
                        yield day.date, {learner.name: self._before_step(learner) for learner in self._learners}
                        self._model.iso.operate(day, self._model.operators, until=step + 1)
            for learner in self._learners:
                self._settled[learner.name][day.date] = learner.realized
                self._realized[learner.name] += learner.realized
                self._events[learner.name] += [(day.date, kind, what) for kind, what in learner.today.events]

    def _at_gate(self, due: BidsDue, action: Action) -> Iterator[tuple[str, Parts]]:
        for learner, info in self._model.iso.inform(due.day, self._learners, due.gate):
            gate = Gate(learner.bid_context(info, due.gate))
            self.action_layouts[learner.name] = bidding.action_layout(gate, action)
            yield learner.name, bidding.observe(gate)

    def _before_step(self, learner: Operator) -> Parts:
        operation = self._model.iso._operations[learner.name]
        assert isinstance(operation.controller, PluginController)
        now = operation.controller.preview(operation.interval())
        self.action_layouts[learner.name] = real_time.action_layout(now)
        if learner.site.is_parked or not self.action_layouts[learner.name]:
            fix = "Add one, or give it a strategy other than passive."
            raise InputError(f'{self._study._origin.label}: "{learner.name}" runs no battery or generator. {fix}')
        return real_time.observe(now)

    def _first_gate(self) -> EarlyGate | None:
        """The early gate at which the learners first bid, or None for energy's."""
        early = self._model.iso.market.early_gates
        gates = {next(filter(learner.bids_at, early), None) for learner in self._learners}
        if len(gates) > 1:
            fix = 'Let each sell a product of the same first gate, under "products".'
            raise InputError(f"{self._study._origin.label}: the learners' first gates are at different times. {fix}")
        return gates.pop()

    def _start(self, rng: np.random.Generator, given: Any) -> dt.date:
        if given is None:
            return list(self._ends)[rng.integers(len(self._ends)) if self._draws_start else 0]
        if (start := _date(given, "start")) not in self._ends:
            raise InputError(f"start is {start}, and no episode that starts then fits in the environment's dates.")
        return start


def _ending_on(end: dt.date, cache: ModelCache) -> ModelCache:
    """The cache, with vehicles' stays cut at the end of the day `end`, as they are in a run that ends then."""
    world = cache.data.world
    end_s = world.calendar.time_s(world.calendar.span(world.calendar[end]).stop)
    logs = {source: replace(log, end_s=end_s) for source, log in world.session_logs.items()}
    return replace(cache, data=replace(cache.data, world=replace(world, session_logs=logs))) if logs else cache


def _with_learners(study: Study, keys: Sequence[str], action: Action | None) -> Study:
    """The study with `_Learner` as these operators' strategy, or with no `action` as their controller."""
    operators, plugin = dict(study.operators), {"source": f"{__name__}:_Learner", "given": Given(_Learner)}
    if not keys or len({*keys}) < len(keys):
        raise InputError(f"{study._origin.label}: name each operator that learns once. {suggest('', operators)}")
    for key in keys:
        if key not in operators:
            raise InputError(f'{study._origin.label}: there is no operator "{key}". {suggest(str(key), operators)}')
        own = operators[key]
        if action:
            operators[key] = own.model_copy(update={"strategy": PluginStrategy(**plugin, options={"action": action})})
        elif why := _UNFIT_BIDDERS.get(own.strategy.type):
            complaint = f"is {own.strategy.type}, which {why}. Name another operator, or change its strategy."
            raise study._origin.error(SettingError(complaint, "operators", key, "strategy"))
        else:
            operators[key] = own.model_copy(update={"real_time": Plugin(**plugin)})
    return study.model_copy(update={"operators": operators, "attribution": False})


def _episode_ends(study: Study, dates: Dates | None, days: int | None) -> dict[dt.date, dt.date]:
    """The last day of the episode from each possible start, in order. No episode leaves `dates`."""
    if isinstance(dates, str | dt.date):
        raise InputError(f"dates is {dates}. Give a list of days, such as pandas.date_range(FIRST, LAST).")
    in_study = {study.start + n * _DAY for n in range((study.end - study.start).days + 1)}
    allowed = in_study if dates is None else {_date(date, "dates") for date in dates}
    if outside := allowed - in_study:
        fix = "Remove it, or move the study's start or end."
        raise InputError(f"{study._origin.label}: dates has {min(outside)}, which is not a day of the study. {fix}")
    if days is not None and not (isinstance(days, int | np.integer) and days > 0):
        raise InputError(f"days is {days!r}. Give the length of an episode, as a whole number above 0.")
    ends: dict[dt.date, dt.date] = {}
    for date in sorted(allowed, reverse=True):
        ends[date] = ends.get(date + _DAY, date)
    if days is not None:
        rest = (int(days) - 1) * _DAY
        ends = {start: start + rest for start, end in ends.items() if start + rest <= end}
    if not ends:
        fix = "Give more dates, or fewer days."
        raise InputError(f"{study._origin.label}: the dates hold no episode of {days or 1} days in a row. {fix}")
    return dict(sorted(ends.items()))


def _date(given: Any, argument: str) -> dt.date:
    try:
        return read_date(given.date() if isinstance(given, dt.datetime) else given)
    except SettingError as mistake:
        raise InputError(f"A day in {argument} {mistake.complaint}") from None
