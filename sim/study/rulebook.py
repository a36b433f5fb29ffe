"""`market.rules`: fill in the keys that a study leaves out, from a market's data file. See docs/rules.md."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, get_args
from zoneinfo import ZoneInfo

from microbid.core.errors import SettingError
from microbid.core.settings import read_date
from microbid.core.values import read_number
from microbid.market.rules import RulesName
from microbid.sim.study.yaml_file import parse_yaml

SECTIONS = ("market", "currency")
"""The top-level keys that rules may set."""
_PERIOD, _OFFER_PERIOD = "market.period_minutes", "market.real_time_offers.period_minutes"
_PRODUCTS = "market.products."
_NOT_IN_A_POOL = re.compile(r"market\.products\..*\.(?:block_hours|min_mw|gate_closure)")


@dataclass(frozen=True)
class Rulebook:
    """A market's rules, as dotted study keys with their values."""

    timezone: str
    first: Mapping[str, Any]
    changes: Mapping[dt.date, Mapping[str, Any]]
    """The keys that changed, by the first market day of the change."""

    def on(self, day: dt.date) -> dict[str, Any]:
        changed = (terms for date, terms in sorted(self.changes.items()) if date <= day)
        return {key: value for terms in (self.first, *changed) for key, value in terms.items()}


@dataclass(frozen=True)
class Applied:
    """What a rulebook did to a study."""

    own: Mapping[str, Any] = field(default_factory=dict)
    """The `SECTIONS` as the study wrote them, with no rule or default filled in."""
    keys: Mapping[str, Any] = field(default_factory=dict)
    """The dotted keys that the rules set, with their values."""
    notes: tuple[str, ...] = ()
    loaded: Mapping[str, Any] = field(default_factory=dict)
    """The `SECTIONS` as the loaded study dumped them."""

    def undone(self, dump: Mapping[str, Any]) -> dict[str, Any]:
        """Return a study's dump with its `SECTIONS` as they were written, but for one that was replaced since."""
        unchanged = [key for key, section in self.loaded.items() if dump[key] == section]
        written = {key: self.own[key] for key in unchanged if key in self.own}
        return {key: dump[key] for key in dump if key not in unchanged} | written


@cache
def rulebook(name: str) -> Rulebook:
    book, _ = parse_yaml(files(__package__).joinpath("rulebooks", f"{name}.yaml").read_text("utf-8"), name)
    changes = {dt.date.fromisoformat(str(date)): terms for date, terms in book.get("changes", {}).items()}
    return Rulebook(book["timezone"], book["first"], changes)


def products_in(terms: Mapping[str, Any]) -> list[str]:
    """Return the products that these dotted keys give terms for, in their order."""
    return list(dict.fromkeys(key.split(".")[2] for key in terms if key.startswith(_PRODUCTS)))


def with_rules(written: dict[str, Any]) -> tuple[dict[str, Any], Applied]:
    """Return a study's keys with those of its `market.rules` added, and what was added."""
    own = {key: deepcopy(written[key]) for key in SECTIONS if key in written}
    market = own.get("market", {})
    if market.get("rules") not in get_args(RulesName):
        return written, Applied(own)
    try:
        first, last = (read_date(market.get("rules_date") or written[key]) for key in ("start", "end"))
        step_minutes = int(read_number(written.get("step_minutes", market.get("period_minutes", 60))))
        notes = list(_wrong_zone(market["rules"], written["timezone"], first))
    except (LookupError, ValueError, TypeError, OSError, OverflowError):  # the study's own checks say what is wrong
        return written, Applied(own)
    given = written | deepcopy(own)
    keys = _apply(given, market["rules"], first, last, step_minutes, notes)
    return given, Applied(own, keys, tuple(notes))


def _apply(
    given: dict[str, Any], name: str, first: dt.date, last: dt.date, step_minutes: int, notes: list[str]
) -> dict[str, Any]:
    """Add the keys of the rules that held from `first` to `last`, and return them."""
    book = rulebook(name)
    for change in (date for date in book.changes if first < date <= last):
        before = change - dt.timedelta(days=1)
        fix = f"Split the study there, or choose with market.rules_date: {before} for the old, or {change} for the new."
        raise SettingError(f'is "{name}", whose rules changed on {change}, during the study. {fix}', "market", "rules")

    terms, keys = book.on(first), {}
    if given["market"].get("clearing") == "pool" and any(map(_NOT_IN_A_POOL.fullmatch, terms)):
        terms = {key: value for key, value in terms.items() if not _NOT_IN_A_POOL.fullmatch(key)}
        notes.append(f"A pool has no blocks, minimum sizes or early gates, so those of {name} were left out.")
    for key, value in terms.items():
        is_too_fine = key in (_PERIOD, _OFFER_PERIOD) and value < step_minutes
        if _set_if_absent(given, key, step_minutes if is_too_fine else value):
            keys[key] = step_minutes if is_too_fine else value
            if is_too_fine:
                widened = f"{key} is {value} under {name}'s rules, and was widened to the step, {step_minutes}."
                notes.append(f"{widened} Set step_minutes: {value} to keep it.")
    known, products = products_in(terms), given["market"].get("products")
    if unknown := [product for product in products if product not in known] if isinstance(products, dict) else []:
        listed = f"They have {', '.join(sorted(known))}." if known else "They have no products."
        notes.append(f"The rules of {name} set no terms for {', '.join(unknown)}. {listed}")
    return keys


def _set_if_absent(given: dict[str, Any], key: str, value: Any) -> bool:
    """Set a dotted key, unless the study gives it, gives a section of it in another form, or lacks its product."""
    *sections, last = key.split(".")
    for section in sections:
        if key.startswith(_PRODUCTS) and section not in given:
            return False
        given = given.setdefault(section, {})
        if not isinstance(given, dict):
            return False
    is_absent = last not in given
    given.setdefault(last, value)
    return is_absent


def _wrong_zone(name: str, timezone: str, day: dt.date) -> Iterator[str]:
    own, noons = rulebook(name).timezone, [dt.datetime(day.year, month, 15, 12) for month in (1, 7)]
    if any(ZoneInfo(own).utcoffset(noon) != ZoneInfo(timezone).utcoffset(noon) for noon in noons):
        yield f"The rules of {name} are for {own}, but its gates and days follow the study's timezone, {timezone}."
