import datetime as dt

import pytest

import microbid
from microbid.core.calendar import Calendar
from stories import backtest, engine, load, study


@pytest.mark.parametrize(
    ("timezone", "start", "hours"),
    [
        ("America/Chicago", dt.date(2023, 3, 11), [24, 23, 24]),
        ("America/Chicago", dt.date(2023, 11, 4), [24, 25, 24]),
        ("America/Chicago", dt.date(2024, 2, 28), [24, 24, 24]),
        ("Europe/Berlin", dt.date(2024, 10, 26), [24, 25, 24]),
        ("America/Santiago", dt.date(2023, 9, 2), [24, 23, 24]),  # it has no midnight
        ("Asia/Kolkata", dt.date(2023, 12, 31), [24, 24, 24]),  # its hours start at half past in UTC
    ],
)
def test_every_local_hour_is_traded_once(timezone, start, hours):
    run = backtest({"gen": engine(max_mw=1)}, start=start, days=3, timezone=timezone)
    assert run.run.daily["realized"].tolist() == [10 * count for count in hours]
    assert run.run.daily["day"].tolist() == [start + dt.timedelta(days=n) for n in range(3)]
    assert run.run.meter["time"].diff().dropna().unique().tolist() == [dt.timedelta(hours=1)]


@pytest.mark.parametrize(
    ("start", "first_hours"), [(dt.date(2023, 3, 12), [0, 1, 3]), (dt.date(2023, 11, 5), [0, 1, 1])]
)
def test_a_value_by_hour_follows_the_local_clock(start, first_hours):
    run = backtest({"town": load({"by_hour": list(range(24))})}, start=start)
    assert [-mw for mw in run.metered[:3]] == first_hours
    assert run.metered[-1] == -23


def test_the_gate_follows_the_local_clock_and_counts_only_finished_steps():
    calendar = Calendar(dt.date(2023, 3, 11), dt.date(2023, 3, 12), "America/Chicago", 15, dt.time(10, 20))
    assert [day.gate_step for day in calendar.days] == [41, 37]


def test_the_zone_that_is_advised_for_lord_howes_half_hour_change_works():
    given = study(
        {"gen": engine(max_mw=1)}, start=dt.date(2023, 10, 1), timezone="Australia/Lord_Howe", step_minutes=15
    )
    with pytest.raises(microbid.InputError, match=r'"Etc/GMT-11", which is UTC\+11'):
        microbid.run(given)
    assert microbid.run(given | {"timezone": "Etc/GMT-11"}).summary["realized"].item() == pytest.approx(24 * 10)


@pytest.mark.parametrize(("typed", "advised"), [("+11:00", "GMT-11"), ("GMT-5", r"GMT\+5"), ("UTC+5:30", "Kolkata")])
def test_an_offset_in_place_of_a_zone_gets_the_zones_name(typed, advised):
    with pytest.raises(microbid.InputError, match=advised):
        microbid.load_study(study({}) | {"timezone": typed})
