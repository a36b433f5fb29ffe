"""The feeder in the MILP: linearised branch flow (LinDistFlow), whose coefficients are parameters.

A feeder has hundreds of limits in each interval, and few of them ever bind, so they are generated lazily. The model has
a few empty constraint slots, and `Linearisation` fills them with the limits that a schedule has violated.

In the equations, P(d, t) and Q(d, t) are device d's output and reactive support. `end` is 1 with all up awards
deployed, and −1 with all down awards deployed. "The tie" is the tie line, at the point of common coupling.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyomo.core import Binary, NonNegativeReals, Set, Var

from microbid.assets.devices.device import Block, FormulationContext, Priority
from microbid.assets.devices.headroom import swing_mw
from microbid.assets.network.wiring import LossSegment, Wiring
from microbid.solver.variables import input_var, slack_var

_MAX_SIDE_ANGLE = math.pi / 8
"""The largest angle that one side spans, in the polygon inside P² + Q² ≤ rating². At most 2% of the rating is lost."""
_MAX_DERATED_SIDE_ANGLE = math.pi / 24
"""The same for a derated device. It runs on the polygon's edge, so all that the polygon loses is curtailed."""


def add_losses(f: Block, wiring: Wiring, devices: Sequence[Block], context: FormulationContext) -> None:
    """Add the linearised losses: loss(t) = fixed_loss(t) + Σ_d loss_per_mw(d, t) × P(d, t).

    `loss_mw` is an expression, not a decision variable, so a negative price cannot make a schedule invent losses.
    """
    f.intervals, f.devices = Set(initialize=context.horizon.intervals), Set(initialize=range(len(devices)))
    f.sellers = Set(initialize=[d for d in f.devices if len(devices[d].products)])
    f.loss_per_mw, f.fixed_loss_mw = input_var(f.devices, f.intervals), input_var(f.intervals)

    @f.Expression(f.devices, f.intervals)
    def output_mw(f: Block, d: int, t: int) -> Any:
        return devices[d].output_mw[t]

    @f.Expression(f.intervals)
    def loss_mw(f: Block, t: int) -> Any:
        return f.fixed_loss_mw[t] + sum(f.loss_per_mw[d, t] * f.output_mw[d, t] for d in f.devices)

    # Cables and transformers have no-load losses, which an islanded microgrid may be unable to supply.
    f.unfed_mw, f.standing_mw = slack_var(f.intervals, priority=Priority.KEEP_TO_THE_LIMITS), input_var(f.intervals)

    @f.Constraint(f.intervals)
    def unfed_is_bounded(f: Block, t: int) -> Any:
        """Only the constant term of the losses may go unsupplied: unfed(t) ≤ max(fixed_loss(t), 0)."""
        return f.unfed_mw[t] <= f.standing_mw[t]

    _add_pieces(f, wiring.pieces)

    @f.Expression([1, -1], f.sellers, f.intervals)
    def called_mw(f: Block, end: int, d: int, t: int) -> Any:
        """A device's headroom (end = 1) or footroom (end = −1): how far full deployment moves its output."""
        held_mw: Mapping[str, Any] = {name: devices[d].held_mw[name, t] for name in devices[d].products}
        headroom, footroom = swing_mw(held_mw, context.products, context.deployment(t))
        return headroom if end > 0 else footroom


def _add_pieces(f: Block, pieces: Sequence[LossSegment]) -> None:
    """Add the segments of each bus's own quadratic losses. They carry guide prices, and are in no power balance."""
    f.piece_mw = Var(range(len(pieces)), f.intervals, bounds=lambda f, k, t: (0, pieces[k].width_mw))
    groups = sorted({piece.devices for piece in pieces})

    @f.Constraint(range(len(groups)), [1, -1], f.intervals)
    def pieces_cover_the_output(f: Block, group: int, sign: int, t: int) -> Any:
        """The segments span the net output of the devices at their bus: Σ_k piece(k, t) ≥ |Σ_d P(d, t)|."""
        covered_mw = sum(f.piece_mw[k, t] for k, piece in enumerate(pieces) if piece.devices == groups[group])
        return covered_mw >= sign * sum(f.output_mw[d, t] for d in groups[group])


