"""Rates from OpenEI's database: bills on paper, and beside NREL's PySAM."""

import copy
import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

import microbid
from microbid.core.dated import CLOCK_HOUR, DATE
from microbid.core.values import ONE
from microbid.market.charge import Metered
from microbid.market.tariff.charge import TariffCharge
from microbid.sim.inputs.urdb import read_urdb
from stories import Outcome, engine, load, study, wind, write_text

DATA = Path(__file__).parents[4] / "shared" / "data"
FLAT = [[0] * 24] * 12
DAYTIME = [[int(8 <= hour < 20) for hour in range(24)]] * 12


def energy(*periods, weekdays=FLAT):
    return {"energyratestructure": periods, "energyweekdayschedule": weekdays, "energyweekendschedule": FLAT}


def flat_demand(*tiers):
    return {"flatdemandstructure": [tiers], "flatdemandmonths": [0] * 12}


def run(rate, devices, tariff=None, **keys):
    given = study(devices, price=0, **keys)
    given["microgrids"]["site"]["tariff"] = {"urdb": write_text(json.dumps(rate), "rate.json"), **(tariff or {})}
    return Outcome(microbid.run(given))


def test_energy_fills_the_months_tiers_in_order():
    rate = energy([{"rate": 0.1, "adj": 0.01, "max": 30_000}, {"rate": 0.2}])
    assert run(rate, {"town": load(1)}, days=2).run.daily["realized"].tolist() == pytest.approx([-2640, -660 - 3600])


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight"])
def test_a_schedule_goes_by_the_tier_that_the_month_will_end_in(strategy):
    """Today's energy is in the cheap tier. Yet each MWh of the engine's, at 150, spares one at 200 later."""
    rate, devices = energy([{"rate": 0.1, "max": 30_000}, {"rate": 0.2}]), {"town": load(1), "unit": engine(0.5, 150)}
    outcome = run(rate, devices, start=dt.date(2023, 6, 26), days=5, strategy=strategy)
    assert outcome.realized == pytest.approx(-60 * 150 - 30 * 100 - 30 * 200)


def test_a_ratchet_bills_a_share_of_an_earlier_months_peak():
    rate = energy([{"rate": 0}]) | flat_demand({"rate": 10}) | {"lookbackpercent": 0.8, "lookbackrange": 11}
    loads = {"load": np.repeat([2, 1, 1.7], 24)}
    daily = run(rate, {"town": load("load")}, series=loads, start=dt.date(2023, 6, 30), days=3).run.daily
    assert daily["realized"].tolist() == pytest.approx([-20_000, -16_000, -1000])


def test_a_minimum_charge_tops_the_month_up():
    outcome = run(energy([{"rate": 0.1}]) | {"mincharge": 5000, "minchargeunits": "$/month"}, {"town": load(1)}, days=2)
    assert (outcome.energy_charge, outcome.minimum_charge) == pytest.approx((-4800, -200))


@pytest.mark.parametrize(
    ("fields", "tariff", "bill"),
    [({}, {}, 18 * 100 - 6 * 30), ({"dgrules": "Net Metering"}, {}, 12 * 100), ({}, {"export_price": 5}, 1800 - 30)],
)
def test_exports_are_sold_or_netted_as_the_rate_says(fields, tariff, bill):
    devices, sun = {"town": load(1), "sun": wind("sun")}, {"sun": [2] * 6 + [0]}
    outcome = run(energy([{"rate": 0.1, "sell": 0.03}]) | fields, devices, tariff, series=sun)
    assert outcome.realized == pytest.approx(-bill)


def test_a_tier_with_no_rate_is_free_and_the_run_says_so():
    outcome = run(energy([{"max": 20_000, "unit": "kWh "}, {"rate": 0.1}]), {"town": load(1)})
    notes = " ".join(outcome.run.info["notes"])
    assert outcome.realized == pytest.approx(-400)
    assert "energyratestructure[0][0] has no rate" in notes and "tiers of site keep their full size" in notes


def test_a_field_that_is_not_modelled_is_named():
    rate = energy([{"rate": 0.1}]) | {"coincidentratestructure": [[{"rate": 3}]], "name": "x", "annualmincharge": 0}
    notes = run({"items": [rate]}, {"town": load(1)}).run.info["notes"]
    assert any(note.endswith("leaves them out: coincidentratestructure.") for note in notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{'a': 1}", "line 1: this is not JSON"),
        ('{"items": [{}, {}]}', "has 2 rates"),
        ('{"name": "minimal"}', "detail=full"),
        (json.dumps(energy([{"rate": "dear"}])), r'energyratestructure\[0\]\[0\].rate is "dear"'),
        (json.dumps(energy([{"rate": 1}, {"rate": 2}])), r"\[0\]\[0\].max is null"),
        (json.dumps(energy([{"rate": 1}], weekdays=DAYTIME)), "energyweekdayschedule has the period 1"),
        (json.dumps(energy([{"rate": 1}], weekdays=FLAT[1:])), "12 lists of 24"),
        (json.dumps(flat_demand({"rate": 1}) | {"lookbackpercent": 80}), "0.8 for 80%"),
    ],
)
def test_a_bad_rate_is_refused_with_its_place(text, words):
    with pytest.raises(microbid.InputError, match=f"rate.json.*{words}"):
        read_urdb(text, "rate.json", 60, None)


