"""Places and numbered periods in a user's own table, and the advice of refusals, which must never give wrong data."""

import random
import re

import pandas as pd
import pytest

from microbid import InputError
from microbid.sim.inputs.convert import convert
from random_studies import seeds
from stories import write_text

ZONE = "Europe/London"


def read(text, node=None, timezone=ZONE, date_order=None, **keys):
    table, read.notes = convert(write_text(text, "own.csv"), node, timezone, date_order, **keys)
    return table.set_index("time")["price"].dropna()


def two_places(column, names, hours=24):
    rows = (f"2024-01-01T{h:02}:00Z,{name},{100 * n + h}" for h in range(hours) for n, name in enumerate(names))
    return "\n".join([f"time,{column},price", *rows])


@pytest.mark.parametrize(("column", "names"), [("Region", "NS"), ("which", ["north", "south"]), ("bus_id", [7, 9])])
def test_node_picks_a_place_from_any_column_even_beside_duplicates(column, names):
    text = two_places(column, names)
    assert read(text, str(names[1]), duplicates="first").tolist() == list(range(100, 124))
    with pytest.raises(InputError, match=rf"tells them apart. Add --node {names[0]} \| {names[1]}"):
        read(text)
    with pytest.raises(InputError, match='there is no node "east"'):
        read(text, "east", duplicates="first")


@pytest.mark.parametrize("duplicates", [None, "first"])
def test_node_picks_from_numbers_under_any_name(duplicates):
    assert read(two_places("turbine", [1, 2]), "2", duplicates=duplicates).tolist() == list(range(100, 124))


def test_the_only_place_in_a_file_is_not_taken_for_another():
    with pytest.raises(InputError, match=r'there is no node "S"\. Choose from: N'):
        read(two_places("region", "N"), "S")


def test_duplicates_that_mix_places_are_owned_up_to():
    assert read(two_places("region", "NS"), duplicates="mean").iloc[0] == 50
    assert 'combines rows that differ in "region"' in read.notes[0]


@pytest.mark.parametrize(
    ("column", "names"), [("kind", "AB"), ("slot", [1, 2]), ("slot", ["Q1", "Q2"]), ("note", ["", ""])]
)
@pytest.mark.parametrize("hours", [3, 24])
def test_duplicates_is_advised_only_for_a_few_rows_that_nothing_tells_apart(column, names, hours):
    with pytest.raises(InputError) as refusal:
        read(two_places(column, names, hours))
    assert ("duplicates" in str(refusal.value)) == (column == "note" and hours == 3)
    assert column != "slot" or "node" not in str(refusal.value)


@pytest.mark.parametrize(
    ("date", "count", "first"), [("2018-10-28", 50, "2018-10-27T23"), ("2018-03-25", 46, "2018-03-25T00")]
)
def test_numbered_half_hours_count_from_local_midnight(date, count, first):
    prices = read("Date,Settlement Period,price\n" + "".join(f"{date},{n + 1},{n}\n" for n in range(count)))
    times = pd.date_range(first, periods=count, freq="30min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert prices.to_dict() == dict(zip(times, range(count), strict=True))


def test_a_period_that_the_day_lacks_shows_a_wrong_time_zone():
    with pytest.raises(InputError, match=r"line 50: .*no such period in UTC"):
        read("date,period,price\n" + "".join(f"2018-10-28,{n + 1},1\n" for n in range(50)), timezone="UTC")


def test_a_range_of_hours_may_have_no_break_spaces():
    rows = "".join(f"13-01-2019,{h:02}\u00a0-\u00a0{(h + 1) % 24:02},{h}\n" for h in range(24))
    assert read("Date,Hours,price\n" + rows).tolist() == list(range(24))


def test_a_long_run_of_spaces_in_a_note_does_not_stall_the_reader():
    assert read("time,price,note\n2024-01-01T00:00Z,7,1" + " " * 100_000 + "b\n").tolist() == [7]


def random_table(rng):
    """A table with some ambiguities, the true prices by time, and the true value of each key."""
    minutes, day = rng.choice([60, 30]), rng.choice(["2024-02-03", "2024-03-31", "2024-10-27"])
    times = pd.date_range(day, f"{day} 23:59", freq=f"{minutes}min", tz=ZONE)
    places = rng.choice([["here"], ["there", "here"], ["here", "there", "far"]])
    order, decimal = rng.choice(["day_first", "month_first"]), rng.choice(["point", "comma"])
    date = "%d/%m/%Y" if order == "day_first" else "%m/%d/%Y"
    header, stamp = rng.choice(
        [
            ("time", lambda n, time: f"{time:{date} %H:%M}"),
            ("date;period", lambda n, time: f"{time:{date}};{n + 1}"),
            ("date;slot", lambda n, time: f"{time:{date}};{n + 1}"),
            ("date;when", lambda n, time: f"{time:{date}};H{n + 1}"),
            ("date", lambda n, time: f"{time:{date}}"),
        ]
    )
    prices = {(time, place): rng.randrange(1001, 9999) / 1000 for time in times for place in places}
    rows = [
        f"{stamp(times.get_loc(time), time)};{place};{f'{price:.3f}'.replace('.', '.' if decimal == 'point' else ',')}"
        for (time, place), price in prices.items()
    ]
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row.split(";")[-2])
    if rng.random() < 0.5:  # a first reading that was later corrected
        rows.insert(0, rows[0].rpartition(";")[0] + (";1.000" if decimal == "point" else ";1,000"))
    text = "\n".join([f"{header};{rng.choice(['zone', 'label'])};price", *rows])
    truth = {f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}": prices[time, "here"] for time in times}
    keys = {"node": "here", "timezone": ZONE, "date_order": order, "decimal": decimal, "duplicates": "last"}
    return text, truth, keys | {"stamps": "start", "repeated_hour": "row_order"}


@pytest.mark.parametrize("seed", seeds(4))
def test_whoever_follows_each_refusals_advice_gets_the_true_data_or_none(seed):
    rng, followed, was_read = random.Random(seed), set(), 0
    for _ in range(25):
        (text, truth, true_keys), keys = random_table(rng), {"timezone": None}
        while True:
            try:
                assert read(text, **keys).to_dict() == truth, (keys, text)
                was_read += 1
                break
            except InputError as refusal:
                message = str(refusal)
                advised = re.search(r"(?:Add --|Set )([a-z_-]+)", message)
            if not advised:
                assert not re.match("time|date;period", text), message
                break
            key = advised[1].replace("-", "_")
            assert not keys.get(key), message
            keys[key] = true_keys[key]
            followed.add(key)
    assert was_read >= 5 and {"node", "timezone", "decimal", "date_order"} <= followed
