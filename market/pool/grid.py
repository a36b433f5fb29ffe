"""The pool's transmission lines, and the check that they join every bus."""

from collections.abc import Mapping
from typing import Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from microbid.core.errors import Place, SettingError, suggest
from microbid.core.settings import Settings

SYSTEM = "system"
"""The node of a price that is the same everywhere."""


class Line(Settings):
    """A flow is positive from `from` to `to`."""

    from_: str = Field(alias="from")
    """A bus."""
    to: str
    """Another bus."""
    reactance: PositiveFloat
    """In any one unit."""
    limit_mw: NonNegativeFloat | None = None
    """Either way."""

    model_config = ConfigDict(serialize_by_alias=True)

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_ == self.to:
            raise SettingError(f'starts and ends at "{self.to}". Name two different buses.', key="to")
        return self


def buses_of(lines: Mapping[str, Line]) -> list[str]:
    return sorted({bus for line in lines.values() for bus in (line.from_, line.to)})


def check_is_connected(lines: Mapping[str, Line]) -> None:
    import networkx as nx  # it is slow to import, and most studies have no lines

    graph = nx.Graph((line.from_, line.to) for line in lines.values())
    main, *islands = sorted(map(sorted, nx.connected_components(graph)), key=lambda buses: (-len(buses), buses))
    if islands:
        named = "; ".join(", ".join(island) for island in islands)
        raise SettingError(
            f'leave an island: no path leads from "{main[0]}" to {named}. Add a line to join them.', "lines"
        )


def check_bus(bus: str | None, buses: list[str], has_lines: bool, place: Place) -> None:
    """`place` is what stands at the bus."""
    if bus is None and has_lines:
        raise SettingError(f'needs the key "bus", since the pool has lines. {suggest("", buses)}', *place)
    if bus is not None and bus not in buses:
        fix = (
            suggest(bus, buses) if has_lines else f'The pool has no lines, so it is an island apart from "{buses[0]}".'
        )
        raise SettingError(
            f'is at the bus "{bus}", which no line reaches. {fix} Correct the bus, or add a line.', *place
        )
