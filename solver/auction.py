"""Clear divisible bid steps against a compiled model, and find the clearing prices.

The model has *ports*: variables, fixed at zero, through which supply enters a balance constraint. Each bid step
becomes a copy of its port's column, so the model is compiled once, however many steps there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, hstack

from microbid.core.values import Array, Indices
from microbid.solver.branch_and_bound import ABSOLUTE_GAP
from microbid.solver.diving import dive_and_prove
from microbid.solver.highs import WarmLp
from microbid.solver.instance import InstanceBuilder
from microbid.solver.linear_program import LinearProgram
from microbid.solver.pro_rata import Claims, shared_pro_rata
from microbid.solver.problem import Problem, Solution
from microbid.solver.program import Program

_NUDGE = 1e-5
"""The quantity that is offered at each port to read its price. A step smaller than this sets no price."""


@dataclass(frozen=True)
class Outcome:
    """The result of one market clearing."""

    solution: Solution
    traded: Array
    """Each step's cleared quantity: positive if sold, and negative if bought."""
    prices: Mapping[str, Array]
    """Clearing prices by port: the duals of its balance constraints, in the objective's units."""
    x: Array
    """The value of each column of the model, and then of the participants."""


@dataclass(frozen=True)
class Participant:
    """A party that takes part with its whole model, in place of bid steps. Its objective is its own profit."""

    lp: LinearProgram
    binaries: Indices
    ports: Indices
    supply: csr_array
    constant: Array
    """What it supplies at `ports` is supply @ x + constant."""


class Auction:
    """One market clearing. Add the bid steps, `commit` the units if there are binaries, and then `clear`."""

    def __init__(self, program: Program, problem: Problem) -> None:
        self._program, self._instance = program, InstanceBuilder(program).fill(problem)
        self._ports: list[Indices] = []
        self._sizes: list[Array] = []
        self._prices: list[Array] = []
        self._claims: list[Claims] = []
        self._count, self._binaries, self.model_columns = 0, program.integers, len(program.column_lower)

    def columns(self, variable: str) -> Indices:
        slot = self._program.value_slots[variable]
        return np.arange(slot.span.start, slot.span.stop).reshape(slot.shape)

    def add_participants(self, participants: Sequence[Participant]) -> list[slice]:
        """Add these models, before any step. Return the place of each one's columns in `Outcome.x`."""
        if not participants:
            return []
        own, lps = self._instance.lp, [participant.lp for participant in participants]
        edges = np.cumsum([len(lp.cost) for lp in (own, *lps)])
        entering = hstack([own.matrix[:, one.ports] @ one.supply for one in participants])
        shift = sum(own.matrix[:, one.ports] @ one.constant for one in participants)
        own = replace(own, row_lower=own.row_lower - shift, row_upper=own.row_upper - shift)
        keys = "cost", "row_lower", "row_upper", "lower", "upper"
        joined: dict[str, Any] = {key: np.concatenate([getattr(lp, key) for lp in (own, *lps)]) for key in keys}
        matrix = block_array([[own.matrix, entering], [None, block_diag([lp.matrix for lp in lps])]], format="csr")
        whole = replace(own, matrix=matrix, offset=sum(lp.offset for lp in (own, *lps)), **joined)
        self._instance = replace(self._instance, lp=whole)
        binaries = [one.binaries + first for one, first in zip(participants, edges, strict=False)]
        self._binaries = np.concatenate([self._binaries, *binaries])
        return [slice(*ends) for ends in pairwise(edges)]

    def add_steps(self, ports: Indices, size: Array, price: Array, market: Indices) -> Indices:
        """Add bid steps, and return their positions in `Outcome.traded`. The four arrays broadcast together.

        A positive step sells at its price or above, and a negative one buys at its price or below. Marginal steps with
        the same `market` and price are cleared pro rata.
        """
        ports, size, price, market = np.broadcast_arrays(ports, size, price, market)
        is_real = size != 0
        positions = np.full(size.shape, -1)  # `traded` ends in a zero
        positions[is_real] = self._count + np.arange(is_real.sum())
        self._count += int(is_real.sum())
        self._ports.append(ports[is_real])
        self._sizes.append(size[is_real])
        self._prices.append(price[is_real])
        columns = len(self._instance.lp.cost) + positions[is_real]
        self.add_claims(columns, np.minimum(size[is_real], 0), np.maximum(size[is_real], 0), market[is_real])
        return positions

    def add_claims(self, columns: Indices, least: Array, most: Array, market: Indices) -> None:
        """Let these variables share ties with steps of equal price, in proportion to their ranges."""
        self._claims.append(Claims(*(part.ravel() for part in np.broadcast_arrays(columns, least, most, market))))

    def commit(self, gap: float, guess: Array | None = None) -> tuple[Array, float]:
        """Solve the unit commitment, and fix its binaries. Return every column's value, and the MIP gap reached.

        `guess` has a value for every column of the model, and then of the participants.
        """
        integers = self._binaries
        x, reached = dive_and_prove(self._with_steps(), integers, gap, None if guess is None else guess[integers])
        self._instance = replace(self._instance, lp=self._instance.lp.fixed(integers, np.round(x[integers])))
        return x, reached

    def clear(self, references: Mapping[str, Array], gap: float = 0.0, allowed_gap: float = 0.0) -> Outcome:
        """Solve the pricing LP, with every binary fixed.

        Where the dual is not unique, the price nearest to the port's reference is taken. To find it, a tiny quantity is
        offered both ways at the reference price, and the clearing price is read from that offer's reduced cost.
        """
        lp, warm = self._with_steps(), WarmLp(presolve=True)
        lower, upper, cost = lp.lower.copy(), lp.upper.copy(), lp.cost.copy()
        for port, reference in references.items():
            columns = self.columns(port)
            lower[columns], upper[columns], cost[columns] = -_NUDGE, _NUDGE, -reference
        warm.solve_or_raise(replace(lp, lower=lower, upper=upper, cost=cost))
        worth = warm.reduced_costs() - cost
        x = warm.solve_or_raise(lp)
        x = shared_pro_rata(lp, x, warm.reduced_costs(), warm.duals(), Claims.joined(self._claims))

        own = len(self._instance.lp.cost)
        values = self._instance.values(x[: self.model_columns])
        is_optimal = gap <= allowed_gap + ABSOLUTE_GAP
        solution = Solution(lp.objective(x), gap, is_optimal, values, self._program.value_slots)
        prices = {port: worth[self.columns(port)] for port in references}
        return Outcome(solution, np.append(x[own:], 0.0), prices, x[:own])

    def _with_steps(self) -> LinearProgram:
        lp = self._instance.lp
        ports, sizes, prices = np.concatenate(self._ports), np.concatenate(self._sizes), np.concatenate(self._prices)
        return replace(
            lp,
            matrix=hstack([lp.matrix, lp.matrix[:, ports]], format="csr"),
            cost=np.append(lp.cost, -prices),
            # The objective is then a cost. Demand's worth would dwarf it, and make any gap look small.
            offset=lp.offset - float(np.maximum(-prices * sizes, 0).sum()),
            lower=np.append(lp.lower, np.minimum(sizes, 0)),
            upper=np.append(lp.upper, np.maximum(sizes, 0)),
        )
