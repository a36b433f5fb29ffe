"""Check what the methods of a plug-in device or charge return, before the simulation relies on it."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from microbid.assets.devices.device import HELD_MWH, Account, Device, OfferRange, ReactiveCapability, Response
from microbid.core.settings import values_in
from microbid.core.values import Value


def _numbers(given: Any, what: str, names: Iterable[str] = ()) -> str:
    """The flaw in a dict that must have finite numbers, and these names among its keys, or ""."""
    if not isinstance(given, Mapping):
        return f"its {what} is {type(given).__name__}, and not a dict"
    if missing := [name for name in names if name not in given]:
        return f'its {what} lacks "{missing[0]}"'
    wrong = [name for name, number in given.items() if not (isinstance(number, Real) and math.isfinite(number))]
    return f'"{wrong[0]}" in its {what} is {given[wrong[0]]!r}, and not a finite number' if wrong else ""


def _is_a(kind: type) -> Callable[[Any, Any], str]:
    return lambda part, given: (
        "" if isinstance(given, kind) else f"it is {type(given).__name__}, and not {kind.__name__}"
    )


def _state(part: Any, state: Any) -> str:
    return _numbers(state, "state", part.initial_state())


def _usage(part: Any, usage: Any) -> str:
    return _numbers(usage, "usage", {account.quantity for account in part.accounts()} - {HELD_MWH})


def _response(part: Any, done: Any) -> str:
    if flaw := _is_a(Response)(part, done):
        return flaw
    powers = _numbers({"mw": done.mw, "spare_mw": done.spare_mw}, "response") or _numbers(done.held_mw, "held_mw")
    return powers or _usage(part, done.usage) or _state(part, done.state)


def _accounts(part: Any, accounts: Any) -> str:
    if not isinstance(accounts, tuple | list) or not all(isinstance(account, Account) for account in accounts):
        return "it must be a tuple of Account"
    keys = {value.series for _, value in values_in(part)} | {None}
    wrong = [one.line for one in accounts if not (isinstance(one.price, Value) and one.price.series in keys)]
    return f'the price of "{wrong[0]}" must be a key of the type Value, or such as Value(5.0)' if wrong else ""


FLAWS: dict[str, Callable[[Any, Any], str]] = {
    "accounts": _accounts,
    "initial_state": lambda part, state: _numbers(state, "state"),
    "inputs": _is_a(Mapping),
    "planned_state": _state,
    "reactive": _is_a(ReactiveCapability),
    "respond": _response,
    "room_to_move": _is_a(OfferRange),
    "for_period": _is_a(Device),
    "parked": _is_a(Device),
}
"""For each method, a function of the part and its answer that says what is wrong, or gives ""."""
