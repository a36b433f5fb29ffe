"""Random trials of one device: its schedules are played on its plant, and what its plant does is put to its MILP."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from microbid.agents.device_check.block import HEAT, OUTPUT, DeviceBlock, held
from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.emulator import interval_actuals
from microbid.assets.devices.capabilities import Storage
from microbid.assets.devices.device import HELD_MWH, Response, SetPoint, State
from microbid.core.calendar import Day
from microbid.core.horizon import Horizon, intervals_from
from microbid.core.plugin import PluginFailed
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array
from microbid.solver.problem import PriceList, Solution, SolveFailed

_SCHEDULED_DAYS, _RESCHEDULES, _DRIVEN_DAYS = 8, 2, 3
_PRICE_LEVELS = 100.0, 1e3, 30.0, 3e4
"""In $/MWh. Some trials are about a device's costs, and others dwarf them, so that it runs to its limits."""
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-5, 1e-6

Days = Sequence[tuple[Day, TimeSeries]]
"""Some days, each with its values at every step."""


class _Disagreement(Exception):
    """Ends a kind of trial at its first finding, since all after that would follow from it."""


class Trials:
    """The trials of one device at one site. They are the same for the same seed."""

    def __init__(self, site: MicrogridModel, name: str, days: Days, seed: int) -> None:
        self._site, self._device, self._days = site, site.devices[name], days
        self._rng = np.random.default_rng(seed)
        self._block = cache(partial(DeviceBlock, site, self._device))
        self._reach_mw = 0.0
        """The largest output that a schedule has had, which sizes the set points that go beyond it."""

    def disagreements(self) -> Iterator[str]:
        """Yield a sentence for each kind of disagreement that is found."""
        try:
            yield from self._in_turn()
        except PluginFailed as failure:
            yield str(failure)

    def _in_turn(self) -> Iterator[str]:
        for trial in (self._check_bounds, self._play_schedules, self._drive_plant):
            try:
                trial()
            except _Disagreement as found:
                yield str(found)
                if trial == self._check_bounds:
                    return

    def _check_bounds(self) -> None:
        day, actual = self._days[0]
        try:
            names = self._block(Horizon.of_periods(day)).unbounded(actual.by_period(day), self._device.initial_state())
        except SolveFailed as failure:
            raise _unsolved(failure, _when(day, 0), self._device.initial_state()) from None
        if names:
            raise _Disagreement(f"Nothing bounds {' or '.join(names)}. Give each variable bounds on both sides.")

    def _play_schedules(self) -> None:
        """Follow a day-ahead schedule, and then real-time ones from states that the plant reaches during the day."""
        state = self._device.initial_state()
        for count in range(_SCHEDULED_DAYS):
            day, actual = self._days[count % len(self._days)]
            level = _PRICE_LEVELS[count % len(_PRICE_LEVELS)]
            edges = np.arange(0, day.steps + 1, day.steps_per_period).tolist()
            reached = self._play(day, actual, Horizon.of_periods(day), edges, 0, state, level)
            for _ in range(_RESCHEDULES):
                step = int(self._rng.choice(list(reached)[:-1]))
                ahead = intervals_from(step, day.steps_per_hour, (day.steps,), day.steps_per_period)
                reached = self._play(day, actual, ahead.horizon, ahead.edges.tolist(), step, reached[step], level)
            state = reached[day.steps]

    def _play(
        self, day: Day, actual: TimeSeries, horizon: Horizon, edges: list[int], step: int, state: State, level: float
    ) -> dict[int, State]:
        """Schedule from `step` at random prices, follow that, and return the plant's state at each later edge."""
        block, profiles, first = self._block(horizon), actual.averaged(np.array(edges)), edges.index(step)
        try:
            solution = block.best(profiles, state, first, self._random_prices(block, profiles, level))
        except SolveFailed as failure:
            raise _unsolved(failure, _when(day, step), state) from None
        powers = [solution[f"device.{name}"] for name in (OUTPUT, HEAT) if name in block.compared]
        self._reach_mw = max(self._reach_mw, float(np.abs(powers).max()))
        reached = {step: state}
        for t in horizon.intervals[first:]:
            planned, before = block.at(solution, t), reached[edges[t]]
            held_mw = {name: mw for name in block.sold if (mw := planned[held(name)])}
            order = SetPoint(planned[OUTPUT], held_mw, "device.on" in solution and solution["device.on"][t] > 0.5)
            done, reported = self._respond(replace(order, heat_mw=planned.get(HEAT)), before, profiles, horizon, t)
            if t in horizon.day_ends:  # a state may begin anew at midnight
                planned |= self._planned_state(solution, np.array(horizon.hours), first, state)
            if differences := self._differences(planned, reported, "in the schedule"):
                start = f"a schedule made at {day.clock(step)}{_from(state)}"
                raise _Disagreement(f"At {_when(day, edges[t])}, the plant does not follow {start}: {differences}.")
            self._check_storage(before, done, horizon.hours[t], _when(day, edges[t]))
            reached[edges[t + 1]] = done.state
        return reached

    def _drive_plant(self) -> None:
        """Send set points within and beyond the limits. The formulation must allow whatever the plant then does.

        A plant cannot look ahead to what is due at midnight, so the block's day ends after one more, long interval.
        """
        rng, state, reach_mw = self._rng, self._device.initial_state(), self._reach_mw or 1.0
        heat = self._device.as_heat()
        for count in range(_DRIVEN_DAYS):
            day, actual = self._days[count % len(self._days)]
            today = Horizon.of_steps(day)
            block = self._block(Horizon((*today.hours, 24.0), (day.steps,)))
            profiles = TimeSeries(actual.rows, actual.numbers.take(block.horizon.intervals, axis=1, mode="clip"))
            shares = rng.uniform(-1.5, 1.5, day.steps) * rng.choice([0.2, 1, 3], day.steps)
            if count < 2:  # push one way for long enough to fill a store, and on the next day to empty it
                shares[: 3 * day.steps // 4] = (-3, 3)[count]
            for t, share in enumerate(shares.tolist()):
                held_mw = {name: reach_mw * float(rng.choice([0.2, 3])) for name in block.sold if rng.random() < 0.4}
                order = SetPoint(None if rng.random() < 0.1 else share * reach_mw, held_mw, bool(rng.random() < 0.7))
                if heat and (not heat.is_electric or rng.random() < 0.5):
                    order = replace(order, mw=None, heat_mw=order.mw)
                done, reported = self._respond(order, state, actual, today, t)
                if t not in today.day_ends:
                    try:
                        allowed = block.at(block.nearest(profiles, state, t, reported), t)
                    except SolveFailed as failure:
                        raise _unsolved(failure, _when(day, t), state) from None
                    if differences := self._differences(allowed, reported, "in the nearest schedule"):
                        power = {OUTPUT: order.mw} if order.heat_mw is None else {HEAT: order.heat_mw}
                        asked = _listed(power | {held(name): mw for name, mw in held_mw.items()})
                        what = f"the plant does what the formulation forbids, when asked for {asked}{_from(state)}"
                        raise _Disagreement(f"At {_when(day, t)}, {what}: {differences}.")
                state = done.state

    def _random_prices(self, block: DeviceBlock, profiles: TimeSeries, level: float) -> PriceList:
        """Random prices on output and held capacity. Accounts keep their sign, since a cost may be an upper bound."""
        rng, hours = self._rng, np.array(block.horizon.hours)
        swings = np.sin(block.horizon.starts_h * rng.uniform(0.1, 1) + rng.uniform(0, 2 * np.pi))
        energy = level * (swings + rng.choice([0.1, 1]) * rng.normal(size=len(hours)))
        capacity = level * rng.choice([0, 0.3, 2], (len(block.sold), 1)) * rng.uniform(-0.5, 1, len(hours))
        prices: list[tuple[str, Array | float]] = [(OUTPUT, energy * hours), ("held_mw", capacity * hours)]
        if HEAT in block.compared:
            prices.append((HEAT, level * rng.normal(size=len(hours)) * hours))
        for account in self._device.all_accounts():
            price, slight = account.signed_price(profiles), level / (1e3 if account.is_income else -1e3)
            prices.append((account.quantity, np.where(price == 0, slight, price)))
        return [*prices, *((name, -level / 1e3) for name in self._device.tie_breaks)]

    def _respond(
        self, order: SetPoint, state: State, profiles: TimeSeries, horizon: Horizon, t: int
    ) -> tuple[Response, dict[str, float]]:
        """The plant's response, and each of its numbers under the name that the block has for it."""
        now = interval_actuals(self._site, profiles.at(t), horizon.hours[t], t in horizon.day_ends)
        done = self._device.respond(order, state, now)
        reported = {**done.state, **done.usage, OUTPUT: done.mw, HELD_MWH: sum(done.held_mw.values()) * now.hours}
        reported |= {HEAT: done.heat_mw} if self._device.as_heat() else {}
        reported |= {held(name): done.held_mw.get(name, 0.0) for name in self._site.products}
        return done, {**reported, **done.state} if now.is_day_end else reported

    def _planned_state(self, schedule: Solution, hours: Array, first: int, state: State) -> State:
        try:
            return self._device.planned_state(lambda name: schedule[f"device.{name}"][first:], hours[first:], state)
        except KeyError as missing:
            name = missing.args[0].removeprefix("device.")
            raise _Disagreement(f'The state "{name}" is not in the block. Add it, or write planned_state.') from None

    def _differences(self, planned: Mapping[str, float], reported: Mapping[str, float], where: str) -> str:
        planned = {held(name): 0.0 for name in self._site.products} | dict(planned)  # it may not sell them all
        return "; ".join(
            f"{name} is {planned[name] + 0.0:.7g} {where}, and {reported[name] + 0.0:.7g} in the plant"
            for name in sorted(planned, key=lambda name: name != OUTPUT)
            if not self._are_close(planned[name], reported[name])
        )

    def _are_close(self, one: float, other: float) -> bool:
        size = max(abs(one), abs(other), self._reach_mw)
        return abs(one - other) <= _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * size

    def _check_storage(self, before: State, done: Response, hours: float, when: str) -> None:
        """A store keeps within the numbers that it declares, since offers and hindsight's proof rest on them."""
        if store := self._device.as_storage():
            for name, number, least, most in _declared_ranges(store, before["soc_mwh"], done, hours):
                if not self._are_close(number, limit := min(max(number, least), most)):
                    raise _Disagreement(f"At {when}, {name} is {number:.7g}, but as_storage allows only {limit:.7g}.")


def _declared_ranges(
    store: Storage, before_mwh: float, done: Response, hours: float
) -> Iterator[tuple[str, float, float, float]]:
    yield OUTPUT, done.mw, -store.charge_mw, store.discharge_mw
    yield "soc_mwh", done.state["soc_mwh"], store.min_mwh, store.max_mwh
    if store.is_plain:
        per_mwh = store.charge_efficiency if done.mw < 0 else 1 / store.discharge_efficiency
        mwh = before_mwh - done.mw * hours * per_mwh
        yield "soc_mwh", done.state["soc_mwh"], mwh, mwh


def _unsolved(failure: SolveFailed, when: str, state: State) -> Exception:
    if isinstance(failure, PluginFailed):
        return failure
    fix = "Link intervals with carried, give a target a slack_var, and keep the plant's state within its bounds."
    return _Disagreement(f"At {when}, the formulation has no schedule{_from(state)} ({failure}). {fix}")


def _when(day: Day, step: int) -> str:
    return f"{day.clock(step)} on {day.date}"


def _from(state: State) -> str:
    return f" from {_listed(state)}" if state else ""


def _listed(numbers: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name} = {'None' if n is None else f'{n:.7g}'}" for name, n in numbers.items())
