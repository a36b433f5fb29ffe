"""The scheduling MILP of one microgrid, as a Pyomo model. Bidding and real-time control share it.

In the equations, t is an interval, p a capacity product and d a device, and the suffix `_mw` is left off. sign[p] is −1
for a down product and otherwise +1, and deployment[p, t] is the fraction of its award that is deployed. A symmetric
product counts among both the up and the down products. Power is positive when exported. tie[t] is the limit of the tie
line, at the point of common coupling.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, Expression, NonNegativeReals, Set, Var

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.bid_terms import add_bid_terms
from microbid.agents.scheduling.charges import add_charges, add_look_ahead_charges, at_its_end
from microbid.agents.scheduling.day_ahead_schedule import bid_the_schedule, undeployed
from microbid.agents.scheduling.deviation import add_calls, add_deviation
from microbid.agents.scheduling.device_block import add_context, add_device
from microbid.agents.scheduling.dump_load import limit_dumping
from microbid.agents.scheduling.early_awards import add_early_awards
from microbid.agents.scheduling.heat import add_heat_balance
from microbid.agents.scheduling.inputs import ScheduleInputs, Stage
from microbid.agents.scheduling.own_effect import add_own_effect
from microbid.agents.scheduling.own_reserve import add_own_reserve
from microbid.agents.scheduling.stored_value import add_stored_value
from microbid.assets.devices.device import Block, FormulationContext, Priority
from microbid.assets.devices.headroom import swing_mw
from microbid.assets.network.constraints import add_limits, add_losses
from microbid.core.horizon import Horizon
from microbid.market.products import Product
from microbid.solver.variables import input_var, later_block, slack_var

LOOK_AHEAD_DAY = Horizon.hourly_day(24)


def build_model(site: MicrogridModel, inputs: ScheduleInputs) -> ConcreteModel:
    """Build the MILP with the structure that `inputs` needs. Its parameters get their values at each solve.

    A firm bid is whatever the devices deliver, so it has no deviation:

        energy[t] = base[t]        award[p, t] = held[p, t]
    """
    market, products, horizon, stage = site.market, site.products, inputs.horizon, inputs.stage
    m = ConcreteModel()
    m.charge = PyomoBlock(range(len(site.charges)))  # before the devices: the columns' order decides equal optima
    context = add_context(m, site, horizon)
    if stage is Stage.OPERATION:
        m.awarded_up_mw, m.awarded_down_mw = input_var(m.intervals), input_var(m.intervals)
        context = replace(context, awarded_swing_mw=lambda t: (m.awarded_up_mw[t], m.awarded_down_mw[t]))
    add_microgrid(m, site, context, inputs.feeder_slots, keeps_reserve=inputs.error_mw is not None)
    if inputs.stored_values is not None:
        add_stored_value(m, site, slices=inputs.stored_values.shape[1])
    elif site.adds_look_ahead_day:
        _add_look_ahead_day(m, site)

    if stage is Stage.OPERATION:
        _add_given_awards(m)
    elif stage is Stage.SCENARIO:
        _add_open_bid(m, products)
        if site.export_mw is not None:
            _limit_offered_exports(m, products)
    else:
        m.energy_mw = Expression(m.intervals, rule=lambda m, t: m.base_mw[t])
        m.award_mw = Expression(m.products, m.intervals, rule=lambda m, name, t: m.held_mw[name, t])
    if stage is not Stage.OPERATION and site.has_bid_terms:
        still_open = {name: product for name, product in products.items() if name not in inputs.early_awards}
        add_bid_terms(m, m.award_mw, still_open, inputs.days, lambda t: m.tie_mw[t])

    @m.Expression(m.products, m.intervals)
    def deployed_mw(m: Block, name: str, t: int) -> Any:
        """deployed[p, t] = sign[p] × deployment[p, t] × award[p, t], or in operation × held[p, t]."""
        called_on = m.held_mw if stage is Stage.OPERATION else m.award_mw
        return products[name].sign * m.deployment[name, t] * called_on[name, t]

    @m.Expression(m.intervals)
    def instructed_mw(m: Block, t: int) -> Any:
        """The ISO's dispatch instruction: instructed[t] = energy[t] + Σ_p deployed[p, t]."""
        return m.energy_mw[t] + sum(m.deployed_mw[name, t] for name in products)

    if stage is not Stage.FIRM_BID:
        add_deviation(m, market.imbalance, bid_is_open=stage is Stage.SCENARIO)
    if stage is Stage.OPERATION and site.is_called:
        add_calls(m)
    if site.charges:
        _add_charges(m, site, horizon, stage)
        if m.component("look_ahead") is not None:
            add_look_ahead_charges(m, site, LOOK_AHEAD_DAY)
    if inputs.early_awards:
        add_early_awards(m, inputs.early_awards)
    if inputs.own_effect is not None:
        add_own_effect(m, is_bid=stage is not Stage.OPERATION)
    if inputs.balance_mw is not None:
        _add_forecast_balance(m, products)
    if inputs.day_ahead_forecast is not None:
        m.day_ahead = PyomoBlock()
        m.day_ahead.intervals, m.day_ahead.products = Set(initialize=horizon.intervals), Set(initialize=list(products))
        add_microgrid(m.day_ahead, site, undeployed(context), None)
        bid_the_schedule(m, site)
    return m


