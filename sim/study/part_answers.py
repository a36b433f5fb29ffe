"""Check what the methods of a plug-in device or charge return, before the simulation relies on it."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, get_args

from microbid.assets.devices.capabilities import Heat, PowerRating, Storage, WeatherDriven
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
    powers = _numbers({"mw": done.mw, "spare_mw": done.spare_mw, "heat_mw": done.heat_mw}, "response")
    return powers or _numbers(done.held_mw, "held_mw") or _usage(part, done.usage) or _state(part, done.state)


def _measured(part: Any, answer: Any) -> str:
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return "it must be a pair: the quantities, and the state"
    if answer[1] and not part.initial_state():
        return "it has a state, which initial_state lacks"
    return _usage(part, answer[0]) or _state(part, answer[1])


def _accounts(part: Any, accounts: Any) -> str:
    if not isinstance(accounts, tuple | list) or not all(isinstance(account, Account) for account in accounts):
        return "it must be a tuple of Account"
    keys = {value.series for _, value in values_in(part)} | {None}
    wrong = [one.line for one in accounts if not (isinstance(one.price, Value) and one.price.series in keys)]
    return f'the price of "{wrong[0]}" must be a key of the type Value, or such as Value(5.0)' if wrong else ""


def _storage(part: Any, store: Any) -> str:
    if not isinstance(store, Storage):
        return _is_a(Storage)(part, store)
    keys = (key for key in vars(store) if key.endswith(("_mw", "_mwh", "_efficiency")) and key != "derated_mw")
    numbers = {key: getattr(store, key) for key in keys}
    if flaw := _numbers(numbers | ({"day_end_mwh": 0} if store.day_end_mwh is None else {}), "storage"):
        return flaw
    if not (0 < store.charge_efficiency <= 1 and 0 < store.discharge_efficiency <= 1):
        return "each efficiency must be above 0, and at most 1"
    if min(store.charge_mw, store.discharge_mw, store.usable_mwh) < 0:
        return "its powers must not be negative, nor its min_mwh above its max_mwh"
    if not (isinstance(store.charge_cost, Value) and isinstance(store.wear_cost, Value)):
        return "each cost must be a key of the type Value, or such as Value(5.0)"
    return _numbers(part.initial_state(), "initial state", ["soc_mwh"])


def _weather(part: Any, source: Any) -> str:
    has_driver = not isinstance(source, WeatherDriven) or any(value is source.driver for _, value in values_in(part))
    return _is_a(WeatherDriven)(part, source) if has_driver else "its driver must be a key of the type Value"


def _heat(part: Any, heat: Any) -> str:
    kinds = get_args(Heat.__annotations__["kind"])
    return _is_a(Heat)(part, heat) or ("" if heat.kind in kinds else f"its kind must be one of: {', '.join(kinds)}")


def _rating(part: Any, rating: Any) -> str:
    has_key = not isinstance(rating, PowerRating) or isinstance(dict(part).get(rating.key), Real | Value)
    return _is_a(PowerRating)(part, rating) if has_key else f'"{rating.key}" is not a key with a number of MW'


def _or_none(flaw: Callable[[Any, Any], str]) -> Callable[[Any, Any], str]:
    return lambda part, given: "" if given is None else flaw(part, given)


FLAWS: dict[str, Callable[[Any, Any], str]] = {
    "accounts": _accounts,
    "approximations": _is_a(Mapping),
    "as_heat": _or_none(_heat),
    "as_storage": _or_none(_storage),
    "as_weather_driven": _or_none(_weather),
    "modified": _is_a(Mapping),
    "power_rating": _or_none(_rating),
    "initial_state": lambda part, state: _numbers(state, "state"),
    "inputs": _is_a(Mapping),
    "measure": _measured,
    "planned_state": _state,
    "reactive": _is_a(ReactiveCapability),
    "respond": _response,
    "room_to_move": _is_a(OfferRange),
    "for_period": _is_a(Device),
    "parked": _is_a(Device),
}
"""For each method, a function of the part and its answer that says what is wrong, or gives ""."""
