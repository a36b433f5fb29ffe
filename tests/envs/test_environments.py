import datetime as dt
import re
import subprocess
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import microbid
from microbid import InputError
from microbid.envs import BiddingEnv, ParallelBiddingEnv, RealTimeEnv
from policies import Erratic, erratic, play, settled
from pools import CHEAP, DEAR, pool_study
from random_studies import random_study, seeds
from stories import JUNE_1, Miss, assert_same_tables, battery, engine, load, study, wind, write_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JUNE = [JUNE_1 + dt.timedelta(days=n) for n in range(6)]
EARLY = {"products": {"spin": {"price": "spin", "gate_closure": "08:00"}, "reg_down": {"price": 3}}}


def one_engine(days=3, **keys):
    """It earns $240 on the first day, $480 on the second, and so on."""
    return study({"gen": engine(max_mw=1)}, price=np.repeat(40 + 10 * np.arange(days), 24), days=days, **keys)


def crowded_pool(days=2, **keys):
    """The price is $50 while the operators sell less than 20 MW, and $20 above that."""
    given = pool_study(devices={"gen": engine(max_mw=15)}, strategy="deterministic", days=days, **keys)
    given["operators"]["b"] = dict(given["operators"]["a"])
    return given


def run_with_policy(given, env, name="a", key="strategy", action="steer", **keys):
    policy = {"type": Erratic, "size": env.action_space.shape[0], "action": action}
    return microbid.run(given, overrides={f"operators.{name}.{key}": policy}, **keys)


def daily(run, name="a"):
    return run.daily.query("operator == @name")["realized"].tolist()


def test_each_day_has_a_step_and_is_paid_once_it_is_settled():
    _, rewards, infos = play(BiddingEnv(one_engine(), operator="a"), 0)
    assert rewards == [0, 240, 480 + 720]
    assert [info["realized"] for info in infos] == [0, 0, 240, 1440]
    assert [info["day"] for info in infos[:-1]] == JUNE[:3]
    assert infos[-1]["settled"] == {JUNE[1]: 480, JUNE[2]: 720}
    assert play(BiddingEnv(one_engine(days=1), "a"), 0)[1] == [240]


@pytest.mark.parametrize("seed", seeds(3))
def test_the_zero_action_earns_what_deterministic_does(seed):
    given = random_study(seed, days=2)
    infos = play(BiddingEnv(given, "deterministic"), 0)[2]
    assert settled(infos) == daily(microbid.run(given | {"attribution": False}), "deterministic")


def test_each_number_steers_its_own_part_of_the_bid():
    devices = {"gen": engine(max_mw=1), "mill": wind("wind", products=[])}
    market = {"products": {"spin": {"price": 8}}}
    given = study(devices, series={"wind": 4}, market=market)
    layout = BiddingEnv(given, "a").action_layout
    assert layout == {"price.energy": slice(0, 4), "price.spin": slice(4, 5), "forecast.wind": slice(5, 6)}

    def outcome(*action):
        class Constant(microbid.envs.BiddingPolicy):
            def act(self, observation):
                return action

        run = microbid.run(given, overrides={"operators.a.strategy": Constant})
        awards = run.awards.groupby("product")["mw"]
        return awards.get_group("energy").tolist(), awards.sum()["spin"], run.summary["expected"].item()

    # The engine makes $10 on energy, and $8 on spin. Only real prices count in the expected profit.
    assert outcome(0, -0.1, 0, 0, 0, 0) == ([5] * 6 + [4] * 6 + [5] * 12, 6, 24 * 160 + 18 * 10 + 6 * 8)
    assert outcome(0, 0, 0, 0, 0.5, 0) == ([4] * 24, 24, 24 * 168)
    assert outcome(0, 0, 0, 0, 0, -1) == ([4] * 24, 0, 24 * 130)


def test_a_whole_bid_is_a_share_of_the_tie_in_each_hour():
    env = BiddingEnv(study({"gen": engine(max_mw=2)}, series={"rt": 25}, tie_mw=4), "a", action="bid")
    assert play(env, [0.5] + [0] * 23)[1] == [2 * (40 - 25)]  # it buys back, for less than the engine costs


def test_a_whole_bid_is_cut_to_the_tie_and_the_products_terms():
    products = {"spin": {"price": 5, "block_hours": 4, "min_mw": 0.5}, "regulation": {"price": 5, "max_mw": 1.5}}
    given = study({"pack": battery()}, market={"products": products}, tie_mw=2, days=2)
    given["microgrids"]["site"]["export_mw"] = 1
    env = BiddingEnv(given, "a", action="bid")
    for action in (None, 1, -7):
        kinds = {kind for info in play(env, action)[2] for _, kind, _ in info["events"]}
        assert not kinds & {"fallback", "rejected_bid"}


