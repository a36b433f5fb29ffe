"""The one Pyomo model of a microgrid in its market. A bid chooses the awards, and real time is given them."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Set, Var
from pyomo.core import Block as PyomoBlock

from microbid.agents.devices.device import Block, Frame, Priority
from microbid.agents.devices.holding import swing_mw
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import Microgrid
from microbid.market.imbalance import SIDES, Imbalance, Side
from microbid.market.products import Product
from microbid.market.rules import Market
from microbid.solver.variables import input_var, last_resort_var


def build_model(
    microgrid: Microgrid, market: Market, products: Mapping[str, Product], horizon: Horizon, awards_given: bool
) -> ConcreteModel:
    m = ConcreteModel()
    m.intervals = Set(initialize=horizon.intervals)
    m.products = Set(initialize=list(products))
    m.deployment = input_var(m.products, m.intervals)
    add_microgrid(m, microgrid, Frame(horizon, products, lambda t: {name: m.deployment[name, t] for name in products}))

    if awards_given:
        m.given_energy_mw, m.given_award_mw = input_var(m.intervals), input_var(m.products, m.intervals)
        m.unheld_mw = last_resort_var(m.products, m.intervals, rank=Priority.HOLD_AWARDS)
        add_deviation(m, market.imbalance)

        @m.Constraint(m.products, m.intervals)
        def unheld_is_bounded(m: Block, name: str, t: int) -> Any:
            return m.unheld_mw[name, t] <= m.given_award_mw[name, t]

        @m.Constraint(m.products, m.intervals)
        def awards_are_held(m: Block, name: str, t: int) -> Any:
            return m.held_mw[name, t] + m.unheld_mw[name, t] == m.given_award_mw[name, t]

    @m.Expression(m.intervals)
    def energy_mw(m: Block, t: int) -> Any:
        """A bid offers what the devices will deliver, and takes no position on the real-time price."""
        return m.given_energy_mw[t] if awards_given else m.base_mw[t]

    @m.Expression(m.products, m.intervals)
    def award_mw(m: Block, name: str, t: int) -> Any:
        return m.given_award_mw[name, t] if awards_given else m.held_mw[name, t]

    @m.Expression(m.products, m.intervals)
    def deployed_mw(m: Block, name: str, t: int) -> Any:
        return products[name].sign * m.deployment[name, t] * m.award_mw[name, t]

    if market.day_ahead_spread:
        m.traded_mw = Var(m.intervals, domain=NonNegativeReals)

        @m.Constraint([1, -1], m.intervals)
        def spread_is_paid_either_way(m: Block, sign: int, t: int) -> Any:
            return m.traded_mw[t] >= sign * m.energy_mw[t]

    return m


def add_microgrid(m: Block, microgrid: Microgrid, frame: Frame) -> None:
    """The devices, and the sums that they share: `export_mw`, each product's `held_mw`, and the tie."""
    m.device = PyomoBlock(range(len(microgrid.devices)))
    for b, device in zip(m.device.values(), microgrid.devices.values(), strict=True):
        sold = {name: product for name, product in frame.products.items() if device.sells(name, product)}
        b.intervals = Set(initialize=frame.horizon.intervals)
        b.products = Set(initialize=list(sold))
        b.held_mw = Var(b.products, b.intervals, domain=NonNegativeReals)
        device.formulate(b, Frame(frame.horizon, sold, frame.deployment))

    m.tie_mw = input_var(m.intervals)
    # A generator that may not stop can make more than the tie will take. The surplus has to go somewhere.
    m.spill_mw = last_resort_var(m.intervals, rank=Priority.KEEP_TO_THE_TIE)

    @m.Expression(m.intervals)
    def export_mw(m: Block, t: int) -> Any:
        return sum(b.output_mw[t] for b in m.device.values()) - m.spill_mw[t]

    @m.Expression(m.products, m.intervals)
    def held_mw(m: Block, name: str, t: int) -> Any:
        return sum(b.held_mw[name, t] for b in m.device.values() if name in b.products)

    @m.Expression(m.intervals)
    def base_mw(m: Block, t: int) -> Any:
        """The export if no product were called."""
        called = frame.deployment(t)
        return m.export_mw[t] - sum(p.sign * called[name] * m.held_mw[name, t] for name, p in frame.products.items())

    @m.Constraint(["export", "import"], m.intervals)
    def tie_carries_every_call(m: Block, way: str, t: int) -> Any:
        up, down = swing_mw({name: m.held_mw[name, t] for name in frame.products}, frame.products, frame.deployment(t))
        return m.export_mw[t] + up <= m.tie_mw[t] if way == "export" else m.export_mw[t] - down >= -m.tie_mw[t]


def add_deviation(m: Block, rule: Imbalance) -> None:
    """export − instruction, cut into the rule's bands on each side. Band 0 is the free one."""
    m.bands = Set(initialize=range(len(rule.bands) + 1))
    m.instructed_mw = input_var(m.intervals)
    m.band_width_mw = input_var(m.bands, m.intervals)
    m.short_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)
    m.long_mw = Var(m.bands, m.intervals, domain=NonNegativeReals)
    inside_mw = {"short": m.short_mw, "long": m.long_mw}

    @m.Constraint(m.intervals)
    def deviation_is_measured(m: Block, t: int) -> Any:
        return m.export_mw[t] - m.instructed_mw[t] == sum(m.long_mw[k, t] - m.short_mw[k, t] for k in m.bands)

    @m.Constraint(list(SIDES), m.bands, m.intervals)
    def band_has_its_width(m: Block, side: Side, k: int, t: int) -> Any:
        return inside_mw[side][k, t] <= m.band_width_mw[k, t]

    # Where penalties rise outward, the inner bands fill first of their own accord. Otherwise they must be made to.
    uneven = [side for side in SIDES if rule.factors(side) != sorted(rule.factors(side))]
    outer = range(1, len(m.bands))
    m.band_is_reached = Var(uneven, outer, m.intervals, domain=Binary)

    @m.Constraint(uneven, outer, m.intervals)
    def band_is_empty_until_reached(m: Block, side: Side, k: int, t: int) -> Any:
        return inside_mw[side][k, t] <= m.band_width_mw[k, t] * m.band_is_reached[side, k, t]

    @m.Constraint(uneven, outer, m.intervals)
    def inner_bands_fill_first(m: Block, side: Side, k: int, t: int) -> Any:
        width_mw = sum(m.band_width_mw[inner, t] for inner in range(k))
        return sum(inside_mw[side][inner, t] for inner in range(k)) >= width_mw * m.band_is_reached[side, k, t]
