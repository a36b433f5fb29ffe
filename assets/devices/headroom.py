"""The room that held products take up. The same sums serve Pyomo variables and plain numbers.

    high = base + Σ up awards        low = base − Σ down awards        output = base + Σ called up − Σ called down

Costs and stored energy follow the output. Limits hold for `high` and `low`, so no MW is sold twice.
"""

from collections.abc import Mapping
from typing import Any

from microbid.assets.devices.device import Block, FormulationContext, IntervalActuals, Product

_TOLERANCE = 1e-6


def swing_mw(held_mw: Mapping[str, Any], products: Mapping[str, Product], called: Mapping[str, Any]) -> tuple[Any, Any]:
    """high − output, and output − low."""
    up, down = 0, 0
    for name, mw in held_mw.items():
        uncalled_mw, called_mw = (1 - called[name]) * mw, called[name] * mw
        up += uncalled_mw if products[name].is_up else called_mw
        down += called_mw if products[name].is_up else uncalled_mw
    return up, down


def sustained_mwh(held_mw: Mapping[str, Any], products: Mapping[str, Product]) -> tuple[Any, Any]:
    """The energy that up products take, and that down products bring, if fully called for their sustain time."""
    up, down = 0, 0
    for name, mw in held_mw.items():
        if products[name].is_up:
            up += products[name].sustain_h * mw
        else:
            down += products[name].sustain_h * mw
    return up, down


def held_at(b: Block, context: FormulationContext, t: int) -> dict[str, Any]:
    return {name: b.held_mw[name, t] for name in context.products}


def high_and_low(b: Block, context: FormulationContext, t: int) -> tuple[Any, Any]:
    up, down = swing_mw(held_at(b, context, t), context.products, context.deployment(t))
    return b.output_mw[t] + up, b.output_mw[t] - down


def held_within(
    held_mw: Mapping[str, float], now: IntervalActuals, mw: float, least: float, most: float
) -> Mapping[str, float]:
    """As much of `held_mw` as keeps low and high within these limits, around an output of `mw`."""
    if not held_mw:
        return held_mw
    up, down = swing_mw(held_mw, now.products, now.deployment)
    return scaled_to_fit(held_mw, (up, most - mw), (down, mw - least))


def scaled_to_fit(held_mw: Mapping[str, float], *needs: tuple[float, float]) -> Mapping[str, float]:
    """Each need is a pair: the room that `held_mw` takes, and the room that there is."""
    shares = [max(room, 0.0) / need for need, room in needs if need > _TOLERANCE and need > room + _TOLERANCE]
    return {name: min(shares) * mw for name, mw in held_mw.items()} if shares else held_mw


def clip(number: float, least: float, most: float) -> float:
    return min(max(number, least), most)
