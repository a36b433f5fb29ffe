"""One device's block of the MILP, compiled alone, with no tie and no market around it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, Constraint, Expression, NonNegativeReals, Set, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.device_block import add_context, add_device
from microbid.agents.scheduling.problem import own_inputs
from microbid.assets.devices.device import Device, State
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.solver.milp import Solver
from microbid.solver.problem import PriceList, Problem, Solution
from microbid.solver.program import compile_model
from microbid.solver.variables import input_var, is_by_interval, is_input, is_slack

OUTPUT, HEAT = "output_mw", "heat_mw"
_GAP = 1e-8
"""A wider gap could leave a cheap quantity, such as a start-up, above what the schedule needs."""
_HUGE = 1e9
_OUTPUT_WEIGHT, _HELD_WEIGHT = 1e4, 1e2
"""The nearest schedule matches the output first, and then the held capacity, since all else follows from those."""


def held(product: str) -> str:
    return f"held_mw[{product}]"


class DeviceBlock:
    """The block for one horizon. `compared` names each quantity that both it and the plant report."""

    def __init__(self, site: MicrogridModel, device: Device, horizon: Horizon) -> None:
        self._site, self._device, self.horizon = site, device, horizon
        m = ConcreteModel()
        context = add_context(m, site, horizon)
        m.device = b = PyomoBlock()
        add_device(b, device, context)
        self.sold: list[str] = list(b.products)
        self._variables = [v.name for v in b.component_objects(Var) if len(v) and not (is_input(v) or is_slack(v))]

        metered = [account.quantity for account in device.all_accounts()]
        rows = {
            name: list(b.component(name).values())
            for name in (OUTPUT, *([HEAT] if device.as_heat() else []), *metered, *device.initial_state())
            if name not in device.approximations() and is_by_interval(b, name)
        }
        rows |= {held(name): [b.held_mw[name, t] for t in b.intervals] for name in self.sold}
        self.compared = list(rows)
        m.names = Set(initialize=self.compared)
        m.quantity = Expression(m.names, m.intervals, rule=lambda m, name, t: rows[name][t])
        m.given, m.distance = input_var(m.names, m.intervals), Var(m.names, m.intervals, domain=NonNegativeReals)
        m.distance_is_absolute = Constraint(
            [1, -1],
            m.names,
            m.intervals,
            rule=lambda m, sign, name, t: m.distance[name, t] >= sign * (m.quantity[name, t] - m.given[name, t]),
        )
        self._program = compile_model(m, horizon.hours)

    def best(self, profiles: TimeSeries, state: State, first: int, prices: PriceList) -> Solution:
        """The best schedule from `state` in the interval `first`, at these prices of the device's own quantities."""
        problem = Problem(self._inputs(profiles, state, first), [(f"device.{k}", price) for k, price in prices], first)
        return Solver(self._program, _GAP).solve(problem)

    def nearest(self, profiles: TimeSeries, state: State, t: int, given: Mapping[str, float]) -> Solution:
        """The schedule of interval `t` that is nearest to `given`. Slacks are free, and later intervals left out."""
        program, is_later = self._program, self._program.row_interval > t
        lower, upper = np.where(is_later, -np.inf, program.row_lower), np.where(is_later, np.inf, program.row_upper)
        weights = {OUTPUT: _OUTPUT_WEIGHT, HEAT: _HELD_WEIGHT} | {held(name): _HELD_WEIGHT for name in self.sold}
        price = np.outer([-weights.get(name, 1.0) for name in self.compared], np.equal(self.horizon.intervals, t))
        inputs = self._inputs(profiles, state, t) | {"given": np.array([[given[name]] for name in self.compared])}
        solver = Solver(replace(program, row_lower=lower, row_upper=upper, slacks=[]), _GAP)
        return solver.solve(Problem(inputs, [("distance", price)], t, relaxed_from=t + 1))

    def at(self, solution: Solution, t: int) -> dict[str, float]:
        return dict(zip(self.compared, solution["quantity"][:, t].tolist(), strict=True))

    def unbounded(self, profiles: TimeSeries, state: State) -> list[str]:
        """The variables that neither their bounds nor the constraints keep finite."""
        program, inputs, found = self._program, self._inputs(profiles, state, 0), []
        box = dict.fromkeys(self._variables, (-_HUGE, _HUGE))
        for name in self._variables:
            for sign, ends in ((1, program.column_upper), (-1, program.column_lower)):
                if np.isinf(program.value_slots[name].of(ends)).any():
                    solution = Solver(program).solve(Problem(inputs, [(name, sign)], bounds=box, relaxed_from=0))
                    found += [name] if (sign * solution[name]).max() > _HUGE / 1e3 else []
        return [name.removeprefix("device.") for name in dict.fromkeys(found)]

    def _inputs(self, profiles: TimeSeries, state: State, first: int) -> dict[str, Any]:
        own = own_inputs(self._device, profiles, state, self.horizon, first)
        deployment = [product.deployed_share(profiles) for product in self._site.products.values()]
        shared = {"given": 0.0, "deployment": np.reshape(deployment, (-1, len(self.horizon.hours)))}
        return shared | {f"device.{name}": numbers for name, numbers in own.items()}
