"""Layouts in which a row could land in the wrong hour with no sign of it. 1 July begins at 05:00Z in Chicago."""

import pytest

from microbid import InputError
from microbid.sim.inputs.convert import convert

HOURS = [f"2024-07-01T{hour:02}:00:00Z" for hour in range(5, 24)] + [f"2024-07-02T0{hour}:00:00Z" for hour in range(5)]
CLOSING = [f"2024-07-01,{(hour + 1) % 24}:00,{hour}" for hour in range(24)]
NUMBERED = [f"2024-07-01,{hour + 1},{hour}" for hour in range(24)]
ERCOT = "Delivery Date,Hour Ending,Settlement Point Price"


@pytest.fixture
def read(tmp_path):
    def read(header, rows):
        (tmp_path / "meter.csv").write_text("\n".join([header, *rows]))
        table, read.notes = convert(tmp_path / "meter.csv", None, "America/Chicago", None)
        return dict(zip(table["time"], table.iloc[:, 1], strict=True))

    return read


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Date,Hour Ending,p", CLOSING),
        ("Date,Hour Ending,p", CLOSING[::-1]),
        ("Date,Hour Ending,p", [f"2024-07-01,{h:02}:00-{h + 1:02}:00,{h}" for h in range(24)]),
        ("Date,Hour Ending,p", [f"2024-07-01,{h}-{h + 1},{h}" for h in range(24)]),
        ("Date,HE (CT),p", NUMBERED),
        (
            "Date,Hour Ending,p",
            [*NUMBERED, "2024-07-01 Total,,276", "2024-07-01,Total,276", "Daily Total,,276", ",,276"],
        ),
        ("Trend Time,p", [f"2024-07-01 {h}:00,{h}" for h in range(24)]),
        ("Date,Time,AM/PM,p", [f"2024-07-01,{h % 12 or 12}:00,{'AP'[h // 12]}M,{h}" for h in range(24)]),
        (ERCOT, [f"01.07.2024,{h + 1}:00,{h}" for h in range(24)]),
    ],
)
def test_each_hour_keeps_its_value(read, header, rows):
    assert read(header, rows) == dict(zip(HOURS, range(24), strict=True))


def test_a_missing_row_does_not_move_the_closing_midnight(read):
    assert read("Date,Hour Ending,p", CLOSING[:22] + CLOSING[23:])[HOURS[23]] == 23


@pytest.mark.parametrize(
    ("name", "parts"), [("Minute", [15, 30, 45, 60]), ("Minute", [0, 15, 30, 45]), ("Interval", [1, 2, 3, 4])]
)
def test_quarters_within_an_hour(read, name, parts):
    rows = [f"2024-07-01,{h + 1},{part},{4 * h + n}" for h in range(24) for n, part in enumerate(parts)]
    values = read(f"Date,Hour Ending,{name},p", rows)
    assert (values[HOURS[0]], values["2024-07-01T05:45:00Z"], values[HOURS[23]], len(values)) == (0, 3, 92, 96)


def test_a_flag_tells_the_repeated_hours_apart(read):
    rows = ["2024-11-03,1,N,1", "2024-11-03,2,Y,22", *(f"2024-11-03,{h},N,{h}" for h in range(2, 25))]
    values = read("Date,Hour Ending,DSTFlag,p", rows)
    assert (values["2024-11-03T06:00:00Z"], values["2024-11-03T07:00:00Z"]) == (2, 22)


def test_one_file_of_a_folder_shows_the_order_of_the_others_dates(tmp_path):
    for day in (12, 13):
        (tmp_path / f"{day}.csv").write_text("\n".join(["time,p", *(f"07/{day}/2024 {h}:00,{day}" for h in range(24))]))
    table = convert(tmp_path, None, "UTC", None)[0]
    assert (table["time"][0], table["p"][0], len(table)) == ("2024-07-12T00:00:00Z", 12, 48)


def test_a_dollar_sign_settles_the_thousands(read):
    assert list(read("time,p", ['2024-07-01 00:00,"-$1,200"', "2024-07-01 01:00,$5"]).values()) == [-1200, 5]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("Date,Hour Ending,p", CLOSING[1::2] + CLOSING[::2], "may end this date or the day before"),
        ("Date,Block,p", NUMBERED, "a column of hours or of places may have been missed"),
        ("time,p", [f"04.0{day}.2024 {h}:00,1" for day in (1, 2, 3) for h in range(24)], "date.order"),
        ("time,p", [f"24-04-15 {h}:00,1" for h in range(24)], "year may come first or last"),
        (ERCOT, [f"07/01/2024,{h},{h}" for h in range(24)], "no such hour"),
        (
            "Interval End,p",
            [f"{time},1" for time in HOURS]
            + [f"2024-07-02T{4 + q // 4:02}:{q % 4 * 15:02}:00Z,1" for q in range(1, 40)],
            "their interval changes",
        ),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(read, header, rows, words):
    with pytest.raises(InputError, match=words):
        read(header, rows)
