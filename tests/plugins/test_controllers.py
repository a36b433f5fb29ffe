import pytest
from pytest import approx

import microbid
from microbid.plugins import SetPoint, Step
from plugged import beside, method, with_a_neighbour
from stories import Miss, Outcome, assert_same_tables, battery, engine, load, schedule, study, wind


def controlled(controller, devices, **keys):
    given = study(devices, **keys)
    given["operators"]["a"]["real_time"] = controller
    return given


def test_the_threshold_controller_acts_on_the_last_settled_price(tmp_path):
    """It sees 10 and charges at 20, and sees 90 and discharges at 70. The engine keeps to its own award."""
    threshold = {"type": "threshold:Threshold", "battery": "pack", "below": 15, "above": 80}
    keys = {"series": {"rt": Miss([10, 20, 90, 70, 40])}, "strategy": schedule(energy_mw=10)}
    run = beside(controlled(threshold, {"pack": battery(), "engine": engine()}, **keys), tmp_path, "threshold.py")
    assert run.device("pack")[:5] == [0, -1, 0, 1, 0] and run.device("engine") == [10] * 24
    assert run.realized == approx(24 * 10 * (40 - 30) + 70 - 20) and run.run.events.empty


class LeavesAll:
    def control(self, now):
        return {}


class Copies:
    def control(self, now):
        return now.plan()


@pytest.mark.parametrize("controller", [LeavesAll, Copies])
def test_the_built_in_controller_runs_what_is_left_to_it(controller):
    devices, market = (
        {"town": load("town"), "pack": battery()},
        {"products": {"spin": {"price": 5}}, "imbalance": "dong"},
    )
    keys = {"series": {"town": Miss([1, 2, 0.5, 1], 1)}, "price": [10, 90, 40], "market": market}
    own, ours = (microbid.run(controlled(one, devices, **keys)) for one in (controller, "day_ahead"))
    assert_same_tables(
        own, ours, but={"solves"} if controller is LeavesAll else {"solves", "dispatch", "ledger", "meter"}
    )


class Follows:
    """Has the battery make up whatever the load and the ISO's instruction leave."""

    def control(self, now):
        assert now.forecast("town")[now.step] == 2 and len(now.clock_hours) == len(now.day_ahead_price) == 96
        return {"town": None, "pack": now.instructed_mw + 0.5 * now.observed("town")}


def test_it_sees_this_steps_load_and_calls_and_bare_mw_keep_the_awards():
    market = {"products": {"spin": {"price": 5, "deployment": 0.1}}}
    devices = {"town": load({"series": "town", "scale": 0.5}), "pack": battery(100, 5, soc_day_end=0)}
    keys = {"series": {"town": Miss([2, 4, 2], 2)}, "strategy": schedule(energy_mw=-1, spin_mw=2), "step_minutes": 15}
    run = Outcome(microbid.run(controlled(Follows, devices, market=market, **keys)))
    assert run.device("pack")[:3] == approx([0.2, 1.2, 0.2]) and run.metered == approx([-0.8] * 96)
    assert run.no_pay == run.fallbacks == 0


class Greedy:
    def control(self, now):
        return {"pack": SetPoint(50, held_mw={"spin": 50})}


def test_the_plant_limits_what_a_controller_asks_for_and_no_solve_is_made_for_nothing():
    """The battery sells its 5 MWh at full power, and so has no room for reserve at any time."""
    keys = {"strategy": schedule(energy_mw=0, spin_mw=0), "market": {"products": {"spin": {"price": 5}}}}
    run = Outcome(microbid.run(controlled(Greedy, {"pack": battery()}, **keys)))
    assert run.device("pack") == [1] * 5 + [0] * 19 and run.realized == 200
    assert run.run.events["kind"].tolist() == ["missed_day_end"] and "real_time" not in set(run.run.solves["kind"])


class Pulses:
    def __init__(self, hours):
        self.hours = hours

    def control(self, now):
        mw = -1 if now.step >= 24 - self.hours or now.step < self.hours else 0
        return {"pack": mw, "pump": mw}


@pytest.mark.parametrize(("battery_h", "pump_h", "stopped"), [(2, 2, []), (3, 2, ["pack"]), (2, 3, ["pump"])])
def test_a_minimum_run_time_that_it_breaks_is_an_event(battery_h, pump_h, stopped):
    pump = {"type": "adjustable_load", "energy_mwh": 4, "max_mw": 1, "min_on_h": pump_h}
    run = microbid.run(controlled(Pulses(2), {"pack": battery(min_charge_h=battery_h), "pump": pump}))
    assert run.events["detail"].tolist() == [
        f"At 02:00, {name} was stopped within its minimum time." for name in stopped
    ]


class Offers(LeavesAll):
    def offer(self, now, steps):
        assert steps.start - now.step == 2 and now.awards["energy"][steps].tolist() == [0]
        return [Step(-1, price=20), Step(1, price=60)]


