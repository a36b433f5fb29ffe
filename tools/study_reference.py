"""Write the study's JSON Schema and its reference page from the settings' classes. `make reference` runs this."""

import json
import re
from pathlib import Path
from typing import Any

from study_schema import Schema, study_schema

ROOT = Path(__file__).parents[1]

_INTRODUCTION = """# Study reference

<!-- `make reference` writes this page from the docstrings of the settings. -->

This page lists every key of [a study file](study.md). Keys in bold are required.
Power is in MW, energy is in MWh, and prices and costs are in $/MWh, unless a key says otherwise.
A *fraction* is a number from 0 to 1, or a percentage such as `25%`.
A *value* is a constant, a daily profile or a time series, so it
[may change with time](study.md#values-that-change-with-time).
"""
_HEADINGS = {
    "Market": "Price-taker market",
    "OperatorSettings": "Operator",
    "PriceClusters": "Scenarios",
    "Following": "Renewable following",
}
"""The heading of each section whose class name would not make a good one."""
_WORDS = {"number": "number", "integer": "whole number", "boolean": "true or false", "string": "text"}
_SELF_SCHEDULE_KEYS = "The keys are `energy_mw` and each `<product>_mw`: the quantities to bid, as values in MW."
_EVERY_DEVICE = ("bus", "products", "reserve_cost")


def generated() -> dict[Path, str]:
    """Return the text of each generated file, by its path."""
    schema = study_schema()
    return {
        ROOT / "microbid/study.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
        ROOT / "docs/reference.md": _page(schema),
    }


def _page(schema: Schema) -> str:
    sections = {name: own.get("anyOf", [own])[0] for name, own in ({"Study": schema} | schema["definitions"]).items()}
    tables = {}
    for name, section in sections.items():
        keys = {key: own for key, own in section.get("properties", {}).items() if key != "type"}
        if "reserve_cost" in keys:
            tables.setdefault("Every device", _table({key: keys[key] for key in _EVERY_DEVICE}, [], sections))
            keys = {key: own for key, own in keys.items() if key not in _EVERY_DEVICE}
        if "properties" in section:
            no_table = _SELF_SCHEDULE_KEYS if section["additionalProperties"] else "There are no keys to set."
            table = _table(keys, section["required"], sections) if keys else no_table
            tables[_heading(name, sections)] = f"{section.get('description', '')}\n\n{table}".lstrip()
    return _INTRODUCTION + "".join(f"\n## {heading}\n\n{table}\n" for heading, table in tables.items())


def _heading(name: str, sections: Schema) -> str:
    if kind := sections[name]["properties"].get("type"):
        return f"`{kind['default']}`"
    return _HEADINGS.get(name) or re.sub("(?<=.)([A-Z])", r" \1", name).capitalize()


def _table(keys: Schema, required: list[str], sections: Schema) -> str:
    rows = ["| key | type | default | meaning |", "|---|---|---|---|"]
    for key, own in sorted(keys.items(), key=lambda item: item[0] not in required):
        name, default = f"**`{key}`**" if key in required else f"`{key}`", _shown(own.get("default"))
        rows.append(
            f"| {name} | {', '.join(dict.fromkeys(_kinds(own, sections)))} | {default} | {own.get('description', '')} |"
        )
    return "\n".join(rows)


def _kinds(own: Schema, sections: Schema) -> list[str]:
    """Return the words for each kind of value that a key takes, with links to their sections."""
    if "title" in own:
        return [own["title"]]
    if "$ref" in own:
        if (name := own["$ref"].split("/")[-1]) in ("Value", "Plugin"):
            return ["value" if name == "Value" else "[plug-in](plugins.md)"]
        heading = _heading(name, sections).lower()
        return [f"[{heading}](#{heading.strip('`').replace(' ', '-')})"]
    if "enum" in own:
        return [f"`{choice}`" for choice in own["enum"]]
    if "anyOf" in own:
        kinds = [kind for form in own["anyOf"] for kind in _kinds(form, sections)]
        is_one_or_many = len(kinds) == 2 and max(kinds, key=len) == f"list of {min(kinds, key=len)}"
        return [f"{min(kinds, key=len)}, or a list of them"] if is_one_or_many else kinds
    if own["type"] == "array":
        is_mixed = "anyOf" in own["items"] and "title" not in own["items"]
        return [] if is_mixed else [f"list of {_kinds(own['items'], sections)[0]}"]
    if own["type"] == "object":
        return ["{name: " + " or ".join(dict.fromkeys(_kinds(own["additionalProperties"], sections))) + "}"]
    return [] if own["type"] == "null" else [_WORDS[own["type"] if isinstance(own["type"], str) else "string"]]


def _shown(default: Any) -> str:
    if isinstance(default, float):
        return f"{default:g}"
    return "" if default is None else f"`{default}`" if isinstance(default, str) else json.dumps(default)


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8", newline="\n")