@pytest.mark.parametrize(("start", "hours"), [(dt.date(2023, 3, 11), 23), (dt.date(2023, 11, 4), 25)])
def test_an_observation_is_by_the_clock_when_the_clocks_change(start, hours):
    clock = [0, 1, 3] if hours == 23 else [0, 1, 1, 2, 3]
    given = study({"pack": battery()}, price=[*range(24), *clock, *range(4, 24)], start=start, days=2)
    env = BiddingEnv(given, "a", action="bid")
    observations, layout = play(env)[0], env.observation_layout
    assert [one[layout["hours"]].item() for one in observations[:2]] == [24, hours]
    assert [one[layout["forecast.da"]].tolist() for one in observations[:2]] == [[*range(24)]] * 2
    assert len(play(RealTimeEnv(given, "a"), 0)[1]) == 24 + hours


def test_the_latest_values_are_todays_until_the_gate_and_then_yesterdays():
    env = BiddingEnv(study({"town": load("town")}, series={"town": Miss([3] * 24 + [1], 1)}, days=2), "a")
    assert play(env, 0)[0][1][env.observation_layout["latest.town"]].tolist() == [3] * 10 + [1] * 14


def test_a_real_time_action_moves_a_device_from_its_plan():
    env = RealTimeEnv(study({"gen": engine(max_mw=2)}, series={"rt": 35}, step_minutes=30), "a")
    assert play(env, 0)[1] == [0] * 47 + [24 * 2 * 10]
    assert sum(play(env, -0.25)[1]) == 24 * (2 * 10 - 0.5 * 5)  # it buys 0.5 MW at $35, and saves $30 of fuel


def with_tariff(days=2):
    given = study({"pack": battery(), "town": load("town")}, series={"town": Miss([1, 3, 2] * 16, 2)}, days=days)
    given["microgrids"]["site"]["tariff"] = {"import_price": 70, "demand_charge_per_kw": 5, "wholesale": True}
    return given


def with_early_gate():
    series = {"spin": [5, 9] * 24, "wind": Miss([1, 3] * 24, 2)}
    given = study({"pack": battery(), "mill": wind("wind")}, price=[20, 60] * 24, series=series, days=2, tie_mw=5)
    given["market"] |= EARLY
    return given


def with_short_periods():
    devices, series = {"gen": engine(1), "mill": wind("wind")}, {"wind": Miss([1, 3, 2] * 60, 2)}
    return study(devices, series=series, market={"period_minutes": 30}, step_minutes=15, days=2, attribution=False)


def campus_among_strategic_rivals():
    """Vehicles, heat and a tariff, beside a price maker, a unit that learns, and a product that is paid as bid.

    The number of vehicles changes, and with it the keys of the fleet's state.
    """
    stays = [f"2023-{day} 18:00,2023-{then} 07:00,900" for day, then in pairwise(["05-30", "05-31", "06-01", "06-02"])]
    sessions = write_text("\n".join(["arrival,departure,energy_kwh", *stays, stays[-1]]), "sessions.csv")
    devices = {
        "depot": {"type": "ev_fleet", "sessions": sessions, "charger_kw": 500},
        "halls": {"type": "heat_load", "mw": 1},
        "pump": {"type": "heat_pump", "max_mw": 1, "cop": 3},
        "chp": engine(2, heat_per_mw=1),
    }
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"spin": {"mw": 9, "price": 4}}, "markups": [0, 0.5]}}
    products = {"spin": {"requirement_mw": 6, "pricing": "pay_as_bid"}}
    keys = {"strategy": "price_maker", "days": 2, "tie_mw": 5, "attribution": False}
    given = pool_study(120, units, products=products, devices=devices, **keys)
    given["microgrids"]["site"]["tariff"] = {"import_price": 10, "demand_charge_per_kw": 1}
    given["microgrids"]["plant"] = {"tie_mw": 5, "devices": {"gen": engine(5)}}
    given["operators"]["b"] = {"microgrid": "plant", "strategy": "price_maker"}
    return given


