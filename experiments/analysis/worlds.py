"""Find where two runs' inputs differ. If they do, a difference in profit is not due to the strategies alone."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from microbid.sim.results.run import Run
from microbid.sim.study.schema import Study


def differences(one: Run, other: Run) -> Iterator[str]:
    """Yield each difference in the runs' markets, microgrids, placements, data and prices. Days are not compared."""
    left, right = _resolved(one.info), _resolved(other.info)
    in_use = set(one.summary["microgrid"]), set(other.summary["microgrid"])
    for key in ("timezone", "step_minutes", "market"):
        yield from _differing_keys(left[key], right[key], key)
    for name in sorted(in_use[0] & in_use[1]):
        yield from _differing_keys(left["microgrids"][name], right["microgrids"][name], f"microgrids.{name}")
    if in_use[0] != in_use[1]:
        yield "which microgrids are run"
    elif _placements(left) != _placements(right):
        yield "the operators' buses, counts or variety"
    if _data_files(one.info) != _data_files(other.info):
        yield "the data files"
    prices = one.prices.merge(other.prices, on=["time", "market", "product", "node"])
    if not np.allclose(prices["price_x"], prices["price_y"], rtol=1e-9):
        yield "the prices"


def _resolved(info: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's study, with defaults for keys that an older run lacks, and a hash in place of each feeder file."""
    study = Study.model_validate(info["study"]).model_dump(mode="json")
    del study["market"]["tick_mw"]  # it changes no run
    for network in filter(None, (microgrid["network"] for microgrid in study["microgrids"].values())):
        network |= {key: info["data_sha256"].get(network[key]) for key in ("pandapower", "buses", "lines")}
    return study


def _placements(study: Mapping[str, Any]) -> set[str]:
    """Return the operators' buses, counts and variety, with the seed from which a population's members are drawn."""
    return {
        repr([own.get("bus"), own.get("count") and (own["count"], own["variety"], study["seed"])])
        for own in study["operators"].values()
    }


def _data_files(info: Mapping[str, Any]) -> set[tuple[str, str]]:
    """Identify the data files by content hash and time zone, so that a file may be moved or renamed."""
    study = info["study"]
    return {(info["data_sha256"][entry["file"]], entry["timezone"] or study["timezone"]) for entry in study["data"]}


def _differing_keys(left: Any, right: Any, path: str) -> Iterator[str]:
    """Yield the dotted key of each setting that differs between `left` and `right`."""
    if isinstance(left, dict) and isinstance(right, dict):
        for key in {**left, **right}:
            yield from _differing_keys(left.get(key), right.get(key), f"{path}.{key}")
    elif left != right:
        yield path
