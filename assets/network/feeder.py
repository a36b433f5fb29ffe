"""A radial feeder, and its AC power flow. Power is in MVA, and voltage and impedance are per unit of 1 MVA."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from microbid.core.values import Array, Indices, Mask

Complex = NDArray[np.complex128]

_SWEEPS, _TOLERANCE_PU = 200, 1e-11


@dataclass(frozen=True)
class Flow:
    """A row for each bus, and a column for each case. Where it did not converge, these are first-order estimates."""

    squared_v: Array
    line_mva: Complex
    """Towards the tie, in the line that feeds each bus, at its busier end. The first row is the export."""
    loading: Array
    """Each line's flow as a share of its limit."""
    loss_mw: Array
    has_converged: Mask

    @property
    def v_pu(self) -> Array:
        return np.sqrt(np.maximum(self.squared_v, 0))


@dataclass(frozen=True, eq=False)
class Feeder:
    """The first bus is the tie. Each other bus has one line, to its parent."""

    buses: tuple[str, ...]
    parents: Indices
    impedance: Complex
    limit_mva: Array
    load_mva: Complex
    shunt: Complex
    """Admittance to earth."""
    gain: Array
    """Impedances are referred to the tie. This turns a referred voltage into a share of the bus's own rating."""
    v_tie: float

    @cached_property
    def carries(self) -> Array:
        """By line and bus: 1 where that bus's power passes through that line."""
        table = np.eye(len(self.buses))
        for bus in range(1, len(self.buses)):
            line = bus
            while line:
                line = int(self.parents[line])
                table[line, bus] = 1
        return table

    @cached_property
    def shared_impedance(self) -> Complex:
        """For two buses: that of the lines which both use to reach the tie."""
        return np.asarray(self.carries.T @ (self.impedance[:, None] * self.carries))

    def line_name(self, bus: int) -> str:
        return f'from "{self.buses[self.parents[bus]]}" to "{self.buses[bus]}"'

    def scaled(self, size: float) -> "Feeder":
        """It has the same voltages with `size` times the power."""
        grown = {name: getattr(self, name) * size for name in ("limit_mva", "load_mva", "shunt")}
        return replace(self, impedance=self.impedance / size, **grown)

    def flow(self, injected_mva: Complex) -> Flow:
        """A backward and forward sweep, with constant power at each bus."""

        def currents(v: Complex) -> Complex:
            return np.asarray(np.conj(injected_mva / v) - self.shunt[:, None] * v)

        v = flat = np.full_like(injected_mva, self.v_tie)
        with np.errstate(all="ignore"):  # a load that the feeder cannot carry makes the sweeps diverge
            for _ in range(_SWEEPS):
                v, before = self.v_tie + self.shared_impedance @ currents(v), v
                if (has_converged := np.abs(v - before).max(axis=0) < _TOLERANCE_PU).all():
                    break
        v = np.where(has_converged, v, flat)
        injected = currents(v)
        in_lines, at_parent = self.carries @ injected, v[self.parents]
        line_mva = np.conj(in_lines) * np.where(np.abs(v) > np.abs(at_parent), v, at_parent)
        loss_mw = self.impedance.real @ np.abs(in_lines) ** 2 + self.shunt.real @ np.abs(v) ** 2
        squared_v = np.abs(v) ** 2
        if not has_converged.all():
            squared_v += ~has_converged * 2 * self.v_tie * (self.shared_impedance @ injected).real
        loading = np.abs(line_mva) / self.limit_mva[:, None]
        return Flow(squared_v * self.gain[:, None] ** 2, line_mva, loading, loss_mw, has_converged)
