"""The headroom and footroom that capacity awards need. The same sums serve Pyomo variables and plain numbers.

    high = base + Σ up awards        low = base − Σ down awards        output = base + Σ deployed up − Σ deployed down

`base` is the base point. `high` and `low` are the outputs with all up awards, or all down awards, deployed. Costs and
stored energy follow the output. Power limits apply to `high` and `low`, so no MW is sold twice. A symmetric award
counts as both an up award and a down award, and what is deployed of it is upward, or negative.
"""

from collections.abc import Mapping
from typing import Any

from microbid.assets.devices.device import Block, FormulationContext, IntervalActuals, Product

_TOLERANCE = 1e-6


def swing_mw(held_mw: Mapping[str, Any], products: Mapping[str, Product], called: Mapping[str, Any]) -> tuple[Any, Any]:
    """The headroom (high − output) and footroom (output − low), where `called` is each product's deployed fraction."""
    up, down = 0, 0
    for name, mw in held_mw.items():
        undeployed_mw, deployed_mw = (1 - called[name]) * mw, called[name] * mw
        ways = products[name].ways
        if -1 not in ways:
            up, down = up + undeployed_mw, down + deployed_mw
        elif 1 not in ways:
            up, down = up + deployed_mw, down + undeployed_mw
        else:
            up, down = up + undeployed_mw, down + mw + deployed_mw
    return up, down


def sustained_mwh(held_mw: Mapping[str, Any], products: Mapping[str, Product]) -> tuple[Any, Any]:
    """The energy that the up awards deliver, and that the down awards absorb, if deployed for their sustain times."""
    up, down = 0, 0
    for name, mw in held_mw.items():
        if 1 in products[name].ways:
            up += products[name].sustain_h * mw
        if -1 in products[name].ways:
            down += products[name].sustain_h * mw
    return up, down


def held_at(b: Block, context: FormulationContext, t: int) -> dict[str, Any]:
    """The variables for the capacity that a device holds in interval `t`, by product."""
    return {name: b.held_mw[name, t] for name in context.products}


def swing_at(b: Block, context: FormulationContext, t: int) -> tuple[Any, Any]:
    """The headroom and footroom that a device's awards need in interval `t`."""
    return swing_mw(held_at(b, context, t), context.products, context.deployment(t))


def sustained_at(b: Block, context: FormulationContext, t: int) -> tuple[Any, Any]:
    """The energy that a device's up awards and down awards need in interval `t`."""
    return sustained_mwh(held_at(b, context, t), context.products)


def high_and_low(b: Block, context: FormulationContext, t: int) -> tuple[Any, Any]:
    """A device's output in interval `t` with all its up awards deployed, and with all its down awards deployed."""
    up, down = swing_at(b, context, t)
    return b.output_mw[t] + up, b.output_mw[t] - down


def held_within(
    held_mw: Mapping[str, float], now: IntervalActuals, mw: float, least: float, most: float
) -> Mapping[str, float]:
    """Scale `held_mw` down until low and high lie between `least` and `most`, around an output of `mw`."""
    if not held_mw:
        return held_mw
    up, down = swing_mw(held_mw, now.products, now.deployment)
    return scaled_to_fit(held_mw, (up, most - mw), (down, mw - least))


def held_sustainably(held_mw: Mapping[str, float], now: IntervalActuals, up: float, down: float) -> Mapping[str, float]:
    """Scale `held_mw` down until a store that can deliver `up` MWh and absorb `down` MWh can sustain it."""
    up_mwh, down_mwh = sustained_mwh(held_mw, now.products)
    return scaled_to_fit(held_mw, (up_mwh, up), (down_mwh, down))


def scaled_to_fit(held_mw: Mapping[str, float], *needs: tuple[float, float]) -> Mapping[str, float]:
    """Scale all of `held_mw` by one factor until every need fits. A need is a pair: (room required, room available)."""
    shares = [max(room, 0.0) / need for need, room in needs if need > _TOLERANCE and need > room + _TOLERANCE]
    return {name: min(shares) * mw for name, mw in held_mw.items()} if shares else held_mw


def clip(number: float, least: float, most: float) -> float:
    return min(max(number, least), most)
