"""A published forecast with no actual values, as an operator's extra series."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import microbid
from stories import JUNE_1, first_context, load, study, time_grid, write_csv

TIMES = time_grid(JUNE_1 - dt.timedelta(days=40), JUNE_1 + dt.timedelta(days=1))
DEMAND = np.random.default_rng(0).uniform(0, 1, 42).repeat(24)
DEMAND[-48:-24] = 0.9
FRAME = pd.DataFrame({"da": 20 + 50 * DEMAND, "demand_forecast": DEMAND}, TIMES)


def given(extra_series, frame=FRAME, forecaster="autoregression", **keys):
    made = study({"town": load(1)}, market={"real_time_price": "da"}, data=[write_csv(frame)], **keys)
    made["operators"]["a"] |= {"extra_series": extra_series, "forecaster": forecaster}
    return made


def price_forecast(*arguments, **keys):
    return first_context(given(*arguments, **keys)).info.forecast("da")


@pytest.mark.parametrize("forecaster", ["autoregression", "ensemble"])
def test_either_name_makes_it_known_at_the_gate(forecaster):
    names = [], ["demand"], ["demand_forecast"], ["demand", "demand_forecast"]
    blind, *informed = (price_forecast(extra, forecaster=forecaster) for extra in names)
    actual = FRAME["da"].iloc[-48]
    assert np.abs(informed[0] - actual).mean() < 0.4 * np.abs(blind - actual).mean()
    assert informed[0].tolist() == informed[1].tolist() == informed[2].tolist()


@pytest.mark.parametrize("name", ["demand", "demand_forecast"])
def test_the_forecast_for_the_day_after_is_not_seen(name):
    later = FRAME.copy()
    later.loc["2023-06-02", "demand_forecast"] = 99
    info = first_context(given([name], later, "ensemble", days=2)).info
    assert info.forecast("da").tolist() == price_forecast([name], forecaster="ensemble").tolist()
    assert info.forecast(name).tolist() == info.history(name).published[-1].tolist() == DEMAND[-48:-24].tolist()


def test_no_actual_values_are_made_up_for_it():
    assert np.isnan(first_context(given(["demand"])).info.history("demand").past).all()


def test_a_gap_in_it_is_refused_by_its_columns_name():
    holed = FRAME.copy()
    holed.loc["2023-06-01 03:00", "demand_forecast"] = np.nan
    with pytest.raises(microbid.InputError, match='"demand_forecast" has no values from 2023-06-01 03:00 to 04:00'):
        microbid.run(given(["demand"], holed))


def test_a_device_still_needs_actual_values():
    wanting = given(["demand"])
    wanting["microgrids"]["site"]["devices"]["town"] = load("demand")
    with pytest.raises(microbid.InputError, match='needs the series "demand"'):
        microbid.run(wanting)
