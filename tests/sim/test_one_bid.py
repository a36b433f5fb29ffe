import datetime as dt

import pandas as pd
import pytest
from pytest import approx

import microbid
from stories import JUNE_1, battery, engine, study


def test_a_bid_from_stale_data_warns_with_the_last_date():
    given = study({"gen": engine()})
    data = pd.read_csv(file := given["data"][0])[["time", "da", "rt"]]
    data.loc[len(data)] = "2023-06-24T20:00:00Z", 40, 40  # after the gate, so no help
    data.to_csv(file, index=False)
    day = JUNE_1 + dt.timedelta(days=24)
    with pytest.warns(match="The data of da, rt ends on 2023-06-01, 23 days before the gate closure on 2023-06-24"):
        microbid.bid(given | {"start": day, "end": day}, day, "a")


def test_a_bid_whose_earlier_days_have_no_data_is_told_of_the_way_round():
    with pytest.raises(microbid.InputError, match="name an earlier day, or give the day's --state"):
        microbid.bid(study({"gen": engine()}), JUNE_1 + dt.timedelta(days=9), "a")


def test_a_given_state_opens_the_day_and_leaves_the_midnight_target(recwarn):
    given, day = study({"pack": battery(10)}, days=3), JUNE_1 + dt.timedelta(days=2)
    assert microbid.bid(given, day, "a")["mw"].sum() == 0
    assert microbid.bid(given, day, "a", state={"pack.soc_initial": "20%"})["mw"].sum() == approx(-3)
    assert not recwarn.list


def test_a_given_state_can_hold_a_generator_in_its_minimum_up_time():
    given = study({"gen": engine(cost=90, min_mw=2, min_up_h=5)})
    bid = microbid.bid(given, JUNE_1, "a", state={"gen.initial_mw": 2, "gen.initial_h": 2})
    assert bid["mw"].tolist() == [2] * 3 + [0] * 21


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"pack.soc_inital": 0.2}, 'no initial state "pack.soc_inital". Did you mean "pack.soc_initial"?'),
        ({"pack.capacity_mwh": 2}, 'no initial state "pack.capacity_mwh"'),
        ({"pack.soc_initial": 20}, "--state: pack.soc_initial is 20, but it must be a fraction"),
        ({"pack.soc_initial": 0.05}, r"--state: pack.soc_initial is 0.05. Set it between soc_min \(0.1\)"),
    ],
)
def test_a_wrong_state_is_refused_with_its_place(state, message):
    with pytest.raises(microbid.InputError, match=message):
        microbid.bid(study({"pack": battery(soc_min=0.1)}), JUNE_1, "a", state=state)
