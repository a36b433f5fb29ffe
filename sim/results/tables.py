"""The result tables of a run: their columns, and how blocks of rows become Arrow tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

SPILL, LOSSES, DUMP_LOAD = "(spill)", "(losses)", "(dump load)"
"""The names under which `dispatch` lists spill, a feeder's losses and the dump load, as if they were devices."""
VENTED = "(vented)"
"""The name under which `heat` lists surplus heat."""

SUMMARY_COLUMNS = (
    *("operator", "strategy", "microgrid", "data", "days", "expected", "realized", "capture"),
    *("stored_start_mwh", "stored_end_mwh", "fallbacks", "rejected_bids", "population", "size", "bus"),
)
OF_OPTIMUM = "of_optimum"
"""The summary's column after `capture`. Only a study with a `hindsight` operator has it."""

_TIME, _DAY, _TEXT, _NUMBER = pa.timestamp("us", "UTC"), pa.date32(), pa.string(), pa.float64()
_COLUMN_TYPES = {"time": _TIME, "day": _DAY, "segment": pa.int64()} | dict.fromkeys(
    ("operator", "market", "product", "node", "device", "line", "counterparty", "detail", "kind", "status"), _TEXT
)
_COLUMN_TYPES |= dict.fromkeys(("series", "method", "name", "cause", "party", "bus"), _TEXT)
_COLUMNS = {
    "prices": ("time", "market", "product", "node", "price"),
    "bids": ("time", "operator", "product", "segment", "mw", "price"),
    "real_time_bids": ("time", "operator", "segment", "mw", "price"),
    "awards": ("time", "operator", "product", "mw", "price"),
    "dispatch": ("time", "operator", "device", "mw", "soc_mwh", "on", "mvar"),
    "heat": ("time", "operator", "device", "heat_mw", "stored_heat_mwh"),
    "meter": ("time", "operator", "instructed_mw", "metered_mw"),
    "network": ("time", "operator", "loss_mw", "v_min_pu", "v_max_pu", "max_loading", "tie_mvar"),
    "voltages": ("time", "operator", "bus", "v_pu"),
    "ledger": ("time", "day", "operator", "line", "counterparty", "detail", "quantity", "price", "amount"),
    "expected": ("day", "operator", "line", "amount"),
    "daily": ("day", "operator", "expected", "realized", "p05", "p50", "p95"),
    "attribution": ("day", "operator", "cause", "amount"),
    "line_gaps": ("day", "operator", "line", "expected", "realized", "gap"),
    "solves": ("day", "operator", "kind", "status", "gap", "seconds"),
    "events": ("day", "operator", "kind", "detail"),
    "forecasts": ("day", "operator", "series", "method", "mae", "bias", "yesterday_mae", "published_mae"),
    "forecast_values": ("time", "operator", "series", "forecast", "actual"),
    "diagnostics": ("day", "operator", "name", "detail", "value"),
    "demand": ("time", "market", "product", "node", "demand_mw", "shortage_mw", "surplus_mw", "deployment"),
    "flows": ("time", "market", "line", "mw", "limit_mw", "rent"),
    "accounts": ("day", "party", "kind", "line", "amount"),
    "welfare": (
        *("day", "production_cost", "cost_to_load", "load_surplus", "unit_surplus", "operator_surplus", "iso_surplus"),
        *("total_welfare", "congestion_rent", "unserved_mwh", "energy_price", "capacity_price", "markup"),
        *("competitive_energy_price", "competitive_capacity_price", "competitive_cost"),
    ),
}
PUBLISHED = "published"
"""The table of the series that a pool has published at each bus. It is kept only in checkpoints."""

_ALL_SCHEMAS = {
    name: pa.schema([(column, _COLUMN_TYPES.get(column, _NUMBER)) for column in columns])
    for name, columns in (_COLUMNS | {PUBLISHED: ("time", "node", "series", "value")}).items()
}
SCHEMAS = {name: _ALL_SCHEMAS[name] for name in _COLUMNS}

Rows = Mapping[str, Any]
"""A block of rows, by column. A column is an array, or one value for every row. Times are seconds since 1970."""


def summary_columns(has_hindsight: bool) -> list[str]:
    """Return the summary's columns, but for the ledger lines that follow them."""
    at = SUMMARY_COLUMNS.index("capture") + 1
    return [*SUMMARY_COLUMNS[:at], *([OF_OPTIMUM] if has_hindsight else []), *SUMMARY_COLUMNS[at:]]


def row_count(rows: Rows) -> int:
    return next((len(column) for column in rows.values() if isinstance(column, np.ndarray)), 1)


def to_arrow(table: str, blocks: Sequence[Rows]) -> pa.Table:
    schema = _ALL_SCHEMAS[table]
    if not blocks:
        return schema.empty_table()
    counts = [row_count(rows) for rows in blocks]
    block_of_row = np.repeat(np.arange(len(blocks)), counts)
    columns = []
    for column in schema:
        parts = [rows[column.name] for rows in blocks]
        if column.type in (_TEXT, _DAY):
            columns.append(pa.array(parts, column.type).take(block_of_row))
        else:
            arrays = [p if isinstance(p, np.ndarray) else [p] * n for p, n in zip(parts, counts, strict=True)]
            numbers = np.concatenate(arrays)
            numbers = numbers * 1_000_000 if column.type == _TIME else numbers + 0  # adding 0 turns −0.0 into 0.0
            columns.append(pa.array(numbers, column.type, from_pandas=True))
    return pa.Table.from_arrays(columns, schema=schema)
