"""The pool's transmission lines, and the check that they connect every bus."""

from collections.abc import Mapping
from typing import Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from microbid.core.errors import Place, SettingError, suggest
from microbid.core.settings import Settings

SYSTEM = "system"
"""The node name of a system-wide price, and of the only bus of a pool that names none."""


class Line(Settings):
    """A transmission line in the pool's DC power flow. Flow is positive from the bus `from` to the bus `to`."""

    from_: str = Field(alias="from")
    """Name of the bus at the line's sending end. Flow away from this bus is positive."""
    to: str
    """Name of the bus at the line's receiving end. Flow towards this bus is positive."""
    reactance: PositiveFloat
    """Series reactance, in per unit or any other unit that all lines share. Only the ratios between lines matter."""
    limit_mw: NonNegativeFloat | None = None
    """Flow limit in both directions, in MW. If left out, the flow is unlimited."""

    model_config = ConfigDict(serialize_by_alias=True)

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_ == self.to:
            raise SettingError(f'starts and ends at "{self.to}". Name two different buses.', key="to")
        return self


def buses_of(lines: Mapping[str, Line]) -> list[str]:
    return sorted({bus for line in lines.values() for bus in (line.from_, line.to)})


def check_is_connected(lines: Mapping[str, Line]) -> None:
    import networkx as nx  # networkx is slow to import, and most studies have no lines

    graph = nx.Graph((line.from_, line.to) for line in lines.values())
    main, *islands = sorted(map(sorted, nx.connected_components(graph)), key=lambda buses: (-len(buses), buses))
    if islands:
        named = "; ".join(", ".join(island) for island in islands)
        complaint = f'leave an island: no path leads from "{main[0]}" to {named}. Add a line to join them.'
        raise SettingError(complaint, "lines")


def check_bus(bus: str | None, buses: list[str], has_lines: bool, place: Place) -> None:
    """Refuse a bus that is unknown, or missing in a pool with lines. `place` is the setting that is at the bus."""
    if bus is None and has_lines:
        raise SettingError(f'needs the key "bus", since the pool has lines. {suggest("", buses)}', *place)
    if bus is not None and bus not in buses:
        island = f'The pool has no lines, so it is an island apart from "{buses[0]}".'
        fix = f"{suggest(bus, buses) if has_lines else island} Correct the bus, or add a line."
        raise SettingError(f'is at the bus "{bus}", which no line reaches. {fix}', *place)
