"""A user's own variables, constraints and objective terms, added to the MILP of a bid."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, Objective, Var

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.scheduling.problem import firm_program
from microbid.agents.site_view import SiteView
from microbid.agents.strategies.gate import Gate, with_every_series
from microbid.agents.strategies.strategy import BidContext
from microbid.core.calendar import Day
from microbid.core.errors import suggest
from microbid.core.plugin import Instance, PluginFailed
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.solver.extension import EXPECTED_PROFIT, PROFIT, Extension, ExtensionProgram
from microbid.solver.user_model import KINDS, add_components
from microbid.solver.variables import input_var, is_slack

_OWN, _PROBABILITY = "plugin.", "bid.probability"


class BidProblem(SiteView):
    """The quantities of a bid's MILP, as Pyomo variables. s is a scenario and t a period, and both count from 0."""

    def __init__(self, site: MicrogridModel, day: Day, scenarios: int) -> None:
        super().__init__(site)
        self._day, self._block, self._links = day, PyomoBlock(concrete=True), list[tuple[Var, str]]()
        self.periods = range(day.periods)
        """The range of t."""
        self.scenarios = range(scenarios)
        """The range of s."""
        self.period_h: float = day.period_h
        """The length of a period, in hours."""
        self.energy_mw = self._link("energy_mw", "energy_mw", self.periods)
        """[t]: the energy bid. A sale is positive."""
        self.award_mw = self._link("award_mw", "award_mw", self.products, self.periods)
        """[product, t]: the capacity that is bid."""
        self.export_mw = self._link("export_mw", "export_mw", self.scenarios, self.periods)
        """[s, t]: the power at the meter."""
        self.deviation_mw = self._link("deviation_mw", "deviation_mw", self.scenarios, self.periods)
        """[s, t]: the export less the instruction. A shortfall is negative. A deterministic bid has none."""
        self.profit = self._link("profit", PROFIT, self.scenarios)
        """[s]: the scenario's profit in $, with that of the look-ahead day if there is one."""
        self.expected_profit = self._link("expected_profit", EXPECTED_PROFIT)
        """The mean of `profit`, which the bid maximises."""
        self.probability = input_var(self.scenarios)
        """[s]: a parameter, which may multiply a variable."""
        self._block.probability = self.probability

    def quantity(self, device: str, name: str) -> Var:
        """[s, t]: one of a device's quantities, such as "soc_mwh". For "held_mw" it is [s, product, t]."""
        if device not in self._site.devices:
            raise LookupError(f'there is no device "{device}". {suggest(device, self._site.devices)}')
        prefix = device_key(list(self._site.devices).index(device), "")
        slots = firm_program(self._site, self._day).value_slots
        own = {key.removeprefix(prefix): slot.shape for key, slot in slots.items() if key.startswith(prefix)}
        known = [key for key, shape in own.items() if shape == (len(self.periods),) or key == "held_mw"]
        if name not in known:
            raise LookupError(f'{device} has no quantity "{name}". {suggest(name, known)}')
        if (made := self._block.component(label := f"{device}.{name}")) is not None:
            return made
        sold = [key for key, product in self._site.products.items() if self._site.devices[device].sells(key, product)]
        return self._link(label, prefix + name, self.scenarios, *([sold] if name == "held_mw" else []), self.periods)

    def _link(self, label: str, quantity: str, *index: Any) -> Var:
        self._block.add_component(label, link := Var(*index))
        self._links.append((link, quantity))
        return link


class CompiledPlugin:
    """One operator's plug-in, compiled once for each length of day and number of scenarios."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._programs = instance, dict[tuple[int, int], ExtensionProgram]()

    def extension(self, context: BidContext, scenarios: ScenarioSet) -> Extension:
        """What the plug-in adds to this bid. May raise `PluginFailed`."""
        program, given = self.compiled(context.site, context.info.day, len(scenarios)), {}
        if self._instance.has("inputs"):
            given = self._instance.call("inputs", Gate(context), with_every_series(scenarios, context))
            if not isinstance(given, Mapping):
                raise self._instance.flaw("inputs", f"gave {type(given).__name__} as its inputs, and not a dict")
            known = [name.removeprefix(_OWN) for name in program.input_slots if name != _PROBABILITY]
            for name in given.keys() - known:
                raise self._instance.flaw("inputs", f'has no input_var "{name}". {suggest(str(name), known)}')
        inputs = {f"{_OWN}{name}": numbers for name, numbers in given.items()}
        return Extension(program, inputs | {_PROBABILITY: scenarios.probabilities})

    def compiled(self, site: MicrogridModel, day: Day, scenarios: int) -> ExtensionProgram:
        if (key := (day.periods, scenarios)) not in self._programs:
            self._programs[key] = self._compile(BidProblem(site, day, scenarios))
        return self._programs[key]

    def _compile(self, bid: BidProblem) -> ExtensionProgram:
        whole, instance = ConcreteModel(), self._instance
        whole.bid, whole.plugin = bid._block, PyomoBlock()
        m = whole.plugin
        if (
            add_components(m, instance.plugin, lambda: instance.call("formulate", m, bid), (*KINDS, Objective))
            is not None
        ):
            raise instance.flaw("formulate", "returned something, which would be lost. Add it to the block instead")
        for variable in filter(is_slack, m.component_objects(Var)):
            raise PluginFailed(f"{variable.origin}, but a bidding model can have no slack_var. Price a Var instead.")
        if any(member.is_integer() for link, _ in bid._links for member in link.values()):
            raise instance.flaw("formulate", "makes a quantity of the bid integer. Equate it to a variable of its own")
        return instance.plugin.guarded(lambda: ExtensionProgram(whole, bid._links))
