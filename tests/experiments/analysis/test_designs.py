"""Comparing market designs."""

import re
import runpy
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

import microbid
from microbid.cli import app
from pools import CHEAP, DEAR, pool_study
from stories import study

UNITS = {
    "cheap": CHEAP,
    "dear": DEAR | {"offers": {"spin": {"mw": 10, "price": 2}}},
    "idle": {"max_mw": 50, "cost": 90, "offers": {"spin": {"mw": 10, "price": 8}}},
}
GIVEN = pool_study(120, UNITS, products={"spin": {"requirement_mw": 15}}, days=14, attribution=False)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Paid as bid, 10 MW of reserve get $2 in place of $8."""
    folder = tmp_path_factory.mktemp("designs")
    return [
        microbid.run(GIVEN, folder / pricing, overrides={"market.products.spin.pricing": pricing}, report=False)
        for pricing in ("uniform", "pay_as_bid")
    ]


def one_day(**changes):
    return microbid.run(GIVEN, overrides={"end": "2023-06-01"} | changes)


@pytest.mark.parametrize(
    ("measure", "change", "verdict"),
    [
        ("cost_to_load", -60 * 24 * 14, "better"),
        ("load_surplus", 60 * 24 * 14, "better"),
        ("unit_surplus", -60 * 24 * 14, "worse"),
        ("capacity_price", -4, "better"),
        ("production_cost", 0, "the same"),
        ("markup", 0, "the same"),
    ],
)
def test_each_measure_has_its_own_sense_of_better(runs, measure, change, verdict):
    compared = microbid.compare(*runs, measure=measure)
    pair = compared.pairs.iloc[0]
    assert (pair["operator"], pair["against"], pair["verdict"]) == ("pay_as_bid", "uniform", verdict)
    assert pair[["difference", "low", "high"]].tolist() == approx([change] * 3) and not compared.warnings
    assert compared.operators[measure].diff().iloc[1] == approx(change)


def test_the_command_takes_a_folder_as_its_baseline(runs):
    folders = [str(run.path) for run in runs]
    done = CliRunner().invoke(app, ["compare", *folders, "--measure", "cost_to_load", "--baseline", folders[1]])
    assert "lower is better, against pay_as_bid. Worse: uniform." in done.stdout and "$20,160" in done.stdout


def test_the_report_has_the_surpluses_and_the_markup(runs):
    page = microbid.write_report(runs[0]).read_text("utf-8")
    assert re.search(f">units</td><td[^>]*>{(100 * 30 + 60) * 24 * 14:,}</td>", page) and "a mark-up of 0.0%" in page


def test_a_warning_names_what_differs_besides_the_rules(runs):
    other = one_day(**{"market.pool.units.dear.cost": 60, "market.imbalance": "dong", "seed": 3})
    compared = microbid.compare(runs[0], other, measure="production_cost")
    assert "more than their rules: in seed and market.pool.units.dear.cost. So" in compared.warnings[0]
    assert compared.pairs[["difference", "verdict"]].values.tolist() == [[approx(4800), "too few days to tell"]]


def test_a_design_that_saves_by_shedding_load_gets_a_warning():
    compared = microbid.compare(one_day(), one_day(**{"market.pool.price_cap": 40}), measure="production_cost")
    assert compared.operators["unserved_mwh"].tolist() == [0, 20 * 24] and "unserved" in compared.warnings[0]


def test_a_product_brings_its_offers_with_it_and_is_still_only_a_rule():
    bare = {name: unit | {"offers": {}} for name, unit in UNITS.items()}
    without = one_day(**{"market.products": {}, "market.pool.units": bare})
    compared = microbid.compare(without, one_day(), measure="production_cost")
    assert not compared.warnings and compared.pairs["difference"].item() == approx((10 * 2 + 5 * 8) * 24)


def test_what_cannot_be_judged_is_refused(runs):
    capped = one_day(**{"market.pool.price_cap": 999, "market.pool.competitive_clearing": False})
    for compared, keys, words in [
        (runs, {"measure": "production_costs"}, 'Did you mean "production_cost"'),
        (runs[:1], {"measure": "markup"}, "two runs or more"),
        (runs, {"measure": "markup", "baseline": "a"}, "it names a run"),
        ([runs[0], microbid.run(study({}))], {"measure": "markup"}, "only a pool"),
        ([runs[0], capped], {"measure": "total_welfare"}, "price_cap, which differs"),
        ([runs[0], capped], {"measure": "markup"}, "competitive_clearing"),
    ]:
        with pytest.raises(microbid.InputError, match=words):
            microbid.compare(*compared, **keys)


def test_the_example_for_a_day(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/market_designs.py"))
    shorter = {"end": "2025-05-01", "operators.campus.count": 1, "market.pool.warm_up_days": 1}
    neither, penalty, ramping, _ = example["compare_designs"](tmp_path, shorter)
    assert neither.summary["imbalance_penalty"].sum() == 0 > penalty.summary["imbalance_penalty"].sum()
    assert neither.summary["ramp_up"].sum() == 0 < ramping.summary["ramp_up"].sum()
    printed = capsys.readouterr().out
    assert printed.count("is better, against neither.") == 4 and "rules" not in printed
