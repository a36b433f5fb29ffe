"""A user's own series, from the file to the meter."""

import datetime as dt

import pytest

import microbid
from stories import JUNE_1, ZONE, load, time_grid

NOVEMBER_5 = dt.date(2023, 11, 5)


@pytest.fixture
def metered(tmp_path):
    """The load that an oracle meters, given the file's text."""

    def read(text, day=JUNE_1, encoding="utf-8", entry=None, **keys):
        (tmp_path / "town.csv").write_bytes(text.encode(encoding))
        study = {
            "start": day,
            "end": day,
            "timezone": ZONE,
            "data": [{"file": tmp_path / "town.csv", **(entry or {})}],
            "market": {"day_ahead_price": 40, "real_time_price": 40},
            "microgrids": {"site": {"tie_mw": 999, "devices": {"town": load("town")}}},
            "operators": {"a": {"microgrid": "site", "strategy": "oracle"}},
        }
        run = microbid.run(study | keys)
        read.notes = run.info["notes"]
        return (-run.meter["metered_mw"]).tolist()

    return read


def rows(day=JUNE_1, minutes=60, stamp="%Y-%m-%dT%H:%M%z"):
    return [f"{time:{stamp}},{n}" for n, time in enumerate(time_grid(day, day, minutes))]


def csv(lines, header="time,town"):
    return "\n".join([header, *lines]) + "\n"


HOURS = list(range(24))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (csv(rows()), "utf-8-sig"),
        (csv(rows()), "utf-16"),
        (csv(rows()).replace("\n", "\r\n"), "utf-8"),
        (csv(rows()).replace("\n", "\r"), "utf-8"),
        (csv(rows()).replace(",", ";"), "utf-8"),
        (csv(rows()).replace(",", "\t"), "utf-8"),
        (csv(rows(), header="\n Timestamp , TOWN ,").replace(",1", ", 1") + ",\n\n", "utf-8"),
        (csv(rows()[::-1] + rows()[:3]), "utf-8"),
        (csv([f"{row},some words" for row in rows()], header="time,town,remark"), "utf-8"),
    ],
)
def test_ordinary_differences_between_files_change_nothing(metered, text, encoding):
    assert metered(text, encoding=encoding) == HOURS


def test_finer_data_is_averaged_and_coarser_data_is_held(metered):
    assert metered(csv(rows(minutes=15)))[:2] == [1.5, 5.5]
    assert metered(csv(rows()), step_minutes=15)[:5] == [0, 0, 0, 0, 1]
    assert metered(csv(rows(minutes=10)), step_minutes=15)[:2] == pytest.approx([1 / 3, 5 / 3])


def test_an_hourly_column_in_a_quarter_hourly_file_is_held(metered):
    lines = [row if n % 4 == 0 else row.partition(",")[0] + "," for n, row in enumerate(rows(minutes=15))]
    assert metered(csv(lines)) == [4 * hour for hour in HOURS]


def test_a_daily_value_holds_for_all_25_hours_of_the_long_day(metered):
    assert metered(csv([f"2023-11-0{day},{day}" for day in range(2, 8)]), day=NOVEMBER_5) == [5] * 25


@pytest.mark.parametrize(
    "dates",
    [
        ["2023-09-01", "2023-10-01", "2023-11-01", "2023-12-01"],
        ["2023-10-16", "2023-10-23", "2023-10-30", "2023-11-06"],
    ],
)
def test_a_monthly_or_weekly_value_holds_until_the_next(metered, dates):
    assert metered(csv([f"{date},{n}" for n, date in enumerate(dates)]), day=NOVEMBER_5) == [2] * 25


@pytest.mark.parametrize("order", [1, -1])
def test_local_times_keep_both_copies_of_the_repeated_hour_and_the_run_says_what_it_assumed(metered, order):
    assert metered(csv(rows(NOVEMBER_5, stamp="%Y-%m-%d %H:%M")[::order]), day=NOVEMBER_5) == list(range(25))
    assert "read as America/Chicago" in metered.notes[0]


def test_a_file_can_name_its_own_zone(metered):
    lines = [f"{time.tz_convert('UTC'):%Y-%m-%d %H:%M},{n}" for n, time in enumerate(time_grid(JUNE_1, JUNE_1))]
    assert metered(csv(lines), entry={"timezone": "UTC"}) == HOURS


def test_a_gap_is_interpolated_only_when_asked_and_is_then_listed(metered):
    assert metered(csv(rows()[:5] + rows()[8:]), gaps="interpolate") == pytest.approx(HOURS)
    assert metered.notes == ['"town" was filled in from 2023-06-01 05:00 to 08:00 (America/Chicago).']


def test_a_misspelt_forecast_column_is_pointed_out(metered):
    metered(csv([f"{row},1,1" for row in rows()], header="time,town,Town Forcast,town_hall"))
    assert metered.notes == ['"town forcast" is not used. To be the forecast of "town", it must be "town_forecast".']


def with_row(position, row, lines=None):
    lines = lines or rows()
    return csv([*lines[:position], row, *lines[position + 1 :]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            csv(rows()[:5] + rows()[8:]),
            'line 7: "town" has no values from 2023-06-01 05:00 to 08:00 .* gaps: interpolate',
        ),
        (with_row(5, "2023-06-01T05:00-0500,NaN"), 'line 7: "town" has no values from 2023-06-01 05:00 to 06:00'),
        (with_row(6, "2023-06-01T01:30-0500,", rows(minutes=15)), "line 8: .* from 2023-06-01 01:00 to 02:00"),
        (csv(rows()[:20]), 'line 21: .* move "end" earlier'),
        (csv(rows()[1:]), 'line 2: .* move "start" later'),
        (with_row(5, "2023-06-01T05:00-0500,five"), 'line 7: "town" is "five"'),
        (with_row(5, "2023-06-01T05:00-0500,inf"), 'line 7: "town" is "inf"'),
        (with_row(5, "2023-06-01T05:00-0500,5,5"), "line 7: there are 3 values"),
        (with_row(23, "2023-06-01 24:00,5"), "line 25: .* a UTC offset, or none"),
        (with_row(0, "01/06/2023 00:00,5"), "line 2: .* date_order: day_first . month_first"),
        (with_row(5, "2023-06-01 05:00,5"), "line 7: .* a UTC offset, or none"),
        (with_row(5, "2023-06-01T04:20-0500,5"), "line 7: this row is 20 minutes after line 6"),
        (csv([*rows(), "2023-06-01T05:00-0500,6"]), 'line 26: "town" is 6 here, but 5 .* line 7'),
        (csv(["2023-03-12 01:00,1", "2023-03-12 02:00,1"]), "line 3: .* does not exist in America/Chicago"),
        (csv(rows(), header="time,town,town"), 'line 1: two columns are named "town"'),
        (csv([]), "no rows below the header"),
        ("", "line 1: expected a header"),
        ("PK\x03\x04", "damaged or incomplete"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_the_fix(metered, text, message):
    with pytest.raises(microbid.InputError, match=f"town.csv.*{message}"):
        metered(text)
