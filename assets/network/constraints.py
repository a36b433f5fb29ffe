"""The feeder in a plan: linearised branch flow, whose coefficients are inputs.

A feeder has hundreds of limits in each interval, and few of them ever bind. So the model has only some empty slots,
and `Linearisation` fills them with the limits that a plan has been seen to break.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyomo.core import Binary, Constraint, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block, FormulationContext, Priority
from microbid.assets.devices.headroom import swing_mw
from microbid.assets.network.wiring import Piece, Wiring
from microbid.solver.variables import input_var, slack_var

_WIDEST_SIDE = math.pi / 8
"""Of the polygon inside a device's circle of P² + Q² ≤ rating². It gives up 2% at most."""


def add_losses(f: Block, wiring: Wiring, devices: Sequence[Block], context: FormulationContext) -> None:
    """`loss_mw` is an expression, and not a decision, so no price can make a plan invent it."""
    f.intervals, f.devices = Set(initialize=context.horizon.intervals), Set(initialize=range(len(devices)))
    f.sellers = Set(initialize=[d for d in f.devices if len(devices[d].products)])
    f.loss_per_mw, f.fixed_loss_mw = input_var(f.devices, f.intervals), input_var(f.intervals)

    @f.Expression(f.devices, f.intervals)
    def output_mw(f: Block, d: int, t: int) -> Any:
        return devices[d].output_mw[t]

    @f.Expression(f.intervals)
    def loss_mw(f: Block, t: int) -> Any:
        return f.fixed_loss_mw[t] + sum(f.loss_per_mw[d, t] * f.output_mw[d, t] for d in f.devices)

    # Cables and transformers draw a little with no load at all, and an island may have nothing to give it.
    f.unfed_mw, f.standing_mw = slack_var(f.intervals, priority=Priority.KEEP_TO_THE_LIMITS), input_var(f.intervals)
    f.unfed_is_bounded = Constraint(f.intervals, rule=lambda f, t: f.unfed_mw[t] <= f.standing_mw[t])
    _add_pieces(f, wiring.pieces)

    @f.Expression([1, -1], f.sellers, f.intervals)
    def called_mw(f: Block, end: int, d: int, t: int) -> Any:
        """What it adds at its high end, with every up award called, or takes away at its low end."""
        held_mw: Mapping[str, Any] = {name: devices[d].held_mw[name, t] for name in devices[d].products}
        return swing_mw(held_mw, context.products, context.deployment(t))[end < 0]


def _add_pieces(f: Block, pieces: Sequence[Piece]) -> None:
    """A bus's own losses grow with the square of its power. These are priced for it, and are in no balance."""
    f.piece_mw = Var(range(len(pieces)), f.intervals, bounds=lambda f, k, t: (0, pieces[k].width_mw))
    groups = sorted({piece.devices for piece in pieces})

    @f.Constraint(range(len(groups)), [1, -1], f.intervals)
    def pieces_cover_the_output(f: Block, group: int, sign: int, t: int) -> Any:
        covered_mw = sum(f.piece_mw[k, t] for k, piece in enumerate(pieces) if piece.devices == groups[group])
        return covered_mw >= sign * sum(f.output_mw[d, t] for d in groups[group])


def add_limits(f: Block, wiring: Wiring, slots: int, export_mw: Block) -> None:
    if not slots and wiring.network.tie_power_factor is None:
        return
    f.ends = Set(initialize=[1, -1] if len(f.sellers) else [1])
    f.reach_mva = input_var(f.intervals)
    f.swing_mw = Var(f.ends, f.sellers, f.intervals, domain=NonNegativeReals)

    @f.Constraint(f.ends, f.sellers, f.intervals)
    def swing_is_one_variable(f: Block, end: int, d: int, t: int) -> Any:
        """A weight cannot multiply the deployment that multiplies an award."""
        return f.swing_mw[end, d, t] == f.called_mw[end, d, t]

    def end_mw(end: int, d: int, t: int) -> Any:
        return f.output_mw[d, t] + (end * f.swing_mw[end, d, t] if d in f.sellers else 0)

    _add_support(f, wiring, end_mw)
    _add_slots(f, slots, end_mw)
    if wiring.network.tie_power_factor is not None:
        _add_tie_power_factor(f, wiring, wiring.network.tie_power_factor, export_mw)


