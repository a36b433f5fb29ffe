"""What must hold on any microgrid with a tariff, a warranty, heat or vehicles."""

import numpy as np
import pandas as pd
import pytest
from random_battery import with_battery_limits
from random_heat import with_heat
from random_tariffs import check_bill, with_tariff
from random_vehicles import with_vehicles

import microbid
from checks import bids_for, check_money, check_physics, scrambled
from random_studies import random_study, seeds
from stories import write_csv

OF_A_TIGHT_SITE = {"spill", "load_shed", "missed_day_end", "undelivered_call", "short_history"}
OF_A_TIGHT_SITE |= {"unserved_heat", "outside_soc_limits", "vehicle_shortfall"}


def random_site(seed, has_vehicles=True, **keys):
    """A random study with a tariff, and mostly with the rest. It keeps one engine and one battery, to be quick."""
    study = with_tariff(seed, random_study(seed, **keys))
    for name in ("engine1", "pack1"):
        study["microgrids"]["site"]["devices"].pop(name, None)
    adders = [with_battery_limits, with_heat, *([with_vehicles] if has_vehicles else [])]
    for add, chance in zip(adders, np.random.default_rng([seed, 4]).random(3), strict=False):
        study = add(seed, study) if chance < 0.6 else study
    return study


def check_all(study):
    run = microbid.run(study)
    assert set(run.events["kind"]) <= OF_A_TIGHT_SITE
    for operator in study["operators"]:
        check_physics(study, run, operator)
        check_bill(study, run, operator)
    check_money(run)
    return run


@pytest.mark.parametrize("seed", seeds(5, first=700))
def test_limits_hold_and_the_bill_is_that_of_the_meter(seed):
    step_minutes = 30 if seed % 5 == 4 else 60
    check_all(random_site(seed, strategies=("passive", "deterministic", "hindsight"), step_minutes=step_minutes))


OTHERS = [
    {"strategy": {"type": "two_stage", "scenarios": 2, "curve": True}, "real_time": "persistence"},
    {"strategy": {"type": "robust", "scenarios": 2}, "real_time": "follow"},
    {"strategy": {"type": "igdt", "scenarios": 2}},
    {"strategy": "deterministic", "real_time": "offers"},
]


@pytest.mark.parametrize("seed", seeds(4, first=720))
def test_so_they_do_under_other_strategies_and_controllers(seed):
    study = random_site(seed, days=1, history_days=9) | {"attribution": True}
    study["market"]["real_time_offers"] = {"lead_minutes": 60, "period_minutes": 60, "max_steps": 2}
    study["operators"] = {"a": {"microgrid": "site", **OTHERS[seed % 4]}}
    check_all(study)


@pytest.mark.parametrize("seed", seeds(4, first=740))
def test_with_exact_forecasts_realized_equals_expected(seed):
    """A day that needs a slack is left out, since real time then relaxes its later binaries."""
    run = microbid.run(random_site(seed, False, exact=True, strategies=("passive", "deterministic")))
    daily = run.daily.merge(run.events.query("kind == 'missed_day_end'"), how="left").query("kind.isna()")
    assert len(daily) >= 2
    assert daily["realized"].to_numpy() == pytest.approx(daily["expected"].to_numpy(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", seeds(2, first=760))
def test_the_months_plan_sees_nothing_from_after_the_gate(seed):
    study = random_site(seed, False, strategies=("deterministic", "oracle"), history_days=22)
    study["microgrids"]["site"]["tariff"] |= {"demand_charge_per_kw": 2, "wholesale": True}
    frame, day = pd.read_csv(study["data"][0], index_col="time", parse_dates=True), study["end"]
    noisy = scrambled(frame, day, study["market"]["gate_closure"], np.random.default_rng(seed))
    before, after = (bids_for(microbid.run(study | {"data": [write_csv(data)]}), day) for data in (frame, noisy))
    assert before["oracle"] != after["oracle"] and before["deterministic"] == after["deterministic"]
