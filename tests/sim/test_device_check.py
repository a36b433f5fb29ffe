"""The check of a device: planted faults are found and named, and the built-in devices pass."""

import re
import sys

import pytest
from own_devices import HYDRO, STACK, beside

import microbid
from microbid.cli import main
from microbid.sim.device_check import check_devices
from pools import pool_study
from random_studies import random_period, seeds, whole_study
from stories import battery, load, study

PRODUCTS = {"spin": {"price": 5, "deployment": 0.2}, "regulation": {"price": 9, "deployment": -0.1}}
FOLLOW, FORBIDS = "the plant does not follow .*: ", "the plant does what the formulation forbids.*: "
NO_HOURS = "-b.output_mw[t] * context.horizon.hours[t]", "-b.output_mw[t]"
FAULTS = {
    "efficiency on the wrong side": (
        HYDRO,
        ("(EFFICIENCY if mw < 0 else 1)", "(1 if mw < 0 else 1 / EFFICIENCY)"),
        FOLLOW + r"soc_mwh is 0.8 in the schedule, and 1 in the plant",
    ),
    "hours left out": (STACK, NO_HOURS, FOLLOW + "drawn_mwh is 2 in the schedule, and 1 in the plant"),
    "no limit in the formulation": (
        STACK,
        ("high <= 0 if", "high <= 9 if"),
        FOLLOW + r"held_mw\[\w+\] is 2 in the schedule, and 0 in the plant",
    ),
    "no power limit in the plant": (
        STACK,
        ("max(order.mw or 0.0, -self.max_mw)", "order.mw or 0.0"),
        FORBIDS + "output_mw is -2 in the nearest schedule, and -6 in the plant",
    ),
    "no energy limit in the plant": (
        HYDRO,
        ("self.max_mw, soc_mwh / now.hours)", "self.max_mw)"),
        FORBIDS + "output_mw is .* in the nearest schedule, and 1 in the plant",
    ),
    "any capacity is held": (
        STACK,
        ("held_within(order.held_mw, now, mw, -self.max_mw, 0.0)", "order.held_mw"),
        FORBIDS + r"held_mw\[\w+\] is .* in the nearest schedule, and (6|0.4) in the plant",
    ),
    "paid for the order": (
        STACK,
        ('"drawn_mwh": -mw *', '"drawn_mwh": -(order.mw or 0) *'),
        FORBIDS + "drawn_mwh is 1 in the nearest schedule, and 3 in the plant",
    ),
    "state not carried by the plant": (
        HYDRO,
        ('{"soc_mwh": soc_mwh - mw * now.hours * (EFFICIENCY if mw < 0 else 1)}', "state"),
        FOLLOW + "soc_mwh is 0.8 in the schedule, and 0 in the plant",
    ),
    "storage declared too small": (
        HYDRO,
        ("max_mwh=self.reservoir_mwh", "max_mwh=3"),
        "soc_mwh is .*, but as_storage allows only 3",
    ),
    "an unbounded variable": (STACK, ("b.held_mw.setub(self.max_mw)", "b.vent = Var(b.intervals)"), "bounds vent"),
    "a missing input": (
        STACK,
        ("b.held_mw.setub(self.max_mw)", "from microbid.plugins import input_var; b.cap = input_var(b.intervals)"),
        'adds "cap" in electrolyser.py, line 20, but its inputs',
    ),
    "a missing meter": (STACK, ('{"drawn_mwh": -mw * now.hours}', "{}"), 'usage lacks "drawn_mwh"'),
}


def half_hours(device):
    return study({"own": device}, market={"products": PRODUCTS}, step_minutes=30)


@pytest.mark.parametrize("device", [STACK, HYDRO])
def test_the_examples_pass(device, tmp_path):
    assert microbid.check_device(beside(tmp_path, half_hours(device)), "own") == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named(fault, tmp_path):
    device, change, words = FAULTS[fault]
    given = half_hours(device) if device is STACK else study({"own": device})
    first, *_ = microbid.check_device(beside(tmp_path, given, change), "own")
    assert re.search(f"study.yaml, line 1: microgrids.site.devices.own: .*{words}", first), first