@pytest.mark.parametrize("kind", ["steer", "bid", "real_time"])
@pytest.mark.parametrize(
    "make", [with_early_gate, with_tariff, with_short_periods, crowded_pool, campus_among_strategic_rivals]
)
def test_a_policy_earns_in_a_study_exactly_what_it_earned_in_the_environment(make, kind):
    given = make()
    if kind == "real_time":
        run = run_with_policy(given, env := RealTimeEnv(given, "a"), key="real_time")
    else:
        run = run_with_policy(given, env := BiddingEnv(given, "a", action=kind), action=kind)
    observations, rewards, infos = play(env)
    assert all(one in env.observation_space for one in observations)
    assert settled(infos) == daily(run) and sum(rewards) == pytest.approx(infos[-1]["realized"])
    assert not {"fallback", "rejected_bid", "doubtful_markup"} & {*run.events["kind"]}


def test_a_policys_run_is_extended_compared_reported_and_exported(tmp_path):
    given = with_early_gate()
    given["operators"]["plain"] = dict(given["operators"]["a"])
    env = BiddingEnv(given, "a")
    run_with_policy(given | {"end": JUNE_1}, env, out=tmp_path, report=False)
    resumed = run_with_policy(given, env, out=tmp_path, resume=True)
    assert_same_tables(resumed, run_with_policy(given, env))
    assert "policies:Erratic" in (tmp_path / "report.html").read_text("utf-8")
    assert microbid.compare(resumed, baseline="plain").pairs["operator"].tolist() == ["a"]
    with pytest.warns(UserWarning, match="a policy's guide prices"):
        microbid.export(given, JUNE_1, "a", overrides={"operators.a.strategy": Erratic(env.action_space.shape[0])})


def test_a_policy_whose_action_does_not_fit_falls_back_and_says_so():
    run = microbid.run(with_early_gate(), overrides={"operators.a.strategy": Erratic(2), "end": JUNE_1})
    assert "The action has the shape (2,). It needs (7,)" in run.events.query("kind == 'fallback'")["detail"].iloc[0]


def growing_pool(days):
    return crowded_pool(days, demand="city", series={"city": np.repeat([90, 110, 105, 130], 24)})


def with_overnight_stays(days, make=study):
    """An episode's end cuts the last stay short, as a run's does. Otherwise, to put it off would be free."""
    stays = [f"{day} 18:00,{then} 06:00,1200" for day, then in pairwise(JUNE)]
    sessions = write_text("\n".join(["arrival,departure,energy_kwh", *stays]), "sessions.csv")
    depot = {"type": "ev_fleet", "sessions": sessions, "charger_kw": 500}
    return make(devices={"depot": depot}, days=days, attribution=False)


@pytest.mark.parametrize(
    "make",
    [one_engine, with_tariff, growing_pool, with_overnight_stays, partial(with_overnight_stays, make=pool_study)],
)
def test_an_episode_is_the_study_of_its_own_days_whatever_came_before(make):
    env = BiddingEnv(given := make(5), "a", days=2)
    play(env, options={"start": JUNE[1]}), play(env, 1, options={"start": JUNE[2]})
    observations, _, infos = play(env, options={"start": JUNE[2]})
    alone = given | {"start": JUNE[2], "end": JUNE[3]}
    assert settled(infos) == daily(run_with_policy(alone, env))
    assert np.array_equal(observations, play(BiddingEnv(alone, "a"))[0])


def test_no_episode_leaves_its_dates():
    dates = [*pd.date_range(JUNE[0], JUNE[2]), "2023-06-05", JUNE[5]]
    env = BiddingEnv(one_engine(6), "a", dates=dates, days=2)
    assert {env.reset(seed=seed)[1]["day"] for seed in range(20)} == {JUNE[0], JUNE[1], JUNE[4]}
    env = BiddingEnv(one_engine(6), "a", dates=dates)
    assert settled(play(env, 0, options={"start": "2023-06-02"})[2]) == [480, 720]
    with pytest.raises(InputError, match="no episode that starts then"):
        env.reset(options={"start": JUNE[3]})


def test_learners_in_a_pool_move_each_others_price():
    env = ParallelBiddingEnv(crowded_pool(days=1), ["a", "b"])

    def rewards(b):
        env.reset()
        return env.step({"a": np.zeros(4), "b": np.full(4, b)})[1]

    # If b stays out of the day-ahead market, a sells there at $50. If both sell, the price is $20.
    assert rewards(-1)["a"] > rewards(0)["a"] == rewards(0)["b"] and not env.agents


def test_a_population_learns_member_by_member_and_runs_as_one_strategy():
    given = crowded_pool()
    given["operators"]["a"]["count"] = 2
    env = ParallelBiddingEnv(given, ["a"])
    observations = env.reset()[0]
    while env.agents:
        observations, *_, infos = env.step({name: erratic(own, 4) for name, own in observations.items()})
    run = microbid.run(given, overrides={"operators.a.strategy": Erratic(4)})
    assert {name: info["realized"] for name, info in infos.items()} == {n: sum(daily(run, n)) for n in ("a_1", "a_2")}


