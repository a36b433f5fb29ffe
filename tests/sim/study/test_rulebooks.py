"""`market.rules`: a named market fills in what the study leaves out."""

import datetime as dt
import json
import re
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import microbid
from microbid import InputError
from microbid.cli import app
from microbid.market.rules import RulesName
from microbid.sim.study.rulebook import rulebook
from pools import pool_study
from stories import JUNE_1, backtest, battery, study

NON_SPIN = {"non_spin": {"price": 10}}
MANUAL = Path(__file__).parents[3] / "docs/rules.md"


def loaded(rules="ercot", market=None, **keys):
    return microbid.load_study(study({}, market={"rules": rules} | (market or {}), **keys))


def test_ercot_wants_four_hours_behind_non_spin():
    run = backtest({"pack": battery(1, soc_initial=1)}, market={"rules": "ercot", "products": NON_SPIN})
    assert run.non_spin == approx(0.25 * 24 * 10)


def test_the_studys_own_keys_come_first():
    own = {"gate_closure": "09:00", "imbalance": "two_settlement", "real_time_offers": {"lead_minutes": 60}}
    market = loaded(market=own | {"products": {"non_spin": {"price": 1, "sustain_minutes": 30}}}).market
    assert (market.gate_closure.hour, market.imbalance.bands) == (9, ())
    assert (market.real_time_offers.lead_minutes, market.real_time_offers.max_steps) == (60, 10)
    assert {name: product.sustain_minutes for name, product in market.products.items()} == {"non_spin": 30}
    assert loaded(market={"real_time_offers": None}).market.real_time_offers is None


@pytest.mark.parametrize(("keys", "minutes"), [({}, 60), ({"step_minutes": 30}, 30), ({"step_minutes": 5}, 15)])
def test_a_period_finer_than_the_step_widens_to_it_with_a_note(keys, minutes):
    german = loaded("germany", start=dt.date(2025, 10, 1), timezone="Europe/Berlin", **keys)
    assert (german.market.period_minutes, german.currency) == (minutes, "EUR")
    assert ["widened to the step" in note for note in german._rules.notes] == [True] * (minutes > 15)


def test_rules_go_by_the_studys_dates_and_a_study_across_a_change_must_choose():
    def minutes(day, days=1, **market):
        under = loaded(market={"products": {"ecrs": {"price": 1}}} | market, start=dt.date(2025, 12, day), days=days)
        return under.market.products["ecrs"].sustain_minutes

    assert (minutes(4), minutes(5)) == (120, 60)
    with pytest.raises(InputError, match=r"changed on 2025-12-05.*rules_date: 2025-12-04 for the old"):
        minutes(4, days=2)
    assert [minutes(4, 2, rules_date=date) for date in ("2025-12-04", "2025-12-05")] == [120, 60]


def test_an_override_of_a_loaded_study_applies_the_rules_afresh():
    plain = microbid.load_study(study({}, market={"products": NON_SPIN}))
    texan = microbid.load_study(plain, {"market.rules": "ercot"})
    western = microbid.load_study(texan, {"market.rules": "caiso"})
    earlier = microbid.load_study(texan, {"start": "2021-06-01", "end": "2021-06-01"})
    assert [s.market.products["non_spin"].sustain_minutes for s in (texan, western, earlier)] == [240, 60, 60]
    assert (western.market.real_time_offers.lead_minutes, western.market.imbalance.bands) == (75, ())


@pytest.mark.parametrize("rules", [None, "ercot"])
def test_an_override_keeps_what_a_program_replaced_in_a_loaded_study(rules):
    first = loaded(rules)
    copy = first.model_copy(update={"market": first.market.model_copy(update={"tick_mw": 5}), "currency": "CAD"})
    again = microbid.load_study(copy, {"seed": 1})
    assert (again.market.tick_mw, again.currency) == (5, "CAD")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bid_after_the_studys_end_goes_by_the_rules_of_its_own_day():
    market = {"rules": "ercot", "products": NON_SPIN}
    given = study({"pack": battery(1, soc_initial=1)}, market=market, start=dt.date(2022, 12, 8), days=2)
    given["end"] = given["start"]
    bids = [microbid.bid(given, day, "a", state={"pack.soc_initial": 1}) for day in ("2022-12-08", "2022-12-09")]
    assert [bid.query("product == 'non_spin'")["mw"].max() for bid in bids] == approx([1, 0.25])
    with pytest.raises(InputError, match="changed on 2022-12-09"):
        microbid.bid(given, "2022-12-09", "a")


