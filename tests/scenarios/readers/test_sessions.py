"""Tables of charging sessions, as people keep them."""

import pandas as pd
import pytest

from microbid import InputError
from microbid.core.sessions import SessionSource
from microbid.scenarios.readers.sessions import read_sessions

HEADER = "arrival,departure,energy_kwh,max_kw\n"


def read(text, charger_kw=None, energy_column=None, timezone=None):
    return read_sessions(text.encode(), SessionSource("s.csv", charger_kw, energy_column, timezone), "America/Chicago")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (HEADER + "2023-06-12 18:00,2023-06-13 07:00,20.5,7", {}),
        (HEADER + "6/12/2023 6:00 PM,6/13/2023 7:00 AM,20.5,", {"charger_kw": 7}),
        (HEADER + "2023-06-12 23:00,2023-06-13 12:00,20.5,7", {"timezone": "UTC"}),
        ("Depot\n\nArrival;Departure;Energy (kWh);Max kW\n12.06.2023 18:00;13.06.2023 07:00;20,5;7", {}),
        (
            "arrival,departure,requested_kwh,delivered_kwh\n2023-06-12T23:00Z,2023-06-13T12:00Z,9,20.5",
            {"charger_kw": 7},
        ),
        (
            "arrival,departure,energy_kwh,own,max_kw\n2023-06-12 18:00,2023-06-13 07:00,9,20.5,7",
            {"energy_column": "own"},
        ),
    ],
)
def test_one_session_in_many_spellings(text, keys):
    arrival_s = pd.Timestamp("2023-06-12 23:00Z").timestamp()
    assert [column.item() for column in read(text, **keys)[0]] == [arrival_s, arrival_s + 13 * 3600, 0.0205, 0, 0.007]


def test_a_stay_through_the_repeated_hour_never_ends_before_it_begins():
    table, _ = read(HEADER + "2023-11-05 01:40,2023-11-05 01:10,1,7\n2023-11-05 00:00,2023-11-05 03:00,1,7")
    assert (table.departure_s - table.arrival_s).tolist() == [4 * 3600, 1800]


def test_notes_say_what_was_used_repeated_and_left_out():
    rows = ["2023-06-12 18:00,2023-06-12 19:00,1,2"] * 2 + ["2023-06-12 18:00,2023-06-12 18:00,0,0"]
    table, notes = read("\n".join(["arrival,departure,delivered_kwh,requested_kwh", *rows]), charger_kw=7)
    assert len(table.max_mw) == 2
    for words in ('"delivered_kwh" by its "departure"', "America/Chicago", "no length, from line 4", "line 3 repeats"):
        assert words in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "2023-06-12 18:00,2023-06-12 07:00,20,7", 'line 2: "departure" .* before its arrival'),
        (HEADER + "2023-06-12 18:00,,20,7", 'line 2: "departure"'),
        (HEADER + "2023-06-12 18:00,2023-06-13 07:00,-20,7", 'line 2: "energy_kwh" .* not negative'),
        (HEADER + "2023-06-12 18:00,2023-06-13 07:00,,7", 'line 2: "energy_kwh" .* Write a number'),
        (HEADER + "2023-06-12 18:00,2023-06-13 07:00,20,0", 'line 2: "max_kw" .* above 0'),
        (HEADER + "2023-03-12 02:30,2023-03-12 07:00,20,7", "clocks skip it"),
        (HEADER + "01/02/2023 18:00,02/02/2023 07:00,20,7", "day or the month may come first"),
        ("arrival,departure,energy_kwh\n2023-06-12 18:00,2023-06-13 07:00,20", "give the fleet its charger_kw"),
        ("arrival,departure,energy_mwh,max_kw\n2023-06-12 18:00,2023-06-13 07:00,2,7", 'no column "energy_kwh"'),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_the_fix(text, words):
    with pytest.raises(InputError, match=rf"s\.csv.*{words}"):
        read(text)
