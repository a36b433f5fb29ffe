"""The ledger's lines and entries. Income is positive, and a cost is negative."""

from collections.abc import Iterable
from dataclasses import dataclass

from microbid.assets.devices.device import DEVICE_LINES
from microbid.core.values import Array

ISO = "iso"
REAL_TIME_ENERGY = "real_time_energy"
"""The line for the base point less the day-ahead award. Only a market that takes real-time offers has it."""

MARKET_LINES = ("mileage", "deployment", "imbalance", "imbalance_penalty", "no_pay")


def all_lines(products: Iterable[str]) -> list[str]:
    """Return the names of the built-in ledger lines in a market with these capacity products."""
    return ["energy", "spread", *products, *MARKET_LINES, *DEVICE_LINES]


@dataclass(frozen=True)
class Entry:
    """One ledger line's quantities and prices over a day's intervals.

    The amount is computed and never stored, so it always equals quantity × price.
    """

    line: str
    quantity: Array
    price: Array
    detail: str = ""
    """The device, product, imbalance side or penalty band that the entry is for."""
    counterparty: str = ISO

    @property
    def amount(self) -> Array:
        return self.quantity * self.price


def totals(entries: Iterable[Entry]) -> dict[str, float]:
    """Return the sum of the entries' amounts in $, by ledger line."""
    by_line: dict[str, float] = {}
    for entry in entries:
        by_line[entry.line] = by_line.get(entry.line, 0.0) + float(entry.amount.sum())
    return by_line