def test_a_stored_study_holds_every_value_that_the_rules_set():
    first = loaded(market={"products": NON_SPIN})
    again = microbid.load_study(first.model_dump(mode="json"))
    assert again.model_dump() == first.model_dump() and not again._rules.keys


def test_a_product_or_a_time_zone_that_the_rules_do_not_know_is_noted():
    notes = loaded("caiso", {"products": {"ramp_up": {"price": 1}}})._rules.notes
    assert "are for America/Los_Angeles" in notes[0] and "no terms for ramp_up" in notes[1]


@pytest.mark.parametrize(
    ("market", "keys", "words"),
    [
        ({"rules": "ercott"}, {}, "market.rules is 'ercott'. Choose from: 'ercot'"),
        ({"rules": None, "rules_date": "2024-01-01"}, {}, "names no rules"),
        ({"rules_date": "soon"}, {}, "rules_date .* not a date"),
        ({"products": ["spin"]}, {}, "market.products is"),
        ({}, {"end": "later"}, "end .* not a date"),
    ],
)
def test_a_mistake_beside_the_rules_gets_its_own_message(market, keys, words):
    with pytest.raises(InputError, match=words):
        loaded(market=market, **keys)


@pytest.mark.parametrize("name", get_args(RulesName))
def test_each_starter_runs_and_check_shows_what_the_rules_set(name, tmp_path):
    assert CliRunner().invoke(app, ["init", str(tmp_path), "--rules", name]).exit_code == 0
    shown = CliRunner().invoke(app, ["check", str(tmp_path / "study.yaml")]).output
    assert re.search(rf"market\.gate_closure +{rulebook(name).first['market.gate_closure']}", shown)
    assert "widened" not in shown and "Warning" not in shown
    follows = microbid.load_study(tmp_path / "study.yaml").operators["deterministic"].real_time == "follow"
    assert follows == (name == "germany")
    operators = {"a": {"microgrid": "site", "strategy": "oracle"}}
    run = microbid.run(tmp_path / "study.yaml", overrides={"end": "2026-05-01", "operators": operators})
    assert run.events.empty and run.summary["realized"].item() == approx(run.summary["expected"].item())


@pytest.mark.parametrize("name", get_args(RulesName))
def test_the_manual_gives_every_value_of_the_rules(name):
    book, section = rulebook(name), MANUAL.read_text("utf-8").split(f"## `{name}`")[1].split("\n## ")[0]
    rows = [row.split("|")[1:] for row in section.splitlines() if row.startswith("| ")]
    for since, terms in {"": book.first, **book.changes}.items():
        for key, value in terms.items():
            *_, owner, last = ["", *key.split(".")]
            named = [f"`{last}`", *([f"`{owner}`"] if "products" in key else [])]
            wanted = json.dumps(value).replace('"', "")
            fitting = [row for row in rows if all(word in row[0] for word in named) and str(since) in row[2]]
            assert any(row[1].strip(" `") == wanted and row[3].strip() for row in fitting), (key, since)


def test_a_pool_takes_the_rules_that_it_can_and_says_so():
    given = pool_study(products={"reg_up": {"requirement_mw": 1}}, market={"rules": "germany"})
    pool = microbid.load_study(given | {"timezone": "Europe/Berlin"})
    assert (pool.market.gate_closure.hour, pool.market.products["reg_up"].sustain_minutes) == (12, 60)
    assert "were left out" in pool._rules.notes[0]


def test_a_key_that_the_rules_set_is_named_as_theirs_when_it_clashes():
    with pytest.raises(InputError, match=r"reg_up\.gate_closure is 09:00, after .* set by market\.rules"):
        loaded("germany", {"gate_closure": "08:30", "products": {"reg_up": {"price": 1}}})


def test_a_german_desk_gets_each_gates_offers_alone(tmp_path):
    products = {"regulation": {"price": "fcr"}}
    given = study({"pack": battery(20, 2.55)}, series={"fcr": 50}, market={"rules": "germany", "products": products})
    with pytest.warns(UserWarning):
        assert set(microbid.bid(given, JUNE_1, "a", desk=True)["product"]) == {"energy"}
        data = pd.read_csv(given["data"][0])
        data.loc[48:, ["fcr", "da", "rt"]] = None
        data.to_csv(tmp_path / "early.csv", index=False)
        early = microbid.bid(given | {"data": [tmp_path / "early.csv"]}, JUNE_1, "a", desk=True)
    assert set(early["product"]) == {"regulation"} and set(early["total_mw"]) == {2.5}
