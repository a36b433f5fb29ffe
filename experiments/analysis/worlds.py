"""Find where two runs' inputs differ. If they do, a difference in profit is not due to the strategies alone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from microbid.core.plugin import plugins_in
from microbid.core.settings import files_in
from microbid.scenarios.readers.hints import Hints
from microbid.sim.results.run import Run
from microbid.sim.study.plugin_classes import file_of
from microbid.sim.study.schema import Study

_POOL_RULES = ("price_cap", "price_floor", "competitive_clearing")
_NOT_THE_WORLD = ("end", "attribution")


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
    yield from _edited(one, other, _files_of_parts(one.info))
    prices = one.prices.merge(other.prices, on=["time", "market", "product", "node"])
    if not np.allclose(prices["price_x"], prices["price_y"], rtol=1e-9):
        yield "the prices"


def differences_beyond_rules(one: Run, other: Run) -> Iterator[str]:
    """Yield each difference between two pools' agents and worlds.

    The rules are the keys of `market`, but for its power system. An offer of a product that only one run buys, and
    leave to sell it, go with that product.
    """
    studies = _resolved(one.info), _resolved(other.info)
    unshared = studies[0]["market"]["products"].keys() ^ studies[1]["market"]["products"].keys()

    def world(study: dict[str, Any]) -> dict[str, Any]:
        pool = {key: own for key, own in study["market"]["pool"].items() if key not in _POOL_RULES}
        for unit in pool["units"].values():
            unit["offers"] = {name: offer for name, offer in unit["offers"].items() if name not in unshared}
        devices = (device for microgrid in study["microgrids"].values() for device in microgrid["devices"].values())
        for seller in (*study["operators"].values(), *devices):
            if seller.get("products"):
                seller["products"] = [name for name in seller["products"] if name not in unshared]
        study["data"] = [entry | {"file": None} for entry in study["data"]]  # a file may be moved or renamed
        return {key: own for key, own in study.items() if key not in _NOT_THE_WORLD} | {"market": {"pool": pool}}

    yield from (key.removeprefix(".") for key in _differing_keys(world(studies[0]), world(studies[1]), ""))
    if set(one.info["data_sha256"].values()) != set(other.info["data_sha256"].values()):
        yield "the data files"
    yield from _edited(one, other, one.info["plugin_sha256"])


def _files_of_parts(info: Mapping[str, Any]) -> list[str]:
    """Return the files of a run's plug-in devices and charges. They are part of its world, as no strategy's is."""
    study = Study.model_validate(info["study"])
    return sorted({file_of(plugin) for section in (study.microgrids, study.market) for plugin in plugins_in(section)})


def _edited(one: Run, other: Run, files: Iterable[str]) -> list[str]:
    """Return those of the plug-ins' `files` that both runs have, with different content."""
    ours, theirs = one.info["plugin_sha256"], other.info["plugin_sha256"]
    return [file for file in files if file in ours and file in theirs and ours[file] != theirs[file]]


def _resolved(info: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's study, with defaults for keys that an older run lacks, and its microgrids' files as hashes."""
    settings = Study.model_validate(info["study"])
    study = settings.model_dump(mode="json")
    del study["market"]["tick_mw"]  # it changes no run
    for (*sections, key), file in files_in(settings.microgrids):
        reduce(getitem, sections, study["microgrids"])[key] = info["data_sha256"].get(file)
    return study


def _placements(study: Mapping[str, Any]) -> set[str]:
    """Return the operators' buses, counts and variety, with the seed from which a population's members are drawn."""
    return {
        repr([own.get("bus"), own.get("count") and (own["count"], own["variety"], study["seed"])])
        for own in study["operators"].values()
    }


def _data_files(info: Mapping[str, Any]) -> set[tuple[str, Hints]]:
    """Identify the data files by content hash and by how they were read, so that a file may be moved or renamed.

    A run does not record which folder or pattern each file came from, so each stands for all that no key names.
    """
    study, hashes = Study.model_validate(info["study"]), info["data_sha256"]
    named = {file for _, file in files_in(study)}
    return {
        (hashes[file], replace(entry.hints(None, None), timezone=entry.timezone or study.timezone))
        for entry in study.data
        for file in ([entry.file] if entry.file in hashes else hashes.keys() - named)
    }


def _differing_keys(left: Any, right: Any, path: str) -> Iterator[str]:
    """Yield the dotted key of each setting that differs between `left` and `right`."""
    if isinstance(left, dict) and isinstance(right, dict):
        for key in {**left, **right}:
            yield from _differing_keys(left.get(key), right.get(key), f"{path}.{key}")
    elif left != right:
        yield path
