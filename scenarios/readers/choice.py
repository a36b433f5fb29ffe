"""The node to read from the files of one `data` entry, and the notes on what their readers assumed."""

import numpy as np

from microbid.core.errors import InputError, suggest
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.sheet import Cells, Sheet

_LISTED = 40


class Choice:
    """The pricing node to read, across all the files of a `data` entry. If none is named, there must be only one."""

    def __init__(self, hints: Hints) -> None:
        self._hints, self._wanted = hints, hints.node and hints.node.strip().lower()
        self._seen: dict[str, None] = {}
        self._without: list[str] = []
        self.is_found = False
        self.pricing_nodes: set[str] | None = None
        """The nodes beside the chosen one, if a price file has that. None until the price files have been read."""
        self.notes: list[str] = []
        self.has_typical_year = False

    def among(self, nodes: list[str], label: str) -> str | None:
        """Return the chosen node as `nodes` spells it, or None if it is not among them.

        A note will say that the file `label` lacks it. The label is empty for a worksheet that is one node of several.
        """
        self._seen |= dict.fromkeys(nodes)
        self._wanted = self._wanted or next(iter(self._seen), "").lower()
        node = next((node for node in nodes if node.lower() == self._wanted), None)
        self.is_found |= node is not None
        if node is None and nodes and label:
            self._without.append(label)
        return node

    def rows(self, sheet: Sheet, nodes: Cells, numbers: str | None = None) -> Sheet:
        """Return the chosen node's rows. `numbers` is a column of node IDs, by which a node may also be named."""
        if numbers and self._hints.node and (is_chosen := sheet.words(numbers) == self._wanted).any():
            self.is_found = True
            return sheet.take(is_chosen)
        node = self.among(nodes.unique().tolist(), sheet.label)
        sheet = sheet.take(np.zeros(len(nodes), bool) if node is None else nodes.str.lower() == node.lower())
        if numbers and len(ids := sheet.words(numbers).unique().tolist()) > 1:
            fix = self._hints.fix("node", " | ".join(ids[:_LISTED]))
            raise InputError(f'{sheet.label}: {len(ids)} nodes are named "{node}". Name one by its number. {fix}')
        return sheet

    def settle(self, has_prices: bool) -> None:
        """Record whether `node` picked from a price file, once those have been read."""
        self.pricing_nodes = {*self._seen, self._wanted or ""} if has_prices and self.is_found else set()

    def energy(self, sheet: Sheet, shown: str | None) -> str:
        """Return the energy price's series name, for a file that need not say which market it is from.

        `shown` is the market that the file's name or header suggests.
        """
        if not (market := self._hints.market or shown):
            fix = self._hints.fix("market", "real_time", 'put "realtime" in its name')
            self.notes.append(f"{sheet.label} does not name its market, and was read as day-ahead. If it is not: {fix}")
        return "rt_energy" if market == "real_time" else "da_energy"

    def finish(self, label: str) -> list[str]:
        """Refuse a node that is missing or ambiguous, once all files are read, and return any note on it."""
        node, nodes = self._hints.node, sorted(self._seen)
        listed = ", ".join(nodes[:_LISTED]) + (f" and {len(nodes) - _LISTED:,} more" if nodes[_LISTED:] else "")
        if node is None and len(nodes) > 1:
            raise InputError(f"{label}: it has {len(nodes):,} nodes: {listed}. {self._hints.fix('node', 'NAME')}")
        if node is None:
            return []
        if nodes and not self.is_found:
            nearest = suggest(node, nodes)
            fix = f"{nearest} It has {listed}." if nearest.startswith("Did") else f"Choose from: {listed}."
            raise InputError(f'{label}: there is no node "{node}". {fix}')
        if not self.is_found:
            return [f'{label} has no column of nodes, so "{node}" picks nothing, and all of it is read.']
        more = f" and {len(self._without) - 1} more" if self._without[1:] else ""
        return [f'"{node}" is not in {self._without[0]}{more}.'] if self._without else []
