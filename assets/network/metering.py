"""The emulator's model of the feeder: an AC power flow for each interval, and the limit violations that it finds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.assets.devices.device import IntervalActuals, Response, SetPoint
from microbid.assets.devices.headroom import swing_mw
from microbid.assets.network.feeder import Flow
from microbid.assets.network.wiring import Wiring
from microbid.core.values import Array

_TOLERANCE_PU, _TOLERANCE_SHARE = 1e-4, 1e-3


@dataclass(frozen=True)
class FeederReading:
    """The feeder's metered state in one interval. Voltages and loadings are NaN if the power flow did not converge."""

    loss_mw: float
    tie_mvar: float
    v_pu: Array
    loading: Array
    """Each line's apparent power, as a fraction of its limit."""
    device_mvar: Array
    deliverable_share: float
    """The fraction of the capacity held for awards that can be deployed within the feeder's limits."""
    misses_power_factor: bool


def read_feeder(
    wiring: Wiring, responses: Sequence[Response], orders: Sequence[SetPoint], now: IntervalActuals
) -> FeederReading:
    """Run the AC power flow as dispatched and, if capacity is held, with all up and with all down awards deployed."""
    mw, support_mvar = np.array([response.mw for response in responses]), np.zeros((len(responses), 1))
    for d in wiring.supporters:
        support_mvar[d] = wiring.reactive[d].support_within_reach(orders[d].support_mvar, mw[d], now.actual)
    cases = mw[:, None]
    if any(response.held_mw for response in responses):
        up_mw, down_mw = np.array([swing_mw(r.held_mw, now.products, now.deployment) for r in responses], float).T
        cases = np.column_stack([mw, mw + up_mw, mw - down_mw])
    power = wiring.power(cases, support_mvar)
    flow = wiring.flow(power, now.actual[wiring.network.load_shape])
    known, tie_mva = 1.0 if flow.has_converged[0] else np.nan, flow.line_mva[0, :1]
    return FeederReading(
        loss_mw=float(flow.loss_mw[0]),
        tie_mvar=known * float(tie_mva[0].imag),
        v_pu=known * flow.v_pu[:, 0],
        loading=known * flow.loading[:, 0],
        device_mvar=power[:, 0].imag,
        deliverable_share=_deliverable_share(wiring, flow) if cases.shape[1] > 1 else 1.0,
        misses_power_factor=bool(wiring.power_factor_excess(tie_mva)[0] > _TOLERANCE_SHARE * np.abs(power[:, 0]).sum()),
    )


def _deliverable_share(wiring: Wiring, flow: Flow) -> float:
    """Interpolate between the dispatched and the deployed cases to find where the first limit is reached."""
    network = wiring.network
    # Each violation is in units of its limit's tolerance.
    beyond = np.vstack([flow.v_pu - network.v_max, network.v_min - flow.v_pu]) / _TOLERANCE_PU
    beyond = np.vstack([beyond, (flow.loading - 1) / _TOLERANCE_SHARE])
    dispatched, deployed = beyond[:, 0], beyond[:, 1:].max(axis=1)
    is_violated = deployed > np.maximum(dispatched, 0) + 1
    shares = np.maximum(-dispatched[is_violated], 0) / (deployed - dispatched)[is_violated]
    return float(shares.min(initial=1.0)) if flow.has_converged.all() else 0.0


def violations(wiring: Wiring, reading: FeederReading, is_islanded: bool) -> Iterator[tuple[str, str]]:
    """Yield each kind of limit violation in a reading, as an event's kind and its message."""
    feeder, network, v_pu = wiring.feeder, wiring.network, reading.v_pu
    if np.isnan(v_pu[0]):
        yield "no_power_flow", "the power flow did not converge, so the feeder cannot carry this. Losses were estimated"
        return
    if (beyond := np.maximum(v_pu - network.v_max, network.v_min - v_pu)).max() > _TOLERANCE_PU:
        bus = int(beyond.argmax())
        yield "voltage_excursion", f'the bus "{feeder.buses[bus]}" was at {v_pu[bus]:.4f} pu'
    if (loading := reading.loading.max()) > 1 + _TOLERANCE_SHARE:
        line = feeder.line_name(int(reading.loading.argmax()))
        yield "overload", f"the line {line} was at {loading:.1%} of its limit"
    if reading.misses_power_factor and not is_islanded:
        yield "low_power_factor", f"the tie's power factor could not be kept at {network.tie_power_factor:g}"
