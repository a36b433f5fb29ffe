"""What must hold for any fleet of vehicles, on any microgrid."""

import numpy as np
import pandas as pd
import pytest
from random_vehicles import check_fleet, random_sessions, with_vehicles
from scipy.optimize import linprog

import microbid
from checks import check_money
from random_studies import random_period, random_study, seeds
from stories import JUNE_1, ZONE, study, write_text


def unmet_mwh(run, operator):
    return run.ledger.query("operator == @operator and line == 'unmet_charging'")["quantity"].sum()


@pytest.mark.parametrize("seed", seeds(2))
def test_limits_hold_and_the_books_balance(seed):
    keys = {"step_minutes": 30 if seed % 4 == 3 else 60, "period_minutes": random_period(seed)}
    given = with_vehicles(seed, random_study(seed, strategies=("passive", "deterministic"), **keys))
    run, site = microbid.run(given), given["microgrids"]["site"]
    assert "fallback" not in set(run.events["kind"])
    assert run.meter["metered_mw"].abs().max() <= site["tie_mw"] + 2e-6
    for operator in given["operators"]:
        rows = run.dispatch.query("operator == @operator and device == 'depot'")
        check_fleet(site["devices"]["depot"], rows, given["step_minutes"] / 60, unmet_mwh(run, operator))
    if site["tie_mw"] == 20:  # only what no stay could take is unmet
        assert unmet_mwh(run, "deterministic") == pytest.approx(unmet_mwh(run, "passive"), abs=1e-4)
    check_money(run)


@pytest.mark.parametrize("seed", seeds(2))
def test_hindsight_holds_what_it_sells_and_leaves_no_vehicle_short(seed):
    table = random_sessions(np.random.default_rng(seed), JUNE_1, JUNE_1, 8).eval("energy_kwh = energy_kwh / 2")
    fleet = {
        "type": "ev_fleet",
        "sessions": write_text(table.to_csv(index=False), "s.csv"),
        "bidirectional": seed % 2 == 1,
    }
    products = {"spin": {"price": 9}, "reg_down": {"price": 7, "deployment": 0.2, "sustain_minutes": 15}}
    devices, market = {"depot": fleet | {"products": list(products)}}, {"products": products}
    run = microbid.run(study(devices, price=list(range(60, 36, -1)), market=market, strategy="hindsight"))
    assert run.events.empty and -run.summary["no_pay"].item() < 0.001 * run.summary["spin"].item()


@pytest.mark.parametrize("seed", seeds(2))
def test_hindsight_equals_a_program_with_each_vehicle_in_it_and_nobody_beats_it(seed):
    rng = np.random.default_rng(seed)
    table, price, tie_mw = (
        random_sessions(rng, JUNE_1, JUNE_1, 10),
        rng.uniform(-10, 90, 72).round(),
        (9, 0.4)[seed % 2],
    )
    fleet = {"type": "ev_fleet", "sessions": write_text(table.to_csv(index=False), "s.csv"), "charge_efficiency": 1}
    operators = {name: {"microgrid": "site", "strategy": name} for name in ("hindsight", "oracle")}
    given = study({"depot": fleet}, price=list(price), days=3, tie_mw=tie_mw, operators=operators, attribution=False)
    hindsight, oracle = microbid.run(given).summary["realized"]

    hours = ((table[c] - pd.Timestamp(JUNE_1, tz=ZONE)).dt.total_seconds() / 3600 for c in ("arrival", "departure"))
    most_mwh = table[["max_kw"]].values / 1000 * np.diff(np.clip(np.arange(73), *(h.values[:, None] for h in hours)))
    sums = np.vstack([np.kron(np.eye(10), np.ones(72)), np.kron(np.ones(10), np.eye(72))])
    limits = np.append(table["energy_kwh"] / 1000, np.full(72, tie_mw))
    best = linprog(np.tile(price - 1000, 10), sums, limits, bounds=[(0, most) for most in most_mwh.ravel()])
    assert hindsight == pytest.approx(-best.fun - table["energy_kwh"].sum(), abs=0.05)
    assert oracle <= hindsight + 0.05
