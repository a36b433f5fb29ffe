"""Nothing that is published after a learner acts may reach its observations, rewards or infos."""

import numpy as np
import pandas as pd
import pytest

from checks import DAY_AHEAD, scrambled
from microbid.envs import BiddingEnv, RealTimeEnv
from policies import play
from random_studies import random_data
from stories import JUNE_1, ZONE, battery, load, study, wind, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKETS = {
    "replay": {
        "day_ahead_price": "da_energy",
        "real_time_price": "rt_energy",
        "products": {"spin": {"price": "spin", "deployment": "called"}},
    },
    "pool": {
        "clearing": "pool",
        "pool": {
            "demand": {"series": "load", "scale": 100},
            "units": {f"u{n}": {"max_mw": 30, "cost": 15 * n} for n in range(1, 5)},
            "warm_up_days": 1,
        },
    },
}
MARKETS["early"] = MARKETS["replay"] | {"products": {"spin": {"price": "spin", "gate_closure": "08:00"}}}
FRAME = random_data(0, JUNE_1, 3, history_days=4)


def seen(kind, market, frame, days):
    """All that the learner has been told before each of its actions."""
    devices = {"town": load("load"), "mill": wind("wind"), "pack": battery(mwh=3, efficiency=0.95)}
    env = kind(study(devices, days=days) | {"market": MARKETS[market], "data": [write_csv(frame)]}, "a")
    observations, rewards, infos = play(env)
    return [(one.tolist(), *rest) for one, *rest in zip(observations, [0, *rewards], infos, strict=True)]


@pytest.mark.parametrize("market", MARKETS)
def test_noise_after_a_gate_reaches_nothing_that_a_bidder_is_told_there(market):
    clean, gate = seen(BiddingEnv, market, FRAME, 3), "08:00" if market == "early" else "10:00"
    for number in (0, 2):
        noisy = scrambled(FRAME, clean[number][2]["day"], gate, np.random.default_rng(0))
        told = seen(BiddingEnv, market, noisy, 3)
        assert told[: number + 1] == clean[: number + 1] and told[number + 1] != clean[number + 1]


@pytest.mark.parametrize("market", ["replay", "pool"])
def test_noise_after_a_step_begins_reaches_nothing_that_a_controller_is_told_there(market):
    """It knows the step's own load and wind. Tomorrow's prices and forecasts come at 10:00."""
    clean, midnight = seen(RealTimeEnv, market, FRAME, 2), pd.Timestamp(JUNE_1, tz=ZONE)
    for step in (9, 24):
        noisy, hours = FRAME.copy(), (FRAME.index - midnight) / pd.Timedelta(hours=1)
        for name in FRAME:
            is_daily = name in DAY_AHEAD or name.endswith("_forecast")
            first = (24 if step < 10 else 48) if is_daily else step + (name in ("load", "wind"))
            noisy.loc[hours >= first, name] = np.random.default_rng(0).uniform(0, 1, (hours >= first).sum())
        told = seen(RealTimeEnv, market, noisy, 2)
        assert told[: step + 1] == clean[: step + 1] and told[step + 1] != clean[step + 1]