def _add_support(f: Block, wiring: Wiring, end_mw: Callable[[int, int, int], Any]) -> None:
    """Kim et al., eqs. 21–23. A device keeps its support through any call."""
    f.supporters, reactive = Set(initialize=wiring.supporters), wiring.reactive
    f.way_mvar = Var([1, -1], f.supporters, f.intervals, bounds=lambda f, way, d, t: (0, reactive[d].rating_mva))
    sides = {d: math.ceil(reactive[d].widest_angle / _WIDEST_SIDE - 1e-9) for d in f.supporters}
    absorbers = [d for d in f.supporters if reactive[d].widest_angle >= math.pi / 2]

    def size_mvar(d: int, t: int) -> Any:
        return f.way_mvar[1, d, t] + f.way_mvar[-1, d, t]

    @f.Expression(f.supporters, f.intervals)
    def support_mvar(f: Block, d: int, t: int) -> Any:
        return f.way_mvar[1, d, t] - f.way_mvar[-1, d, t]

    @f.Constraint([d for d in f.supporters if d not in absorbers], f.intervals)
    def support_keeps_its_power_factor(f: Block, d: int, t: int) -> Any:
        return size_mvar(d, t) <= math.tan(reactive[d].widest_angle) * end_mw(-1, d, t)

    faces = [(d, end, k) for d in f.supporters for end in (1, -1)[: 1 + (d in absorbers)] for k in range(sides[d])]

    @f.Constraint(range(len(faces)), f.intervals)
    def support_fits_the_rating(f: Block, face: int, t: int) -> Any:
        d, end, k = faces[face]
        width = reactive[d].widest_angle / sides[d]
        along_mva = math.cos((k + 0.5) * width) * end * end_mw(end, d, t) + math.sin((k + 0.5) * width) * size_mvar(
            d, t
        )
        return along_mva <= reactive[d].rating_mva * math.cos(width / 2)


def _add_slots(f: Block, slots: int, end_mw: Callable[[int, int, int], Any]) -> None:
    """Voltages and lines (Kim et al., eqs. 29 and 31). They hold at both ends, so reserve can be delivered."""
    f.slots = Set(initialize=range(slots))
    f.mw_weight = input_var(f.ends, f.slots, f.devices, f.intervals)
    f.mvar_weight = input_var(f.ends, f.slots, f.supporters, f.intervals)
    f.room_mva = input_var(f.ends, f.slots, f.intervals)
    f.overrun_mva = slack_var(f.ends, f.slots, f.intervals, priority=Priority.KEEP_TO_THE_LIMITS)

    @f.Constraint(f.ends, f.slots, f.intervals)
    def limit_is_kept(f: Block, end: int, k: int, t: int) -> Any:
        active = sum(f.mw_weight[end, k, d, t] * end_mw(end, d, t) for d in f.devices)
        support = sum(f.mvar_weight[end, k, d, t] * f.support_mvar[d, t] for d in f.supporters)
        return active + support - f.overrun_mva[end, k, t] <= f.room_mva[end, k, t]

    @f.Constraint(f.ends, f.slots, f.intervals)
    def overrun_is_bounded(f: Block, end: int, k: int, t: int) -> Any:
        return f.overrun_mva[end, k, t] <= f.reach_mva[t]


def _add_tie_power_factor(f: Block, wiring: Wiring, cos: float, export_mw: Block) -> None:
    """Kim et al., eq. 30, is one wedge for exports and one for imports."""
    f.fixed_tie_mvar, f.wedge_applies = input_var([1, -1], f.intervals), input_var(f.intervals)
    f.is_exporting, f.side_is_ruled_out = Var(f.intervals, domain=Binary), input_var([1, -1], f.intervals)
    f.past_wedge_mva = slack_var(f.intervals, priority=Priority.TIE_POWER_FACTOR)

    def is_on(side: int, t: int) -> Any:
        return f.is_exporting[t] if side > 0 else 1 - f.is_exporting[t]

    @f.Expression(f.intervals)
    def devices_mvar(f: Block, t: int) -> Any:
        tied = sum(per_mw * f.output_mw[d, t] for d, per_mw in enumerate(wiring.mvar_per_mw.tolist()) if per_mw)
        return tied + sum(f.support_mvar[d, t] for d in f.supporters)

    @f.Constraint([1, -1], f.intervals)
    def side_is_allowed(f: Block, side: int, t: int) -> Any:
        return is_on(side, t) + f.side_is_ruled_out[side, t] <= 1

    @f.Constraint([1, -1], [1, -1], f.intervals)
    def tie_keeps_its_power_factor(f: Block, side: int, way: int, t: int) -> Any:
        tie_mvar = f.devices_mvar[t] + f.fixed_tie_mvar[way, t]
        past_mva = cos * way * tie_mvar - math.sqrt(1 - cos**2) * side * export_mw[t]
        return past_mva - f.past_wedge_mva[t] <= f.reach_mva[t] * (2 - f.wedge_applies[t] - is_on(side, t))

    @f.Constraint(f.intervals)
    def past_wedge_is_bounded(f: Block, t: int) -> Any:
        return f.past_wedge_mva[t] <= f.reach_mva[t]