def _add_given_awards(m: Block) -> None:
    """In operation, energy[t] and award[p, t] are parameters. A slack takes up any award that cannot be held."""
    m.given_energy_mw, m.given_award_mw = input_var(m.intervals), input_var(m.products, m.intervals)
    m.energy_mw = Expression(m.intervals, rule=lambda m, t: m.given_energy_mw[t])
    m.award_mw = Expression(m.products, m.intervals, rule=lambda m, name, t: m.given_award_mw[name, t])
    m.unheld_mw = slack_var(m.products, m.intervals, priority=Priority.HOLD_AWARDS)

    @m.Constraint(m.products, m.intervals)
    def unheld_is_bounded(m: Block, name: str, t: int) -> Any:
        """unheld[p, t] ≤ award[p, t]"""
        return m.unheld_mw[name, t] <= m.award_mw[name, t]

    @m.Constraint(m.products, m.intervals)
    def awards_are_held(m: Block, name: str, t: int) -> Any:
        """held[p, t] + unheld[p, t] = award[p, t]"""
        return m.held_mw[name, t] + m.unheld_mw[name, t] == m.award_mw[name, t]


def _add_open_bid(m: Block, products: Mapping[str, Product]) -> None:
    """In a scenario of a two-stage bid, energy[t] and award[p, t] are first-stage variables."""
    m.energy_mw, m.award_mw = Var(m.intervals), Var(m.products, m.intervals, domain=NonNegativeReals)
    m.bid_limit_mw = input_var(m.intervals)

    @m.Constraint([1, -1], m.intervals)
    def energy_is_bounded(m: Block, sign: int, t: int) -> Any:
        """−tie[t] ≤ energy[t] ≤ tie[t]"""
        return sign * m.energy_mw[t] <= m.tie_mw[t]

    @m.Constraint(m.products, m.intervals)
    def award_is_bounded(m: Block, name: str, t: int) -> Any:
        """award[p, t] ≤ 2 × tie[t], which is the swing from full import to full export."""
        return m.award_mw[name, t] <= 2 * m.tie_mw[t]

    @m.Constraint(m.products, m.intervals)
    def awards_are_held(m: Block, name: str, t: int) -> Any:
        """held[p, t] = award[p, t]"""
        return m.held_mw[name, t] == m.award_mw[name, t]

    @m.Constraint(sorted({way for product in products.values() for way in product.ways}), m.intervals)
    def bid_fits_the_tie(m: Block, sign: int, t: int) -> Any:
        """The bid passes the ISO's check against the tie, in each direction that has a product.

        energy[t] + Σ_{up p} award[p, t] ≤ bid_limit[t]
        energy[t] − Σ_{down p} award[p, t] ≥ −bid_limit[t]
        """
        offered_mw = sum(m.award_mw[name, t] for name, product in products.items() if sign in product.ways)
        return sign * m.energy_mw[t] + offered_mw <= m.bid_limit_mw[t]


def _limit_offered_exports(m: Block, products: Mapping[str, Product]) -> None:
    @m.Constraint(["energy", "all"], m.intervals)
    def bid_fits_the_export_limit(m: Block, part: str, t: int) -> Any:
        """The bid passes the ISO's check against `export_mw`, with the leeway that `bid_limit` has over the tie.

        energy[t] ≤ export_limit[t]
        energy[t] + Σ_{up p} award[p, t] ≤ export_limit[t] + bid_limit[t] − tie[t]
        """
        if part == "energy":
            return m.energy_mw[t] <= m.export_limit_mw[t]
        offered_mw = sum(m.award_mw[name, t] for name, product in products.items() if 1 in product.ways)
        return m.energy_mw[t] + offered_mw <= m.export_limit_mw[t] + m.bid_limit_mw[t] - m.tie_mw[t]


