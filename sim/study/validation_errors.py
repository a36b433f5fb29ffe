"""Restate pydantic's errors in plain words, at their places in the study."""

from typing import Any

from pydantic_core import ErrorDetails

from microbid.core.errors import SettingError, suggest

SHORT_FORMS = {
    "strategy": "type",
    "forecaster": "type",
    "real_time": "type",
    "model": "type",
    "generator": "type",
    "scenarios": "count",
    "solver": "name",
}
"""Keys that take a bare value, each with the inner key that it stands for: `strategy: robust` sets `type`."""
_FIXES = {
    "float_parsing": "Write a plain number, with no unit",
    "float_type": "Write a plain number, with no unit",
    "finite_number": "Write a finite number",
    "int_parsing": "Write a whole number",
    "int_type": "Write a whole number",
    "int_from_float": "Write a whole number",
    "greater_than": "It must be above {gt:g}",
    "less_than": "It must be below {lt:g}",
    "less_than_equal": "It must be {le:g} or less",
    "bool_parsing": "Write true or false",
    "bool_type": "Write true or false",
    "greater_than_equal": "It must be {ge:g} or more",
    "literal_error": "Choose from: {expected}",
    "string_type": "Write a name",
    "tuple_type": "Write a list, such as [a, b]",
    "dict_type": "Write keys with their values, such as {{key: value}}",
    "model_type": "Write keys with their values, such as {{key: value}}",
    "model_attributes_type": "Write keys with their values, such as {{key: value}}",
}
"""The advice to give for each kind of pydantic error."""


def as_setting_error(error: ErrorDetails, given: Any) -> SettingError:
    """Restate a pydantic error in plain words, at its place in the study."""
    path, context, kind = _path_in(given, error["loc"]), error.get("ctx", {}), error["type"]
    if isinstance(cause := context.get("error"), SettingError):
        return SettingError(cause.complaint, *path, *cause.path, key=cause.key)
    if kind == "missing":
        return SettingError(f'needs the key "{path[-1]}". Add it.', *path[:-1])
    if kind == "union_tag_not_found":
        return SettingError('needs the key "type". Add it.', *path)
    if kind == "union_tag_invalid":
        known = [tag.strip("' ") for tag in context["expected_tags"].split(",") if "plugin" not in tag]
        fix = suggest(context["tag"], known)
        if "laws" not in path:
            fix += " A plug-in is written MODULE:CLASS."
        return SettingError(f'has an unknown type "{context["tag"]}". {fix}', *path, key="type")
    shown = "empty" if error["input"] is None else repr(error["input"])
    fix = _FIXES[kind].format(**context) if kind in _FIXES else error["msg"]
    return SettingError(f"is {shown if len(shown) < 60 else shown[:56] + ' ...'}. {fix}.", *path)


def _path_in(given: Any, location: tuple[str | int, ...]) -> list[str | int]:
    """Return pydantic's location of an error, without the `type` that it inserts after a device or a strategy."""
    path: list[str | int] = []
    may_be_type = False
    for part in location:
        if may_be_type and part == (given.get("type") if isinstance(given, dict) else given):
            may_be_type = False
            continue
        if not isinstance(given, dict | list) and path and path[-1] in SHORT_FORMS:
            break
        path.append(part)
        may_be_type = True
        try:
            given = given[part]
        except (LookupError, TypeError):
            given = None
    return path
