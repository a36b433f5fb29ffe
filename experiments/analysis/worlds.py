"""Tell whether two runs saw the same world. If they did not, a difference in profit is not the strategies' alone."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from microbid.sim.results.run import Run
from microbid.sim.study.schema import Study


def differences(one: Run, other: Run) -> Iterator[str]:
    """Each way in which they differ, apart from their days and their operators."""
    left, right = _resolved(one.info), _resolved(other.info)
    in_use = set(one.summary["microgrid"]), set(other.summary["microgrid"])
    for key in ("timezone", "step_minutes", "market"):
        yield from _keys(left[key], right[key], key)
    for name in sorted(in_use[0] & in_use[1]):
        yield from _keys(left["microgrids"][name], right["microgrids"][name], f"microgrids.{name}")
    if in_use[0] != in_use[1]:
        yield "which microgrids are run"
    elif _places(left) != _places(right):
        yield "the operators' buses, counts or variety"
    if _data(one.info) != _data(other.info):
        yield "the data files"
    prices = one.prices.merge(other.prices, on=["time", "market", "product", "node"])
    if not np.allclose(prices["price_x"], prices["price_y"], rtol=1e-9):
        yield "the prices"


def _resolved(info: Mapping[str, Any]) -> dict[str, Any]:
    """With any keys that an older run lacks, and with each feeder's files given by their content."""
    study = Study.model_validate(info["study"]).model_dump(mode="json")
    for network in filter(None, (microgrid["network"] for microgrid in study["microgrids"].values())):
        network |= {key: info["data_sha256"].get(network[key]) for key in ("pandapower", "buses", "lines")}
    return study


def _places(study: Mapping[str, Any]) -> set[str]:
    """A population's members are drawn from the seed."""
    return {
        repr([own.get("bus"), own.get("count") and (own["count"], own["variety"], study["seed"])])
        for own in study["operators"].values()
    }


def _data(info: Mapping[str, Any]) -> set[tuple[str, str]]:
    """By content and zone, so that a file may be moved or renamed."""
    study = info["study"]
    return {(info["data_sha256"][entry["file"]], entry["timezone"] or study["timezone"]) for entry in study["data"]}


def _keys(left: Any, right: Any, path: str) -> Iterator[str]:
    if isinstance(left, dict) and isinstance(right, dict):
        for key in {**left, **right}:
            yield from _keys(left.get(key), right.get(key), f"{path}.{key}")
    elif left != right:
        yield path