def _add_forecast_balance(m: Block, products: Mapping[str, Product]) -> None:
    """Fix the energy bid at the generators' base points plus the forecast of all else (Dong et al., eq. 28).

    The bid is a first-stage decision, so the sum of those base points is the same in every scenario too.
    """
    m.balance_mw = input_var(m.intervals)
    m.off_balance_mw = slack_var([1, -1], m.intervals, priority=Priority.BALANCE_THE_FORECAST)

    @m.Constraint(m.intervals)
    def bid_balances_the_forecast(m: Block, t: int) -> Any:
        """The energy bid balances the forecast, but for a slack in each direction. g is a generator.

        energy[t] = balance[t] + Σ_g base[g, t] + off_balance[+1, t] − off_balance[−1, t]
        base[g, t] = output[g, t] − Σ_p sign[p] × deployment[p, t] × held[g, p, t]
        """
        base_mw = sum(
            b.output_mw[t] - sum(products[k].sign * m.deployment[k, t] * b.held_mw[k, t] for k in b.products)
            for b in _generators(m)
        )
        return m.energy_mw[t] == m.balance_mw[t] + base_mw + m.off_balance_mw[1, t] - m.off_balance_mw[-1, t]


def _hold_back(m: Block) -> None:
    """Keep `held_back_mw` of spare capacity on running generators (Majzoobi et al., eq. 28, less the power balance)."""
    m.held_back_mw = input_var(m.intervals)
    m.not_held_back_mw = slack_var(m.intervals, priority=Priority.HOLD_BACK)

    units = _generators(m)
    m.kept_mw = Var(range(len(units)), m.intervals, domain=NonNegativeReals)

    @m.Constraint(["spare", "running"], range(len(units)), m.intervals)
    def unit_keeps_what_it_has(m: Block, limit: str, unit: int, t: int) -> Any:
        """kept[g, t] ≤ spare[g, t] and kept[g, t] ≤ held_back[t] × on[g, t], for each generator g.

        The second limit is redundant in the MILP. It tightens the LP relaxation, which would otherwise commit a small
        fraction of a large unit.
        """
        b = units[unit]
        return m.kept_mw[unit, t] <= (b.spare_mw[t] if limit == "spare" else m.held_back_mw[t] * b.on[t])

    @m.Constraint(m.intervals)
    def capacity_is_held_back(m: Block, t: int) -> Any:
        """Σ_g kept[g, t] + not_held_back[t] ≥ held_back[t], where `not_held_back` is a slack."""
        return sum(m.kept_mw[unit, t] for unit in range(len(units))) + m.not_held_back_mw[t] >= m.held_back_mw[t]


def _generators(m: Block) -> list[Block]:
    """The blocks of the devices that declare spare capacity."""
    return [b for b in m.device.values() if b.component("spare_mw") is not None]


def _add_charges(m: Block, site: MicrogridModel, horizon: Horizon, stage: Stage) -> None:
    """Add the charges. Where the base point may move, the MILP's deviation is a trade, and they do not count it."""
    if stage is Stage.FIRM_BID:
        add_charges(m, site, horizon, lambda t: 0, lambda t: m.energy_mw[t])
    elif stage is Stage.SCENARIO:
        m.spread_on_deviation = share = input_var(m.intervals)
        add_charges(
            m, site, horizon, lambda t: m.deviation_mw[t], lambda t: m.energy_mw[t] + share[t] * m.deviation_mw[t]
        )
    else:
        m.deviation_counts = share = input_var(m.intervals)
        add_charges(m, site, horizon, lambda t: share[t] * m.deviation_mw[t], lambda t: m.energy_mw[t])


def _add_look_ahead_day(m: Block, site: MicrogridModel) -> None:
    """Add a look-ahead day, which gives stored energy a value at midnight. It trades only energy, on a single bus."""
    m.look_ahead = later_block(after=len(m.intervals))
    m.look_ahead.intervals, m.look_ahead.products = Set(initialize=LOOK_AHEAD_DAY.intervals), Set(initialize=[])
    add_microgrid(m.look_ahead, site, FormulationContext(LOOK_AHEAD_DAY, {}, lambda t: {}), None, day_before=m)


