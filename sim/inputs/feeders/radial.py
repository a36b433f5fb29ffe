"""Check that buses and branches form a radial feeder, and convert it to per unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microbid.assets.network.feeder import Feeder
from microbid.core.errors import InputError

MAX_BUSES = 2000
"""The maximum number of buses. The power flow uses a dense matrix, with an entry for each pair of buses."""


@dataclass(frozen=True)
class Bus:
    rated_kv: float
    load_mva: complex = 0j
    shunt_siemens: complex = 0j


@dataclass(frozen=True)
class Branch:
    """A line, a switch or a transformer."""

    place: str
    """Where the file defines the branch, such as "lines.csv, line 7"."""
    start: str
    end: str
    ohm: complex
    """The series impedance, referred to the `end` bus."""
    limit_mva: float = np.inf
    ratio: float = 1.0
    """The no-load voltage ratio: the voltage at `end` over that at `start`."""


def radial_feeder(buses: Mapping[str, Bus], branches: Sequence[Branch], v_tie: float, label: str) -> Feeder:
    """Return the feeder in per unit, on a base of 1 MVA. A loop or an island raises `InputError`.

    The first bus is the tie (the point of common coupling), at `v_tie` pu. `label` is the file that holds the branches.
    """
    import networkx as nx  # it is slow to import, and most studies have no feeder

    names = list(buses)
    if len(names) > MAX_BUSES:
        raise InputError(f"{label}: the feeder has {len(names):,} buses. Merge some, to {MAX_BUSES:,} or fewer.")
    graph, joined = nx.Graph(), nx.utils.UnionFind()
    graph.add_nodes_from(names)
    for branch in branches:
        if joined[branch.start] == joined[branch.end]:
            loop = ", ".join([*nx.shortest_path(graph, branch.start, branch.end), branch.start])
            raise InputError(
                f'{branch.place}: the branch from "{branch.start}" to "{branch.end}" closes a loop through the buses '
                f"{loop}. A feeder must be radial: take one branch of the loop out of service."
            )
        joined.union(branch.start, branch.end)
        graph.add_edge(branch.start, branch.end, branch=branch)
    if island := [name for name in names if joined[name] != joined[names[0]]]:
        listed = ", ".join(island[:20]) + (", ..." if len(island) > 20 else "")
        raise InputError(
            f'{label}: there is an island. No path leads from the tie, which is the bus "{names[0]}", to {listed}. '
            "Add a line that joins them, or remove them."
        )

    position, count = {name: at for at, name in enumerate(names)}, len(names)
    parents, impedance, limit_mva = np.zeros(count, np.intp), np.zeros(count, complex), np.full(count, np.inf)
    base_kv = np.full(count, buses[names[0]].rated_kv)
    for parent, child in nx.bfs_edges(graph, names[0]):
        branch, at = graph[parent][child]["branch"], position[child]
        parents[at], limit_mva[at] = position[parent], branch.limit_mva
        base_kv[at] = base_kv[position[parent]] * (branch.ratio if child == branch.end else 1 / branch.ratio)
        impedance[at] = branch.ohm / base_kv[position[branch.end]] ** 2
    return Feeder(
        tuple(names),
        parents,
        impedance,
        limit_mva,
        load_mva=np.array([bus.load_mva for bus in buses.values()], complex),
        shunt=np.array([bus.shunt_siemens for bus in buses.values()], complex) * base_kv**2,
        gain=base_kv / [bus.rated_kv for bus in buses.values()],
        v_tie=v_tie,
    )
