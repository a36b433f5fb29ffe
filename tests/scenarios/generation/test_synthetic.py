import datetime as dt

import pandas as pd

from microbid.scenarios.generation.synthetic import synthetic_data
from stories import ZONE


def year(seed, last=dt.date(2023, 12, 31)):
    return synthetic_data(dt.date(2023, 1, 1), last, ZONE, seed)


def test_a_seed_gives_one_world_and_two_seeds_give_two():
    pd.testing.assert_frame_equal(year(3).head(24 * 31), year(3, dt.date(2023, 1, 31)))
    assert (year(3)["wind"] != year(4)["wind"]).mean() > 0.99


def test_it_has_the_shapes_that_make_bidding_hard():
    data = year(3)
    local = pd.to_datetime(data["time"]).dt.tz_convert(ZONE).dt
    price, solar = data["da_energy"], data["solar"]
    assert price[local.hour == 19].median() > 1.5 * price[local.hour == 3].median()
    assert solar[local.hour == 0].max() == 0
    assert solar[local.month == 7].mean() > 1.2 * solar[local.month == 1].mean()
    assert 0.005 < (price < 0).mean() < 0.1
    assert data["rt_energy"].max() > 10 * price.median()
    assert (data["wind"] - data["wind_forecast"]).autocorr() > 0.6
    assert set(data["source"]) == {"synthetic"}