def add_microgrid(
    m: Block,
    site: MicrogridModel,
    context: FormulationContext,
    feeder_slots: int | None,
    day_before: Block = None,
    keeps_reserve: bool = False,
) -> None:
    """Add a block for each device, the feeder, the sums over the devices, and the tie's limit.

    `day_before` is the block in whose final state the devices start, if this is the look-ahead day.
    """
    products = context.products
    m.device = PyomoBlock(range(len(site.devices)))
    for position, device in enumerate(site.devices.values()):
        before = None if day_before is None else partial(at_its_end, day_before.device[position])
        add_device(m.device[position], device, replace(context, before=before))
    if site.held_back_mw is not None:
        _hold_back(m)
    if site.heat:
        add_heat_balance(m, site)
    if feeder_slots is not None and site.wiring:
        m.feeder = PyomoBlock()
        add_losses(m.feeder, site.wiring, list(m.device.values()), context)

    m.tie_mw = input_var(m.intervals)
    # A generator within its minimum up time can produce more than the tie can carry. The surplus is spilled.
    m.spill_mw = slack_var(m.intervals, priority=Priority.KEEP_TO_THE_LIMITS)
    if site.dump_load_mw:
        m.dumped_mw = Var(m.intervals, bounds=(0, site.dump_load_mw))

    @m.Expression(m.intervals)
    def export_mw(m: Block, t: int) -> Any:
        """The power balance: export[t] = Σ_d output[d, t] − (loss[t] − unfed[t]) − spill[t] − dumped[t].

        `loss` is the feeder's losses, and `unfed` a slack for those that nothing can supply. A single bus has neither.
        """
        loss_mw = 0 if feeder_slots is None else m.feeder.loss_mw[t] - m.feeder.unfed_mw[t]
        dumped_mw = m.dumped_mw[t] if site.dump_load_mw else 0
        return sum(b.output_mw[t] for b in m.device.values()) - loss_mw - m.spill_mw[t] - dumped_mw

    if feeder_slots is not None and site.wiring:
        add_limits(m.feeder, site.wiring, feeder_slots, m.export_mw)

    def on_devices_mw(name: str, t: int) -> Any:
        return sum(b.held_mw[name, t] for b in m.device.values() if name in b.products)

    for_the_iso_mw = add_own_reserve(m, products, on_devices_mw) if keeps_reserve else on_devices_mw

    @m.Expression(m.products, m.intervals)
    def held_mw(m: Block, name: str, t: int) -> Any:
        """The capacity held for a product: held[p, t] = Σ_d held[d, p, t], less any that is kept as own reserve."""
        return for_the_iso_mw(name, t)

    @m.Expression(m.intervals)
    def base_mw(m: Block, t: int) -> Any:
        """The export with nothing deployed: base[t] = export[t] − Σ_p sign[p] × deployment[p, t] × held[p, t]."""
        deployment = context.deployment(t)
        return m.export_mw[t] - sum(p.sign * deployment[name] * m.held_mw[name, t] for name, p in products.items())

    def swing(t: int) -> tuple[Any, Any]:
        return swing_mw({name: m.held_mw[name, t] for name in products}, products, context.deployment(t))

    @m.Constraint(["export", "import"], m.intervals)
    def tie_carries_every_call(m: Block, way: str, t: int) -> Any:
        """The tie can carry the export with all up awards deployed, and with all down awards deployed.

        base[t] + Σ_{up p} held[p, t] ≤ tie[t]
        base[t] − Σ_{down p} held[p, t] ≥ −tie[t]
        """
        up, down = swing(t)
        return m.export_mw[t] + up <= m.tie_mw[t] if way == "export" else m.export_mw[t] - down >= -m.tie_mw[t]

    if site.dump_load_mw:
        limit_dumping(m, site, lambda t: swing(t)[1])
    if site.export_mw is not None:
        m.export_limit_mw = input_var(m.intervals)

        @m.Constraint(m.intervals)
        def exports_are_limited(m: Block, t: int) -> Any:
            """The microgrid's `export_mw`: base[t] + Σ_{up p} held[p, t] ≤ export_limit[t]."""
            return m.export_mw[t] + swing(t)[0] <= m.export_limit_mw[t]