@pytest.mark.parametrize(
    ("device", "change", "words"),
    [
        (HYDRO, ("== soc_before(t) +", "== (b.soc_mwh[t - 1] if t else 0) +"), "water_is_conserved.*without the past"),
        (HYDRO, ("b.output_mw =", "b.net_mw ="), 'has no "output_mw"'),
        (STACK, ("b.drawn_mwh =", "b.drawn ="), 'has no "drawn_mwh"'),
        (HYDRO, ('carried(b, context, "soc_mwh")', "lambda t: 0"), "does not carry its soc_mwh.* line 18"),
        (HYDRO, ('{"soc_mwh": 0.0}', "{}"), 'initial state lacks "soc_mwh". See as_storage'),
        (HYDRO, ("charge_efficiency=EFFICIENCY", "charge_efficiency=80"), "at most 1. See as_storage"),
        (STACK, ("def parked", "def power_rating"), "not PowerRating. See power_rating"),
    ],
)
def test_a_device_that_cannot_be_compiled_is_bad_input(device, change, words, tmp_path):
    with pytest.raises(microbid.InputError, match=words):
        microbid.check_device(beside(tmp_path, study({"own": device}), change), "own")


def test_the_command_fails_on_a_disagreement(tmp_path, monkeypatch, capsys):
    for changes, status, words in (([], 0, "plant of own agreed"), ([NO_HOURS], 2, "drawn_mwh is 2 in the schedule")):
        monkeypatch.setattr(sys, "argv", ["microbid", "check", str(beside(tmp_path, half_hours(STACK), *changes))])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status and words in "".join(capsys.readouterr())


def test_a_pools_deployment_is_drawn(tmp_path):
    given = pool_study(devices={"own": STACK}, products={"spin": {"requirement_mw": 5}}, strategy="deterministic")
    assert microbid.check_device(beside(tmp_path, given), "own") == []
    deaf = (
        "high, low = high_and_low(b, context, t)",
        "high, low = b.output_mw[t] + b.held_mw['spin', t], b.output_mw[t]",
    )
    assert "held_mw[spin]" in microbid.check_device(beside(tmp_path, given, deaf), "own")[0]


def test_an_approximation_is_left_out_aloud_and_a_wrong_name_is_refused():
    given = study({"pack": battery(quadratic_wear=2)})
    with pytest.warns(UserWarning, match="pack.quadratic_wear was not compared: its quadratic wear is piecewise"):
        assert microbid.check_device(given, "pack") == []
    with pytest.raises(microbid.InputError, match='Did you mean "pack"'):
        microbid.check_device(given, "pac")


def test_a_contract_does_not_hold_what_it_has_shed():
    deal = {"type": "incentive_response", "load": "town", "max_share": 0.5, "cost": 5, "ramp_mw_per_h": 0.5}
    given = study(
        {"town": load(2), "deal": deal | {"products": ["spin"]}}, market={"products": PRODUCTS}, step_minutes=30
    )
    assert microbid.check_device(given, "deal") == []


@pytest.mark.parametrize("seed", seeds(4))
def test_every_built_in_device_passes(seed):
    keys = {"step_minutes": (60, 60, 60, 30)[seed % 4], "period_minutes": random_period(seed), "terms": seed % 2}
    given = whole_study(seed, has_feeder=False, strategies=("deterministic", "passive"), **keys)
    checked = check_devices(microbid.MarketModel(given), lambda name, device: True)
    found = [sentence for device in checked for sentence in device.disagreements]
    # The manual's one exception: a battery's plant may run 1% below its min_mw, which is 0.1 here.
    known = r"devices.pack\d: .* forbids.*: output_mw is \S+ in the nearest schedule, and -?0.099\d* in the plant"
    assert len(checked) >= 4 and [sentence for sentence in found if not re.search(known, sentence)] == []
