"""A limit on exports alone, and a dump load for what a generator can neither use nor export."""

import pytest
from pytest import approx

import microbid
from stories import Outcome, battery, engine, load, schedule, study, wind

OUTAGE = {"series": {"tie": [5] * 10 + [0] * 2 + [5]}, "tie_mw": "tie"}
ISLAND = {"town": load(0.4), "engine": engine(2, 200, min_mw=1)}


def site_study(devices, site, **keys):
    own = study(devices, **keys)
    own["microgrids"]["site"] |= site
    return own


def run_site(devices, site, **keys):
    outcome = Outcome(microbid.run(site_study(devices, site, **keys)))
    assert outcome.fallbacks == 0
    return outcome


@pytest.mark.parametrize(
    "strategy",
    ["passive", "deterministic", "hindsight", {"type": "two_stage", "scenarios": 2, "curve": True, "speculate": True}],
)
def test_exports_are_limited_and_imports_are_not(strategy):
    devices, series = {"mill": wind("wind"), "town": load(2)}, {"wind": [0, 5], "limit": [0.5, 0, 0.5]}
    run = run_site(devices, {"export_mw": "limit"}, series=series, strategy=strategy)
    assert run.metered == approx([-2, 0] + [0.5] * 22) and run.rejected_bids == 0
    assert run.realized == approx(40 * (22 * 0.5 - 2))


@pytest.mark.parametrize("gate", [{}, {"gate_closure": "08:00"}])
def test_reserve_shares_the_export_limit(gate):
    market = {"products": {"spin": {"price": 5} | gate}}
    run = run_site({"engine": engine(cost=50), "town": load(1)}, {"export_mw": 0.5}, market=market)
    assert run.award("spin") == approx([1.5] * 24)


def test_the_iso_rejects_a_bid_over_the_export_limit():
    run = run_site({"engine": engine()}, {"export_mw": 0.5}, strategy=schedule(energy_mw=1))
    assert "it could export 1 MW over a 0.5 MW export limit" in run.run.events["detail"].iloc[0]


def test_a_lone_batterys_offers_keep_to_the_export_limit():
    operators = {"a": {"microgrid": "site", "strategy": "deterministic", "real_time": "offers"}}
    keys = {"market": {"real_time_offers": {}}, "operators": operators, "price": [10, 10, 10, 500, 10]}
    run = run_site({"pack": battery()}, {"export_mw": 0.25}, **keys)
    assert max(run.metered) == approx(0.25) and run.run.meter["instructed_mw"].max() == approx(0.25)


def test_a_plugin_sees_the_export_limit_and_cannot_pass_it():
    class Greedy:
        def bid(self, gate):
            return {"energy": gate.export_mw}

        def control(self, now):
            return {"engine": 10}

    operators = {"a": {"microgrid": "site", "strategy": Greedy, "real_time": Greedy}}
    run = run_site({"engine": engine()}, {"export_mw": 0.5}, operators=operators)
    assert run.award() == run.metered == [0.5] * 24


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight"])
def test_a_dump_load_keeps_an_island_lit(strategy):
    run = run_site(ISLAND, {"dump_load_mw": 1}, strategy=strategy, **OUTAGE)
    assert run.realized == approx(-22 * 0.4 * 40 - 2 * 200) and run.run.events.empty
    assert run.device("(dump load)") == approx([-0.6] * 2)


def test_a_dump_load_serves_a_weak_tie_and_a_curtailable_load():
    run = run_site(ISLAND | {"town": load(0.4, curtailable=True)}, {"dump_load_mw": 1}, tie_mw=0.1)
    assert run.shed == 0 and run.device("(dump load)") == approx([-0.5] * 24)


@pytest.mark.parametrize("site", [{}, {"dump_load_mw": 0.5}])
def test_without_enough_of_one_the_event_says_why_load_was_shed(site):
    assert run_site(ISLAND, site, **OUTAGE).run.events["detail"].tolist() == [
        "0.8 MWh of load were shed, first at 10:00. The site was islanded, and engine was off: its minimum output of "
        "1 MW is above the 0.4 MW that could be used or exported. A dump_load_mw of 0.6 would take the rest."
    ]


def test_an_island_that_is_too_weak_says_so():
    (detail,) = run_site(ISLAND | {"town": load(3)}, {}, **OUTAGE).run.events["detail"]
    assert detail.endswith("The site was islanded, and its devices gave 2 of the 3 MW needed.")


def test_a_dump_load_burns_no_energy_at_a_negative_price():
    devices = {"pack": battery(1, soc_initial=1), "engine": engine(cost=60)}
    run = run_site(devices, {"dump_load_mw": 5, "export_mw": 0}, price=-50)
    assert run.realized == approx(0) and run.device("(dump load)") == []


def test_a_dump_load_makes_no_room_for_a_down_product():
    market = {"products": {"reg_down": {"price": 100}}}
    run = run_site({"engine": engine(3, 10)}, {"dump_load_mw": 5, "export_mw": 1}, market=market)
    assert run.award("reg_down") == approx([1] * 24) and run.device("(dump load)") == []


def test_a_planned_dump_is_no_licence_to_import():
    class Off:
        def control(self, now):
            return {"engine": 0}

    operators = {"a": {"microgrid": "site", "strategy": "deterministic", "real_time": Off}}
    run = run_site(ISLAND, {"dump_load_mw": 1}, tie_mw=0, operators=operators)
    assert run.metered == [0] * 24 and run.shed == approx(-24 * 0.4 * 10_000)
