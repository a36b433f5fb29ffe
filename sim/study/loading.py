"""Load a study from a file or a dict, with any overrides, and validate it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microbid.core.errors import InputError, Place, SettingError, suggest
from microbid.core.plugin import PluginFailed
from microbid.scenarios.readers.text import decode, read_bytes
from microbid.sim.study.origin import Origin
from microbid.sim.study.plugin_parts import PartLoader
from microbid.sim.study.rulebook import with_rules
from microbid.sim.study.schema import Study
from microbid.sim.study.validation_errors import SHORT_FORMS, as_setting_error
from microbid.sim.study.yaml_file import MAX_DEPTH, MAX_VALUES, parse_yaml

StudyLike = Study | Mapping[str, Any] | str | os.PathLike[str]

MAX_BYTES = 1_000_000


def load_study(study: StudyLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Load and validate a study, given as a path, a dict or a `Study`. Bad input raises `InputError`.

    `overrides` maps dotted keys, such as "market.imbalance", to the values that replace them. The code of plug-in
    devices and charges is run here, since their classes say which keys they take.
    """
    given: Any
    if isinstance(study, Study):
        if not overrides and study._parts_are_loaded:
            return study
        given, origin, overrides = study.model_dump(), study._origin, overrides or {}
        if "step_minutes" not in study.model_fields_set:  # it follows the market's period
            del given["step_minutes"]
        if study.market.rules or "market.rules" in overrides or not any(key.startswith("market.") for key in overrides):
            given = study._rules.undone(given)  # so that rules, named now or later, apply afresh
        for name, operator in study.operators.items():
            if "real_time" not in operator.model_fields_set:  # an override may make it a hindsight, which takes none
                given["operators"][name].pop("real_time", None)
    elif isinstance(study, Mapping):
        given, origin = study, Origin()
    else:
        label = os.fspath(study)
        given, lines = parse_yaml(_read(label), label)
        origin = Origin(label, Path(label).absolute().parent, lines)
    if not isinstance(given, Mapping):
        raise InputError(
            f'{origin.where(())}: a study is a set of keys, such as "start:". See what microbid init writes.'
        )

    given = _unshared(given, origin)
    created: dict[Place, str] = {}
    for key, value in (overrides or {}).items():
        origin = replace(origin, overridden=(*origin.overridden, tuple(key.split("."))))
        created |= _override(given, key, _unshared(value, origin), origin)
    try:
        loaded = Study.model_validate(given, context=(parts := PartLoader(origin)))
    except PluginFailed as failure:
        raise InputError(f"{origin.label}: {failure}") from None
    except ValidationError as invalid:
        mistake = as_setting_error(invalid.errors()[0], given)
        if (hint := created.get(tuple(map(str, mistake.path)))) and mistake.complaint.startswith("needs"):
            complaint = f"is not in the study. {hint} A new one {mistake.complaint}"
            mistake = SettingError(complaint, *mistake.path, key=mistake.key)
        raise origin.error(_blaming_rules(mistake, given)) from None
    for name in loaded.microgrids.keys() - {operator.microgrid for operator in loaded.operators.values()}:
        if hint := created.get(("microgrids", name)):
            raise origin.error(SettingError(f"is not in the study. {hint}", "microgrids", name))
    loaded._origin, loaded._part_hashes = origin, parts.hashes
    return loaded if loaded._parts_are_loaded else load_study(loaded)  # a section was given as an object


def _blaming_rules(mistake: SettingError, given: dict[str, Any]) -> SettingError:
    """Say so if the key at fault is one that the user did not write, and that `market.rules` set."""
    with suppress(SettingError, AttributeError):
        if ".".join(map(str, [*mistake.path, *filter(None, [mistake.key])])) in with_rules(given)[1].keys:
            complaint = f"{mistake.complaint} It was set by market.rules, so give it a value of your own."
            return SettingError(complaint, *mistake.path, key=mistake.key)
    return mistake


def _read(file: str) -> str:
    try:
        with Path(file).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError:
        content = read_bytes(Path(file), file)  # raises an error that says why it cannot be read
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{file}: it is larger than the limit of {MAX_BYTES / 1e6:g} MB for a study. "
            "Name the study's YAML file here, and keep series in the files under its data key."
        )
    return decode(content, file)


def _unshared(whole: Any, origin: Origin) -> Any:
    """Return a deep copy in which no YAML alias shares its anchor's settings, so that an override changes one place."""
    values = count(1)

    def copy(given: Any, depth: int) -> Any:
        if depth > MAX_DEPTH or next(values) > MAX_VALUES:  # a dict from Python can share its parts, or hold itself
            limits = f"{MAX_DEPTH} levels or {MAX_VALUES:,} values"
            raise InputError(f"{origin.label}: it passes the limit of {limits}. Check that no part holds itself.")
        if isinstance(given, Mapping):
            return {str(key): copy(value, depth + 1) for key, value in given.items()}
        return [copy(item, depth + 1) for item in given] if isinstance(given, list | tuple) else given

    return copy(whole, 1)


def _override(given: Any, key: str, value: Any, origin: Origin) -> dict[Place, str]:
    """Set the value at a dotted key. Return each section that had to be created, with the name that may be meant."""
    parts, created = key.split("."), dict[Place, str]()
    for depth, part in enumerate(parts):
        index: str | int = part
        if isinstance(given, list) and part.isdecimal() and int(part) < len(given):
            index = int(part)
        elif not isinstance(given, dict):
            fix = "Number its items from 0." if isinstance(given, list) else "Set the whole of it instead."
            raise origin.error(SettingError(f'has no part "{part}". {fix}', *parts[:depth], key=part))
        if depth == len(parts) - 1:
            given[index] = value
        else:
            if isinstance(given, dict) and given.get(part) is None:
                if given and part not in given:
                    created[tuple(parts[: depth + 1])] = suggest(part, given)
                given[part] = {}
            elif part in SHORT_FORMS and isinstance(given[index], str | int | type):
                given[index] = {SHORT_FORMS[part]: given[index]}
            given = given[index]
    return created
