import datetime as dt

import pytest

from microbid.core.calendar import Calendar
from stories import backtest, engine, load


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