def add_limits(f: Block, wiring: Wiring, slots: int, export_mw: Block) -> None:
    """Add reactive support, `slots` voltage or line limits for each interval and end, and the tie's power factor."""
    if not slots and wiring.network.tie_power_factor is None:
        return
    f.ends = Set(initialize=[1, -1] if len(f.sellers) else [1])
    f.reach_mva = input_var(f.intervals)
    f.swing_mw = Var(f.ends, f.sellers, f.intervals, domain=NonNegativeReals)

    @f.Constraint(f.ends, f.sellers, f.intervals)
    def swing_is_one_variable(f: Block, end: int, d: int, t: int) -> Any:
        """Headroom and footroom as variables: swing(end, d, t) = called(end, d, t).

        `called_mw` already multiplies an award by the deployment parameter, and the compiler cannot multiply that by a
        second parameter, the limit's weight.
        """
        return f.swing_mw[end, d, t] == f.called_mw[end, d, t]

    def end_mw(end: int, d: int, t: int) -> Any:
        return f.output_mw[d, t] + (end * f.swing_mw[end, d, t] if d in f.sellers else 0)

    _add_support(f, wiring, end_mw)
    _add_slots(f, slots, end_mw)
    if wiring.network.tie_power_factor is not None:
        _add_tie_power_factor(f, wiring, wiring.network.tie_power_factor, export_mw)


def _add_support(f: Block, wiring: Wiring, end_mw: Callable[[int, int, int], Any]) -> None:
    """Add each device's reactive support (Kim et al., eqs. 21–23), which it must keep up through any deployment."""
    f.supporters, reactive = Set(initialize=wiring.supporters), wiring.reactive
    f.way_mvar = Var([1, -1], f.supporters, f.intervals, bounds=lambda f, way, d, t: (0, reactive[d].rating_mva))
    f.limit_mva = input_var(f.supporters, f.intervals)
    spans = {d: _MAX_DERATED_SIDE_ANGLE if reactive[d].derated_mva else _MAX_SIDE_ANGLE for d in f.supporters}
    sides = {d: math.ceil(reactive[d].widest_angle / spans[d] - 1e-9) for d in f.supporters}
    four_quadrant = [d for d in f.supporters if reactive[d].widest_angle >= math.pi / 2]

    def size_mvar(d: int, t: int) -> Any:
        return f.way_mvar[1, d, t] + f.way_mvar[-1, d, t]

    @f.Expression(f.supporters, f.intervals)
    def support_mvar(f: Block, d: int, t: int) -> Any:
        return f.way_mvar[1, d, t] - f.way_mvar[-1, d, t]

    @f.Constraint([d for d in f.supporters if d not in four_quadrant], f.intervals)
    def support_keeps_its_power_factor(f: Block, d: int, t: int) -> Any:
        """Power factor limit: |Q(d, t)| ≤ tan(widest_angle) × low(d, t) (Kim et al., eq. 22)."""
        return size_mvar(d, t) <= math.tan(reactive[d].widest_angle) * end_mw(-1, d, t)

    ends = {d: (1, -1) if d in four_quadrant else (1,) for d in f.supporters}
    faces = [(d, end, k) for d in f.supporters for end in ends[d] for k in range(sides[d])]

    @f.Constraint(range(len(faces)), f.intervals)
    def support_fits_the_rating(f: Block, face: int, t: int) -> Any:
        """Apparent power limit, as a polygon inscribed in P² + Q² ≤ limit² (Kim et al., eqs. 21 and 23).

            cos(angle) × P + sin(angle) × |Q(d, t)| ≤ limit(d, t) × cos(width / 2)

        Each side spans `width` radians, centred on `angle`. P is high(d, t), and also −low(d, t) for a four-quadrant
        device such as a battery. The limit is the device's rating, or else its available power.
        """
        d, end, k = faces[face]
        width = reactive[d].widest_angle / sides[d]
        angle = (k + 0.5) * width
        along_mva = math.cos(angle) * end * end_mw(end, d, t) + math.sin(angle) * size_mvar(d, t)
        return along_mva <= f.limit_mva[d, t] * math.cos(width / 2)