def test_the_libraries_own_checks_pass():
    given = study({"pack": battery(), "mill": wind("wind")}, series={"wind": 2}, days=3)
    for env in (BiddingEnv(given, "a", days=2), BiddingEnv(given, "a", action="bid"), RealTimeEnv(given, "a")):
        check_env(env, skip_render_check=True)
    parallel_api_test(ParallelBiddingEnv(crowded_pool(), ["a", "b"]), num_cycles=5)
    given["operators"]["b"] = given["operators"]["a"]
    parallel_seed_test(lambda: ParallelBiddingEnv(given, ["a", "b"], days=2))


def test_a_random_search_learns_to_distrust_a_forecast_that_is_too_high():
    """The wind is 3.4 MW, and forecast at 4. A deviation costs half the price, so the best action is −0.6."""
    given = study({"mill": wind("wind")}, series={"wind": Miss(3.4, 4)}, days=4)
    given["market"]["imbalance"] = {"bands": [{"short": 0.5, "long": 0.5}]}
    env, rng = BiddingEnv(given, "a", dates=JUNE[:3], days=1), np.random.default_rng(0)
    mean, spread = np.zeros(5), 0.5
    for _ in range(4):
        tries = mean + spread * rng.standard_normal((12, 5))
        profits = [sum(play(env, action, seed=0)[1]) for action in tries]
        mean, spread = tries[np.argsort(profits)[-3:]].mean(axis=0), spread / 2
    later = BiddingEnv(given, "a", dates=JUNE[3:4])
    assert sum(play(later, 0)[1]) == pytest.approx(24 * (3.4 * 40 - 0.6 * 20))
    assert sum(play(later, mean)[1]) == pytest.approx(24 * 3.4 * 40, rel=0.015)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"operator": "b"}, 'no operator "b"'),
        ({"action": "whole"}, "Choose from: steer, bid"),
        ({"dates": ["2023-07-01"]}, "2023-07-01, which is not a day of the study"),
        ({"dates": ["soon"]}, "not a date"),
        ({"dates": "2023-06-01"}, "Give a list"),
        ({"days": 4}, "no episode of 4 days"),
        ({"days": 0}, "whole number above 0"),
    ],
)
def test_bad_arguments_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        BiddingEnv(one_engine(), **{"operator": "a"} | keys)


def test_operators_that_cannot_learn_are_refused():
    for strategy, words in (("oracle", "sees the future"), ("adaptive", "replays"), ("passive", "no battery")):
        with pytest.raises(InputError, match=words):
            RealTimeEnv(one_engine(strategy=strategy), "a")
    given = with_early_gate()
    given["operators"]["b"] = given["operators"]["a"] | {"products": [], "count": 2}
    with pytest.raises(InputError, match="population"):
        BiddingEnv(given, "b")
    with pytest.raises(InputError, match="first gates are at different times"):
        ParallelBiddingEnv(given, ["a", "b"])


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env = BiddingEnv(one_engine(days=1), "a")
    with pytest.raises(RuntimeError, match="Call reset"):
        env.step(np.zeros(4))
    env.reset()
    for action, words in ((np.zeros(3), r"needs \(4,\)"), (np.full(4, np.nan), "not finite")):
        with pytest.raises(ValueError, match=words):
            env.step(action)
    assert env.step(np.zeros(4))[1] == 240
    with pytest.raises(RuntimeError, match="Call reset"):
        env.step(np.zeros(4))


def test_without_the_extra_a_policy_loads_and_an_environment_says_what_to_install():
    code = "import sys, microbid; assert 'numpy' not in sys.modules; sys.modules['gymnasium'] = None; "
    code += "microbid.envs.BiddingPolicy; microbid.envs.BiddingEnv"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert 'BiddingEnv needs gymnasium. Install microbid with its extra "envs"' in said


def test_the_manuals_examples(starter):
    page = (Path(__file__).parents[2] / "docs/learning.md").read_text("utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    Path("study.yaml").write_text(
        re.sub(r"(?m)^  (robust|two_stage|offers|hindsight):.*\n", "", Path("study.yaml").read_text())
    )
    exec(code, names := {})
    wind_action = np.eye(10)[9] * -0.4
    assert settled(play(names["env"], wind_action)[2]) == daily(names["run"], "mine")
