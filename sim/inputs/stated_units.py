"""Check that the units which a study and its files state agree with one another, and with the keys that they feed."""

import math
from collections.abc import Sequence

from microbid.core.calendar import HOUR_S
from microbid.core.currency import unit_of
from microbid.core.errors import Place, SettingError
from microbid.core.units import OUR_UNITS, quantity_of_key
from microbid.core.values import Value
from microbid.sim.inputs.sources import Column, Sources

_ROUNDING = 0.01
"""How far a scale that was worked out by hand, such as 0.278 for km/h, may be from the exact one."""


def column_of(uses: Sequence[tuple[Place, Value]], sources: Sources) -> Column:
    """Return the one column that all these uses of a series read."""
    first, *others = (sources.column(value, place) for place, value in uses)
    for (place, value), other in zip(uses[1:], others, strict=True):
        if str(other) != str(first):
            fix = "Give each column one unit, and rename one of two that clash."
            raise SettingError(f'makes "{value.series}" stand for both {first} and {other}. {fix}', *place)
    return first


def unit_mistake(place: Place, value: Value, column: Column, interval_s: int, currency: str) -> SettingError | None:
    """Return a warning about the setting at `place`, which reads `column`, or None."""
    wanted = quantity_of_key(place)
    stated, used = column.stated, column.unit
    if wanted is None or (unit := stated or used) is None or not value.scale:
        return None
    ours, theirs = (symbol.replace("$", unit_of(currency)) for symbol in (OUR_UNITS[wanted][0], unit.symbol))
    reads = f'reads "{column.name}", which is in {theirs}'
    if unit.quantity != wanted:
        return SettingError(f"is in {ours}, but it {reads}. Check the series' name.", *place)
    if used and stated and used != stated:
        return SettingError(f"has unit: {used.symbol}, but it {reads}. Correct the one that is wrong.", *place)
    by_hand = unit.factor * (HOUR_S / interval_s if unit.is_energy else 1)
    if by_hand == 1 and not unit.offset:  # as for MWh in each hour, so any scale only resizes
        return None
    is_by_hand = math.isclose(abs(value.scale), by_hand, rel_tol=_ROUNDING) and not unit.offset
    if used and is_by_hand:
        return SettingError(f"{reads} and is converted already. Its scale converts it again: remove that.", *place)
    if used or is_by_hand:
        return None
    taken = "unconverted" if unit.offset else f"at {abs(value.scale) / by_hand:,.7g} times its size"
    fix = f'Write {{series: "{column.name}", unit: {theirs}}}, with a scale only if you mean to resize it.'
    return SettingError(f"is in {ours}, but it {reads}, and so takes it {taken}. {fix}", *place)