def test_it_may_send_offers_which_the_iso_limits_and_the_built_in_controller_follows():
    """It buys at 20 and at 10, until it is full, and sells at 60."""
    keys = {"series": {"rt": Miss([20, 10, 5, 21, 60, 40])}, "market": {"real_time_offers": {"lead_minutes": 120}}}
    given = controlled(Offers, {"pack": battery(2, soc_initial=0)}, strategy=schedule(energy_mw=0), days=2, **keys)
    run = Outcome(microbid.run(given))
    assert run.metered[:6] == [-1, -1, 0, 0, 1, 0] and run.realized == run.real_time_energy == approx(60 - 30)
    assert run.run.events.empty and len(run.run.real_time_bids) == 3 * 48


class Counts:
    """Runs the engine at a hundredth of the number of steps that it has seen."""

    steps = 0

    def control(self, now):
        self.steps += 1
        return {"engine": self.steps / 100}


def test_adaptives_replays_do_not_touch_what_it_remembers():
    strategy = {"type": "adaptive", "among": ["deterministic", {"type": "robust", "scenarios": 1}]}
    run = Outcome(microbid.run(controlled(Counts, {"engine": engine()}, strategy=strategy, days=2)))
    assert run.device("engine") == approx([step / 100 for step in range(1, 49)])
    assert run.diagnostic("replayed_profit") == approx(run.run.daily["realized"].repeat(2).tolist())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError in mine.py, line 4"),
        ("return 5", 'it returned int, and not a dict such as {"pack": mw}. See control in mine.py, line 3'),
        ("return {'pak': 1}", 'Did you mean "pack"'),
        ("return {'pack': np.nan}", "not made of finite numbers"),
        ("return {'pack': SetPoint(0, {'spin': -1})}", 'cannot hold -1 MW of "spin"'),
        ("return {'town': SetPoint(None, {'spin': 1})}", 'town cannot hold 1 MW of "spin"'),
        ("now.observed('ww')", 'Did you mean "w"'),
        ("now.past_real_time_price[:] = 0", "read-only"),
        ("now.market.products.clear(); now.devices.clear(); now.states['pack'].clear(); 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_bad_controller_is_told_why_once_a_day_and_harms_no_other(body, message):
    market = {"products": {"spin": {"price": 1}}}
    run = with_a_neighbour({"town": load(0)}, market, real_time=method("control(self, now)", body))
    assert run.summary["fallbacks"].tolist() == [1, 0] and message in run.events["detail"].item()
    assert run.summary["realized"][0] == approx(run.summary["realized"][1])


@pytest.mark.parametrize(
    ("body", "message"),
    [("[Step(1, p) for p in range(11)]", "the market takes 10"), ("'1'", "finite number"), ("now.plan()", "forecasts")],
)
def test_a_bad_offer_is_not_sent(body, message):
    controller = method("control(self, now)", f"return {{}}\n    def offer(self, now, steps): return {body}")
    run = microbid.run(controlled(controller, {"turbine": wind(1)}, market={"real_time_offers": {}}))
    assert message in run.events["detail"].item() and run.real_time_bids.empty


@pytest.mark.parametrize("strategy", ["oracle", "hindsight"])
def test_a_yardstick_takes_no_controller_of_the_users(strategy):
    with pytest.raises(microbid.InputError, match=r"operators\.a.real_time"):
        microbid.load_study(controlled(LeavesAll, {}, strategy=strategy))


class ChargesFlatOut:
    def control(self, now):
        return {"van": -1.5}


def test_an_adjustable_load_is_not_paid_for_more_than_its_days_energy():
    van = {"type": "adjustable_load", "energy_mwh": 4, "max_mw": 2, "retail_price": 100}
    run = Outcome(microbid.run(controlled(ChargesFlatOut, {"van": van})))
    assert run.device("van") == [-1.5, -1.5, -1] + [0] * 21 and run.realized == 4 * (100 - 40)


class RunsAtRandom:
    def control(self, now):
        return {"engine": 9 + now.rng.random()}


def test_compare_warns_of_a_controller_that_shirks_and_its_random_numbers_repeat():
    given = controlled(RunsAtRandom, {"engine": engine(bus=18)}, attribution=False)
    given["microgrids"]["site"]["network"] = "ieee33"
    given["operators"]["b"] = {"microgrid": "site", "strategy": "deterministic"}
    run = microbid.run(given)
    assert any("a left its feeder's voltage limits on 1 day" in words for words in microbid.compare(run).warnings)
    alone = Outcome(microbid.run(controlled(RunsAtRandom, {"engine": engine()}))).device("engine")
    assert (
        len(set(alone)) == 24 and run.dispatch.query("operator == 'a' and device == 'engine'")["mw"].tolist() == alone
    )


def test_one_that_cannot_be_copied_is_replayed_by_the_built_in_controller():
    controller = method("control(self, now)", "self.steps = (step for step in ())", "return {}")
    strategy = {"type": "adaptive", "among": ["deterministic", {"type": "robust", "scenarios": 1}]}
    run = microbid.run(controlled(controller, {"engine": engine()}, strategy=strategy, days=2))
    assert "could not be copied" in run.events["detail"].item() and run.summary["realized"].item() == 4800