def _add_slots(f: Block, slots: int, end_mw: Callable[[int, int, int], Any]) -> None:
    """Add the slots for line and voltage limits (Kim et al., eqs. 29 and 31).

    The limits hold with all up awards deployed and with all down awards deployed, so that reserve is deliverable.
    """
    f.slots = Set(initialize=range(slots))
    f.mw_weight = input_var(f.ends, f.slots, f.devices, f.intervals)
    f.mvar_weight = input_var(f.ends, f.slots, f.supporters, f.intervals)
    f.room_mva = input_var(f.ends, f.slots, f.intervals)
    f.overrun_mva = slack_var(f.ends, f.slots, f.intervals, priority=Priority.KEEP_TO_THE_LIMITS)

    @f.Constraint(f.ends, f.slots, f.intervals)
    def limit_is_kept(f: Block, end: int, k: int, t: int) -> Any:
        """The voltage or line limit in slot k, linearised, with overrun as its slack variable.

        Σ_d mw_weight × (P(d, t) + end × swing(end, d, t)) + Σ_d mvar_weight × Q(d, t) − overrun ≤ room
        """
        active = sum(f.mw_weight[end, k, d, t] * end_mw(end, d, t) for d in f.devices)
        support = sum(f.mvar_weight[end, k, d, t] * f.support_mvar[d, t] for d in f.supporters)
        return active + support - f.overrun_mva[end, k, t] <= f.room_mva[end, k, t]

    @f.Constraint(f.ends, f.slots, f.intervals)
    def overrun_is_bounded(f: Block, end: int, k: int, t: int) -> Any:
        """Upper bound on the slack variable, by a big-M parameter: overrun(end, k, t) ≤ reach(t)."""
        return f.overrun_mva[end, k, t] <= f.reach_mva[t]


def _add_tie_power_factor(f: Block, wiring: Wiring, cos: float, export_mw: Block) -> None:
    """Add the tie's power factor limit (Kim et al., eq. 30).

    Its feasible set in the P-Q plane is not convex: one wedge for exports and one for imports, chosen by a binary.
    """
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
        """Fix the direction of flow wherever `Linearisation` has chosen it: is_on(side, t) + ruled_out(side, t) ≤ 1."""
        return is_on(side, t) + f.side_is_ruled_out[side, t] <= 1

    @f.Constraint([1, -1], [1, -1], f.intervals)
    def tie_keeps_its_power_factor(f: Block, side: int, way: int, t: int) -> Any:
        """Power factor limit cos φ at the tie, for exports (side = 1) or imports (side = −1).

            cos φ × |Q_tie(t)| − sin φ × side × export(t) − past_wedge(t) ≤ reach(t) × (2 − applies(t) − is_on(side, t))

        `past_wedge` is a slack variable. The big-M `reach` relaxes the other side's rows, and the rows of any interval
        in which the limit has not yet been violated.
        """
        tie_mvar = f.devices_mvar[t] + f.fixed_tie_mvar[way, t]
        past_mva = cos * way * tie_mvar - math.sqrt(1 - cos**2) * side * export_mw[t]
        return past_mva - f.past_wedge_mva[t] <= f.reach_mva[t] * (2 - f.wedge_applies[t] - is_on(side, t))

    @f.Constraint(f.intervals)
    def past_wedge_is_bounded(f: Block, t: int) -> Any:
        """Upper bound on the slack variable, by a big-M parameter: past_wedge(t) ≤ reach(t)."""
        return f.past_wedge_mva[t] <= f.reach_mva[t]
