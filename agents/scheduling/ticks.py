"""Find the awards in whole ticks that are nearest to given ones, among those that the devices can deliver.

Rounding each period alone will not do: a battery would sell what it had not bought, and a generator would run below its
minimum. So the scheduling MILP is solved with its bid in whole ticks. In the equations, p is energy or a capacity
product, t is a period, and the suffix `_mw` is left off.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Integers, NonNegativeReals, Reals, Set, Var

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.formulation import build_model
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.agents.scheduling.problem import build_problem
from microbid.agents.scheduling.schedule import Schedule
from microbid.assets.devices.device import Block
from microbid.core.values import Array
from microbid.market.bids import clean_mw
from microbid.solver.milp import Solver
from microbid.solver.problem import Bounds
from microbid.solver.program import Program, compile_model
from microbid.solver.variables import input_var

_OVER_PROFIT = 10
"""What moving a MWh of the bid weighs, in multiples of the day's highest price. Profit only chooses among moves."""
_FIRST = 30
"""How many times the first aim outweighs the second. It is finite, so that a unit whose only output is 2.05 MW bids
2.0 MW and not nothing."""
_GAP = 1e-3


@dataclass(frozen=True)
class Rounded:
    """Awards in whole ticks, and what rounding them cost."""

    ticks: Array
    """A row for energy and then for each of the site's products, with a column for each period."""
    excess_mw: Array
    """In each period, how much further the devices are from the rounded awards than from the given ones."""
    lost_profit: float


class TickScheduler:
    """Rounds one day's awards. `inputs` must have a `recourse`, so that delivery may miss the bid."""

    def __init__(self, site: MicrogridModel, inputs: ScheduleInputs, rounds_energy: bool) -> None:
        self._site, self._inputs, self.tick_mw = site, inputs, site.market.tick_mw
        self._problem, self._terms = build_problem(site, inputs, {})
        prices, hours = site.market.prices(inputs.profiles), inputs.horizon.hours
        self._weight = _OVER_PROFIT * max(np.abs([prices.day_ahead, *prices.capacity.values()]).max(), 1) * hours[0]
        # Shedding load is no way to keep to a bid.
        sheds = [device_key(at, a.quantity) for at, own in enumerate(site.accounts) for a in own if a.line == "shed"]
        self._shed_prices = [(quantity, -2 * _FIRST * self._weight / hours[0]) for quantity in sheds]
        model = build_model(site, inputs)
        _add_distances(model)
        self._exact = compile_model(model, hours)
        _add_ticks(model, self.tick_mw, rounds_energy)
        self._whole = compile_model(model, hours)

    def nearest(self, wanted_mw: Array, least_ticks: Array, most_ticks: Array) -> Rounded:
        """Round `wanted_mw`, within the bounds. All three have the shape of `Rounded.ticks`. May raise `SolveFailed`.

        A hedged bid deviates from the forecast on purpose. So the given awards are scheduled first, and the rounded
        ones may deviate as far as they do. No unit is started for the sake of rounding.
        """
        before = self._solve(self._exact, wanted_mw, 0.0, {}, move=_FIRST, excess=1)
        bounds: Bounds = {name: (0.0, on.round()) for name, on in before.commitments().items()}
        bounds, allowed_mw = {**bounds, "ticks": (least_ticks, most_ticks)}, np.abs(before.solution["deviation_mw"])
        after = self._solve(self._whole, wanted_mw, allowed_mw, bounds, move=1, excess=_FIRST)
        excess_mw = clean_mw(after.solution["excess_mw"])
        return Rounded(after.solution["ticks"].round(), excess_mw, before.profit() - after.profit())

    def _solve(
        self, program: Program, wanted_mw: Array, allowed_mw: Array | float, bounds: Bounds, move: float, excess: float
    ) -> Schedule:
        fraction = wanted_mw / self.tick_mw % 1
        slope = 1 - 2 * fraction
        chord = {"chord_slope": slope, "chord_mw": fraction * self.tick_mw * (1 + slope) - slope * wanted_mw}
        problem = replace(
            self._problem,
            inputs={**self._problem.inputs, "wanted_mw": wanted_mw, "allowed_mw": allowed_mw, **chord},
            prices=[
                *self._problem.prices,
                *self._shed_prices,
                ("moved_mw", -move * self._weight),
                ("excess_mw", -excess * self._weight),
            ],
            bounds=bounds,
        )
        solution = Solver(program, _GAP, self._site.solver).solve(problem)
        return Schedule(self._site, self._inputs, self._terms, solution)


def _bid_mw(m: Block, row: int, t: int) -> Any:
    return m.award_mw[m.products.at(row), t] if row else m.energy_mw[t]  # Pyomo counts from 1


def _add_distances(m: Block) -> None:
    m.bid_rows = Set(initialize=range(1 + len(m.products)))
    m.wanted_mw, m.allowed_mw = input_var(m.bid_rows, m.intervals), input_var(m.intervals)
    m.moved_mw = Var(m.bid_rows, m.intervals, domain=NonNegativeReals)
    m.excess_mw = Var(m.intervals, domain=NonNegativeReals)

    @m.Constraint([1, -1], m.bid_rows, m.intervals)
    def move_is_measured(m: Block, sign: int, row: int, t: int) -> Any:
        """moved[p, t] ≥ |bid[p, t] − wanted[p, t]|"""
        return m.moved_mw[row, t] >= sign * (_bid_mw(m, row, t) - m.wanted_mw[row, t])

    @m.Constraint([1, -1], m.intervals)
    def excess_is_measured(m: Block, sign: int, t: int) -> Any:
        """excess[t] ≥ |deviation[t]| − allowed[t]"""
        return m.excess_mw[t] >= sign * m.deviation_mw[t] - m.allowed_mw[t]


def _add_ticks(m: Block, tick_mw: float, rounds_energy: bool) -> None:
    m.ticks = Var(m.bid_rows, m.intervals, domain=lambda m, row, t: Integers if row or rounds_energy else Reals)
    m.chord_mw, m.chord_slope = input_var(m.bid_rows, m.intervals), input_var(m.bid_rows, m.intervals)

    @m.Constraint(m.bid_rows, m.intervals)
    def bid_is_in_ticks(m: Block, row: int, t: int) -> Any:
        """bid[p, t] = tick × ticks[p, t]"""
        return _bid_mw(m, row, t) == tick_mw * m.ticks[row, t]

    @m.Constraint(m.bid_rows, m.intervals)
    def move_is_above_the_chord(m: Block, row: int, t: int) -> Any:
        """moved[p, t] ≥ the line through its values at the two ticks around wanted[p, t].

        It is redundant in the MILP. It tightens the LP relaxation, which would otherwise move nothing.
        """
        return m.moved_mw[row, t] >= m.chord_mw[row, t] + m.chord_slope[row, t] * _bid_mw(m, row, t)
