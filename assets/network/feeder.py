"""A radial feeder and its AC power flow. Power is in MVA. Voltage and impedance are per unit, on a 1 MVA base.

Bus 0 is the slack bus, where the tie line meets the feeder at the point of common coupling ("the tie").
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from microbid.core.values import Array, Indices, Mask

Complex = NDArray[np.complex128]

_MAX_SWEEPS, _TOLERANCE_PU = 200, 1e-11


@dataclass(frozen=True)
class Flow:
    """AC power flow results, with a row for each bus and a column for each case.

    A case that did not converge has first-order estimates.
    """

    injected_mva: Complex
    squared_v: Array
    """The squared voltage magnitude, in per unit."""
    line_mva: Complex
    """The flow towards the tie in the line that feeds each bus, at its more loaded end. Row 0 is the export."""
    loading: Array
    """Each line's apparent power, as a fraction of its limit."""
    loss_mw: Array
    has_converged: Mask

    @property
    def v_pu(self) -> Array:
        return np.sqrt(np.maximum(self.squared_v, 0))


@dataclass(frozen=True, eq=False)
class Feeder:
    """A radial network, rooted at the tie. Every other bus has one line, to its parent, which has the bus's index."""

    buses: tuple[str, ...]
    parents: Indices
    impedance: Complex
    limit_mva: Array
    load_mva: Complex
    shunt: Complex
    """The shunt admittance of each bus."""
    gain: Array
    """The factor that turns a voltage referred to the tie, as impedances are, into per unit of the bus's own rating."""
    v_tie: float

    @cached_property
    def path_matrix(self) -> Array:
        """The path matrix, by line and bus: 1 where the line is on the path from the bus to the tie."""
        table = np.eye(len(self.buses))
        for bus in range(1, len(self.buses)):
            line = bus
            while line:
                line = int(self.parents[line])
                table[line, bus] = 1
        return table

    @cached_property
    def shared_impedance(self) -> Complex:
        """The bus impedance matrix: for two buses, the impedance of the lines that their paths to the tie share."""
        return np.asarray(self.path_matrix.T @ (self.impedance[:, None] * self.path_matrix))

    def line_name(self, bus: int) -> str:
        return f'from "{self.buses[self.parents[bus]]}" to "{self.buses[bus]}"'

    def scaled(self, size: float) -> "Feeder":
        """A feeder that has the same voltages when it carries `size` times the power."""
        resized = {name: getattr(self, name) * size for name in ("limit_mva", "load_mva", "shunt")}
        return replace(self, impedance=self.impedance / size, **resized)

    def flow(self, injected_mva: Complex, last: Flow | None = None) -> Flow:
        """Solve the AC power flow, with a constant power injection at each bus. Cases that `last` has are reused."""
        if last is None or last.injected_mva.shape != injected_mva.shape:
            return self._swept(injected_mva)
        changed = np.flatnonzero((injected_mva != last.injected_mva).any(axis=0))
        tables = {name: table.copy() for name, table in vars(last).items()}
        for name, table in vars(self._swept(injected_mva[:, changed])).items():
            tables[name][..., changed] = table
        return Flow(**tables)

    def _swept(self, injected_mva: Complex) -> Flow:
        """The backward/forward sweep."""
        has_shunts = self.shunt.any()

        def currents(v: Complex) -> Complex:
            drawn = np.conj(injected_mva / v)
            return np.asarray(drawn - self.shunt[:, None] * v if has_shunts else drawn)

        v = flat = np.full_like(injected_mva, self.v_tie)
        with np.errstate(all="ignore"):  # a load that the feeder cannot carry makes the sweeps diverge
            for _ in range(_MAX_SWEEPS):
                v, before = self.v_tie + self.shared_impedance @ currents(v), v
                if np.vdot(step := v - before, step).real < _TOLERANCE_PU**2:
                    break
            has_converged = np.abs(step).max(axis=0) < _TOLERANCE_PU
        v = np.where(has_converged, v, flat)
        injected = currents(v)
        in_lines, at_parent = self.path_matrix @ injected, v[self.parents]
        line_mva = np.conj(in_lines) * np.where(np.abs(v) > np.abs(at_parent), v, at_parent)
        loss_mw = self.impedance.real @ np.abs(in_lines) ** 2 + self.shunt.real @ np.abs(v) ** 2
        squared_v = np.abs(v) ** 2
        if not has_converged.all():
            squared_v += ~has_converged * 2 * self.v_tie * (self.shared_impedance @ injected).real
        loading = np.abs(line_mva) / self.limit_mva[:, None]
        return Flow(injected_mva, squared_v * self.gain[:, None] ** 2, line_mva, loading, loss_mw, has_converged)
