"""The ledger's lines and entries. Money is positive for income."""

from collections.abc import Iterable
from dataclasses import dataclass

from microbid.core.values import Array

ISO = "iso"

MARKET_LINES = ("mileage", "deployment", "imbalance", "imbalance_penalty", "no_pay")
DEVICE_LINES = {
    "fuel": "suppliers",
    "start_stop": "suppliers",
    "wear": "suppliers",
    "reserve_cost": "suppliers",
    "renewables": "suppliers",
    "curtailment": "suppliers",
    "retail": "customers",
    "demand_response": "customers",
    "shed": "customers",
}
"""Each line, and who is on its other side."""


def all_lines(products: Iterable[str]) -> list[str]:
    return ["energy", "spread", *products, *MARKET_LINES, *DEVICE_LINES]


@dataclass(frozen=True)
class Entry:
    """One line over a day's intervals. The amount is never stored, so it cannot disagree with its factors."""

    line: str
    quantity: Array
    price: Array
    detail: str = ""
    """The device, product, side or band."""

    @property
    def amount(self) -> Array:
        return self.quantity * self.price

    @property
    def counterparty(self) -> str:
        return DEVICE_LINES.get(self.line, ISO)


def totals(entries: Iterable[Entry]) -> dict[str, float]:
    by_line: dict[str, float] = {}
    for entry in entries:
        by_line[entry.line] = by_line.get(entry.line, 0.0) + float(entry.amount.sum())
    return by_line
