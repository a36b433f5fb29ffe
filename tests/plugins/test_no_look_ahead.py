"""Nothing that any kind of plug-in is handed leads to later data, by whatever private path.

Each hour's actual values carry its number, and a spy looks for those numbers in all that it can reach.
"""

import gc
import types
from collections import defaultdict

import numpy as np
import pytest
from pyomo.core import Var

import microbid
from microbid.plugins import Account, Charge, Device, Response, Step, Value, input_var
from microbid.scenarios.information.world import World
from stories import JUNE_1, Miss, battery, load, study

MARKS = {"town": 1000.123, "da": 2000.123, "rt": 3000.123}
HOURS = np.arange(47)  # the last hour has the history's value
KNOWN, SEEN = {}, defaultdict(dict)


def latest_hours(things):
    """The last hour of each series that can be reached, through closures and the bases of views too."""
    seen, waiting, numbers = {}, list(things), [np.zeros(1)]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType | str):
            continue
        seen[id(thing)] = thing
        assert not isinstance(thing, World)
        if isinstance(thing, float) or (isinstance(thing, np.ndarray) and thing.dtype == float):
            numbers.append(np.ravel(thing))
        if isinstance(thing, types.FunctionType):
            waiting += thing.__closure__ or ()
        else:
            waiting += [getattr(thing, "base", None)] if isinstance(thing, np.ndarray) else gc.get_referents(thing)
    found = np.abs(np.concatenate(numbers))
    return {name: HOURS[np.isin(mark + 3.71 * HOURS, found)].max(initial=-1) for name, mark in MARKS.items()}


def spy(method, *things, settling=False):
    """The plant and the ledger see a step's real-time price while it runs. All others see it afterwards."""
    allowed = KNOWN | {"rt": KNOWN["town"]} if settling else KNOWN
    for name, hour in latest_hours(things).items():
        SEEN[method][name] = (
            max(hour - allowed[name], SEEN[method].get(name, -99)) if hour >= 0 else SEEN[method].get(name, -99)
        )


class Spy:
    def control(self, now):
        hour = 24 * (now.day - JUNE_1).days + now.step
        KNOWN.update(town=hour, rt=hour - 1)
        spy("control", now)
        now.plan()
        KNOWN.update(rt=hour)
        return {}

    def offer(self, now, steps):
        spy("offer", now)
        return Step(1, 50)

    def bid(self, gate):
        spy("bid", gate, gate.scenarios())
        return gate.plan()

    def formulate(self, m, bid):
        spy("formulate", m, bid)

    def inputs(self, gate, scenarios):
        spy("inputs", gate, scenarios)
        return {}

    def generate(self, gate, series):
        spy("generate", gate)
        return {}

    def forecast(self, history):
        spy("forecast", history)

    def on_awards(self, day, awards):
        KNOWN.update(da=24 * (day - JUNE_1).days + 23)
        spy("on_awards", awards)

    def on_statement(self, statement):
        spy("on_statement", statement)


class SpyDevice(Device):
    def formulate(self, b, context):
        spy("Device.formulate", b, context)
        b.output_mw, b.nothing = Var(b.intervals, bounds=(0, 0)), input_var(b.intervals)

    def inputs(self, *given):
        spy("Device.inputs", given)
        return {"nothing": 0}

    def accounts(self):
        return ()

    def respond(self, *given):
        spy("Device.respond", given, settling=True)
        return Response(0.0, {}, {})


class SpyCharge(Charge):
    def formulate(self, b, context):
        b.free = Var(b.intervals, bounds=(0, 0))

    def inputs(self, *given):
        spy("Charge.inputs", given)
        return {}

    def accounts(self):
        return (Account("spy", "free", Value(0.0)),)

    def initial_state(self):
        return {"kept": 0.0}

    def measure(self, now, state):
        spy("Charge.measure", now, settling=True)
        return {"free": 0}, state


@pytest.mark.parametrize("strategy", [Spy, {"type": "two_stage", "model": Spy, "scenarios": Spy}], ids=["bid", "model"])
def test_no_plugin_can_reach_a_value_before_it_is_known(strategy):
    KNOWN.update(dict.fromkeys(MARKS, -1))
    SEEN.clear()
    series = {name: Miss([*(mark + 3.71 * HOURS), 1], forecast=1) for name, mark in MARKS.items()}
    devices = {"town": load("town"), "pack": battery(), "spy": SpyDevice()}
    market = {"charges": {"own": SpyCharge()}, "real_time_offers": {} if strategy is Spy else None}
    given = study(devices, series=series, market=market, strategy=strategy, tie_mw=2000, days=2)
    given["operators"]["a"] |= {"real_time": Spy, "forecaster": Spy, "correct_bias": False}
    assert not microbid.run(given).summary["fallbacks"].any()

    own = {"bid", "offer"} if strategy is Spy else {"formulate", "inputs", "generate"}
    parts = {"Device.formulate", "Device.inputs", "Device.respond", "Charge.inputs", "Charge.measure"}
    assert SEEN.keys() == {"control", "forecast", "on_awards", "on_statement"} | own | parts
    assert {method: hours for method, hours in SEEN.items() if max(hours.values()) > 0} == {}
    for method in {"control", "forecast", "Device.respond", "Charge.measure"} | own - {"formulate", "offer"}:
        assert SEEN[method] == dict.fromkeys(MARKS, 0), method  # so the spy does find what there is