def pysam_bill(rate, load_mw):
    """The bill for a year that starts on a Monday, as 2018 does."""
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.zeros(len(load_mw)).tolist(), "degradation": [0]})
    model.Load.load = (1000 * load_mw).tolist()
    model.ElectricityRates.assign({"ur_yearzero_usage_peaks": [0] * 12, "rate_escalation": [0]})
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(copy.deepcopy(rate)))
    if share := rate.get("lookbackpercent"):  # its reader would bill only that share of the month's own peak, too
        model.ElectricityRates.ur_billing_demand_lookback_percentages = [[100 * share, 1]] * 12
    model.execute()
    return model.Outputs.utility_bill_wo_sys_year1


def measured_bill(rate, load_mw):
    """Our bill for the hours of 2018, from the charge alone."""
    charge = TariffCharge(rates=read_urdb(json.dumps(rate), "rate.json", 60, None)[0], tie_mw=ONE)
    state, prices = charge.initial_state(), {account.price: account.price.scale for account in charge.accounts()}
    total = 0.0
    for hour, mw in enumerate(load_mw.tolist()):
        actual = prices | {DATE: dt.date(2018, 1, 1).toordinal() + hour // 24, CLOCK_HOUR: hour % 24}
        quantities, state = charge.measure(Metered(1.0, -mw, 0.0, {}, 0.0, actual, False), state)
        total += charge.bill.cost(list(quantities.values()), prices.get)
    return total


TIERS = [{"rate": 0.1, "max": 50_000}, {"rate": 0.07}], [{"rate": 0.2, "max": 50_000}, {"rate": 0.12}]
BY_TIME = {"demandweekdayschedule": DAYTIME, "demandweekendschedule": FLAT}
BY_TIME["demandratestructure"] = [[{"rate": 1, "max": 100}, {"rate": 2}], [{"rate": 9, "max": 100}, {"rate": 4}]]
RATCHET = flat_demand({"rate": 10}) | {"lookbackpercent": 0.9, "lookbackrange": 4}


@pytest.mark.parametrize(
    "rate",
    [
        energy(*TIERS, weekdays=DAYTIME) | BY_TIME | {"fixedchargefirstmeter": 90, "fixedchargeunits": "$/month"},
        energy([{"rate": 0.1, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05, "unit": "kWh/kW"}]) | RATCHET,
        energy([{"rate": 0.1, "max": 900, "unit": "kWh daily"}, {"rate": 0.05, "unit": "kWh daily"}])
        | {"mincharge": 6000, "minchargeunits": "$/month"},
    ],
)
def test_a_years_bill_is_that_of_pysam(rate):
    rng = np.random.default_rng(1)
    load_mw = rng.uniform(0.05, 0.15, 8760) * rng.uniform(0.5, 2, 12).repeat(730)
    rate = json.loads(json.dumps(rate))
    assert measured_bill(rate, load_mw) == pytest.approx(pysam_bill(rate, load_mw), rel=1e-6)


@pytest.mark.outside
@pytest.mark.parametrize("file", sorted((DATA / "tariffs").glob("*.json")), ids=lambda file: file.stem)
def test_a_real_buildings_bill_is_that_of_pysam(file):
    given = {"start": "2018-01-01", "end": "2018-12-31", "timezone": "Etc/GMT+8", "step_minutes": 15}
    given |= {"data": [DATA / "sites" / "ucsd_2018_2019.parquet"], "gaps": "interpolate", "attribution": False}
    site = {"tie_mw": 1, "tariff": {"urdb": file, "wholesale": False}, "devices": {"a": load("load_social_science")}}
    ours = microbid.run(
        given | {"microgrids": {"s": site}, "operators": {"a": {"microgrid": "s", "strategy": "oracle"}}}
    )
    rate = json.loads(file.read_text())
    theirs = pysam_bill(rate, -pd.Series(ours.meter["metered_mw"]).to_numpy())
    assert ("fixedmonthlycharge" in " ".join(ours.info["notes"])) == ("fixedmonthlycharge" in rate)
    assert -ours.summary["realized"].item() == pytest.approx(theirs + 12 * rate.get("fixedmonthlycharge", 0), rel=1e-6)
