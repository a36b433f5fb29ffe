"""The forms in which people save and type tables, and files that are ambiguous, damaged or too large."""

import csv
import datetime as dt
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from microbid import InputError
from microbid.core.calendar import Calendar
from microbid.scenarios.generation.scenario_file import read_scenario_file
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.files import read_sheet
from microbid.scenarios.readers.text import decode, read_bytes
from microbid.sim.inputs.convert import convert
from microbid.sim.inputs.feeders.tables import BUS_HEADER, LINE_HEADER, read_tables
from random_studies import seeds

ZONE = "America/Chicago"
DAY = dt.date(2023, 6, 1)
DAYS = Calendar(DAY, DAY, ZONE, 60, dt.time(10)).between(DAY, DAY)
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]


@pytest.fixture
def read(tmp_path):
    def read(content, timezone=ZONE, date_order=None, **keys):
        (tmp_path / "meter.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        table, read.notes = convert(tmp_path / "meter.csv", None, timezone, date_order, **keys)
        return table.set_index("time")

    return read


def workbook(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for n, content in enumerate(contents):
            archive.writestr(f"{n}.csv", content)
    return buffer.getvalue()


def number_writer(rng):
    point, group = rng.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")])
    money, negative = rng.choice(["{}", "{}", "${}", "{} €"]), rng.choice(["-{}", "({})", "{}-"])

    def write(number):
        text = money.format(f"{abs(number):,.2f}".translate({ord(","): group, ord("."): point}))
        return negative.format(text) if number < 0 else text

    return write


def time_columns(rng, times):
    """The header, each row's cells, and whether the rows can be told apart in any order."""
    date, clock, step = rng.choice(DATES), rng.choice(CLOCKS), times[1] - times[0]
    wall = times.tz_localize(None)
    if (form := rng.randrange(8)) == 0:
        return ["time"], [[time.isoformat()] for time in times], True
    if form == 1:
        return ["timestamp"], [[str(int(time.timestamp()))] for time in times], True
    if form == 2:
        return ["time"], [[f"{time.timestamp() / 86400 + 25569:.6f}"] for time in wall], False
    if form == 3:
        return ["date", "time"], [[f"{time:{date}}", f"{time:{clock}}"] for time in times], False
    if form == 4 and step == pd.Timedelta("1h"):
        name, first = rng.choice([("hour", 0), ("hour", 1), ("hour ending", 1)])
        return ["date", name], [[f"{time:{date}}", str(time.hour + first)] for time in times], False
    if form == 5:
        ends = rng.choice([times, wall]) + step
        return ["interval end"], [[f"{time:{date} {clock}}"] for time in ends], False
    return ["time"], [[f"{time:{date} {clock}}"] for time in times], False


def saved(rng, header, rows, may_shuffle=True):
    """As a person or a spreadsheet might."""
    rows = [*rows, *rng.sample(rows, rng.choice([0, 0, 2 * may_shuffle]))]
    if may_shuffle and rng.random() < 0.3:
        rng.shuffle(rows)
    for _ in range(rng.choice([0, 3])):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    header = [rng.choice([str.upper, str.title, str, " {} ".format])(name) for name in header]
    title = rng.choice([[], [["Zähler 7, Süd"], []], [["Site", "Campus"], ["Exported", "2024-05-13 10:00"]]])
    rows = [*title, header, *rows, *rng.choice([[], [["Total", *["7"] * (len(header) - 1)]]])]
    if rng.random() < 0.15:
        return workbook(rows, [["Notes"], ["None so far"]])
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n", "\r"])).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    return rng.choice([bytes, bytes, zipped, gzip.compress])(content)


def random_series(rng):
    """A file and its values. Each has a day after the 12th, which shows the order in its dates."""
    first = rng.choice(["2023-03-11", "2020-10-31", "2024-02-28", "2023-12-31"])
    last, minutes = pd.Timestamp(first) + pd.Timedelta(days=3), rng.choice([60, 60, 30, 15])
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=ZONE, inclusive="left")
    values = [[round(rng.gauss(0, 2000), 2) for _ in "ab"] for _ in times]
    (header, stamps, is_absolute), write = time_columns(rng, times), number_writer(rng)
    rows = [[*stamp, *map(write, row)] for stamp, row in zip(stamps, values, strict=True)]
    index = times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    content = saved(rng, [*header, "town", "price"], rows, is_absolute or first != "2020-10-31")
    return content, pd.DataFrame(values, index, ["town", "price"])


@pytest.mark.parametrize("seed", range(10 * len(seeds(10))))
def test_a_series_reads_the_same_in_any_combination_of_forms(read, seed):
    content, wanted = random_series(random.Random(seed))
    assert read(content).to_dict() == wanted.to_dict()


def scenarios_of(content):
    return read_scenario_file(content, "mine.csv", ["da_energy"], DAYS, ZONE)[DAY]


def feeder_of(buses, lines):
    return read_tables(read_sheet(buses, "buses.csv", BUS_HEADER), read_sheet(lines, "lines.csv", LINE_HEADER), 11)[0]


@pytest.mark.parametrize("seed", range(2 * len(seeds(10))))
def test_scenarios_and_feeders_do_too(seed):
    write, first = number_writer(rng := random.Random(seed)), seed % 2
    rows = [
        [name, share, str(h + first), write(h - 1000.5)]
        for name, share in (("max", "25%"), ("mean", "75%"))
        for h in range(24)
    ]
    scenarios = scenarios_of(saved(rng, ["scenario", "probability", "hour", "da energy"], rows))
    assert sorted(scenarios.probabilities) == [0.25, 0.75]
    assert scenarios.series["da_energy"].tolist() == [[hour - 1000.5 for hour in range(24)]] * 2

    buses = saved(rng, ["bus", "Load (MW)", "load_mvar"], [["tie", "", ""], ["2", write(1.5), write(-0.25)]], False)
    feeder = feeder_of(buses, saved(rng, LINE_HEADER.split(","), [["tie", "2", write(0.5), write(0.25)]] * 2))
    assert list(feeder.buses) == ["tie", "2"] and feeder.load_mva.tolist() == [0, 1.5 - 0.25j]


def test_a_workbooks_own_dates_and_lines(read):
    rows = [
        [],
        ["Meter"],
        [None, "Date", "Time", "MW"],
        *([None, DAY, dt.time(hour), hour + 0.125] for hour in range(3)),
    ]
    assert read(workbook(rows))["mw"].to_dict() == {f"2023-06-01T0{5 + n}:00:00Z": n + 0.125 for n in range(3)}
    with pytest.raises(InputError, match='line 7: "mw" is "4 kW"'):
        read(workbook([*rows, [None, DAY, dt.time(3), "4 kW"]]))


def test_hour_ending_24_that_a_spreadsheet_saved_as_0(read):
    rows = [f"2023-06-0{1 + n // 24},{(n + 1) % 24}:00,{n}" for n in range(48)]
    town = read("\n".join(["date,hour ending,town", *rows]))["town"]
    assert town.tolist() == list(range(48)) and town.index[0] == "2023-06-01T05:00:00Z"


def test_an_interval_that_changes_part_way_leaves_no_gaps(read):
    times = [*pd.date_range("2025-09-30", periods=24, freq="h"), *pd.date_range("2025-10-01", periods=96, freq="15min")]
    assert len(read("time,a\n" + "".join(f"{time}Z,1\n" for time in times))) == 120


@pytest.mark.parametrize(
    ("text", "message", "key", "wanted"),
    [
        ("time,a\n01/02/2024 06:00,1", "line 2: .*day or the month", {"date_order": "day_first"}, {"02-01T12": 1}),
        ("time;a\n2024-02-01 06:00;1.234", "line 2: .*thousands", {"decimal": "comma"}, {"02-01T12": 1234}),
        ('time,a\n2024-02-01 06:00,"1,234"', "line 2: .*thousands", {"decimal": "point"}, {"02-01T12": 1234}),
        (
            "date,hour,a\n2024-02-01,6,1\n2024-02-01,7,",
            "line 2: .*start or its end",
            {"stamps": "end"},
            {"02-01T11": 1},
        ),
        ("time,a\n2024-02-01,1\n2024-02-01,2", "line 3: .*on line 2", {"duplicates": "mean"}, {"02-01T06": 1.5}),
        (
            "time,a\n2023-11-05 01:00,1\n2023-11-05 03:00,\n2023-11-05 00:00,\n2023-11-05 01:00,2",
            "line 2: .*happens twice",
            {"repeated_hour": "row_order"},
            {"11-05T06": 1, "11-05T07": 2},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(read, text, message, key, wanted):
    with pytest.raises(InputError, match=rf"meter\.csv, {message}.*{next(iter(key))}: "):
        read(text)
    assert {time[5:13]: value for time, value in read(text, **key)["a"].dropna().items()} == wanted


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n" + "".join(f"2024-02-01 0{n}:00-0{n + 1}:00,{n}\n" for n in range(4)),
        "Time (UTC+1),a\n" + "".join(f"2024-02-01 0{n + 1}:00,{n}\n" for n in range(4)),
        "Year,Month,Day,Hour,a\n" + "".join(f"2024,2,1,{n},$ {n or '-'}\n" for n in range(4)),
    ],
)
def test_ranges_offsets_in_the_header_and_dates_in_parts(read, text):
    assert read(text, "UTC")["a"].to_dict() == {f"2024-02-01T0{n}:00:00Z": n for n in range(4)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('time,a\n2024-02-01,1.234\n2024-02-02,"1,5"\n2024-02-03,2.345', 'line 3: "a" is "1,5"'),
        ("time,a,\n2024-02-01,1,5\n2024-02-02,2,5", "line 1: column 3 has numbers, but no name"),
        ('time,a,b\n2024-02-01,1,"x\n2024-02-02,2,y', "line 2: .*quote that is not closed"),
    ],
)
def test_a_slip_that_would_change_other_values_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_local_times_need_a_zone(read):
    with pytest.raises(InputError, match=r"line 2: .*--timezone"):
        read("time,a\n2024-02-01 06:00,1", timezone=None)
    with pytest.raises(InputError, match=r'--timezone is "Europe/Berln".*"Europe/Berlin"'):
        read("time,a\n2024-02-01 06:00,1", timezone="Europe/Berln")
    assert read("Time (UTC),a\n2024-02-01 06:00,1", timezone=None).index[0] == "2024-02-01T06:00:00Z"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_text_in_any_usual_encoding(encoding):
    assert decode("name: Süd €\r\nend\r".encode(encoding), "study.yaml") == "name: Süd €\nend\n"


PUBLISHED = [
    "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag\n11/05/2023,2,{n},A,1,N",
    "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,MARKET_RUN_ID,LMP_TYPE,MW\n"
    "2023-06-0{n}T08:00:00-00:00,2023-06-0{n}T09:00:00-00:00,A,DAM,LMP,1",
    "datetime_beginning_utc,locale,service,mcp\n6/1/2023 {n}:00:00 AM,RTO,SR,1",
    "Time Stamp,Name,PTID,LBMP ($/MWHr)\n11/05/2023 01:0{n}:30,A,1,2",
    "MTU (CET/CEST),Day-ahead Price [EUR/MWh],BZN|FI\n29.10.2023 0{n}:00 - 29.10.2023 0{n}:15,1",
    "Datum von;Datum bis;Polen [€/MWh]\n29.10.2023 0{n}:00;29.10.2023 0{n}:15;1,5",
    "Interval Start,Interval End,Location,LMP\n2023-06-01 0{n}:00-05:00,2023-06-01 0{n}:05-05:00,A,1",
    "Date,Hour Ending,a\n2023-11-05,{n},1.5",
    "time,a\n2023-03-1{n} 01:00,(1.5)",
]
PIECES = [*'",;\t\n\0-.:/ 09', "", "25", "99999999999999999999", "1e999", "Total", "\ufeff", "é", "²", "٣", "nan", "Z"]


def damaged(rng, content):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([rng.choice(PIECES).encode()] * 5 + [rng.randbytes(2), content[rng.randrange(at + 1) : at]])
        content = content[:at] + piece + content[at + rng.choice([0, 0, 1, 1, 4, 20, len(content)]) :]
    return content


@pytest.mark.parametrize("seed", [314, *seeds(4)[:-1]])
def test_a_damaged_file_gives_a_result_or_a_message(read, seed):
    rng, buses = random.Random(seed), b"bus,load_mw,load_mvar\n1,0,0\n2,1.5,0.5\n3,1,0\n"
    lines = b"from,to,r_ohm,x_ohm,limit_mva,in_service\n1,2,0.1,0.1,,yes\n2,3,0.2,0.1,5,1\n"
    cases = [(read, random_series(rng)[0]), (read, workbook([["time", "a"], [dt.datetime(2023, 6, 1), 1.5]]))]
    cases += [
        (read, pd.DataFrame({"time": pd.date_range("2023", periods=3, tz=ZONE), "a": 1.5, "b": "x"}).to_parquet())
    ]
    for header, row in (text.split("\n") for text in PUBLISHED):
        cases.append((read, "\n".join([header, *(row.format(n=n) for n in range(1, 5))]).encode()))
    cases += [(lambda content: feeder_of(content, lines), buses), (lambda content: feeder_of(buses, content), lines)]
    for name, when in (("hour", "{}"), ("time", "2023-06-01 {:02}:00")):
        rows = "".join(f"a,1,{when.format(hour)},5\n" for hour in range(24))
        cases.append((scenarios_of, f"scenario,probability,{name},da_energy\n{rows}".encode()))
    for reader, content in cases:
        reader(content)
        for _ in range(8):
            try:
                reader(damaged(rng, content))
            except InputError as error:
                assert ".csv" in str(error)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100 * limits.FILE_BYTES)
    with pytest.raises(InputError, match="huge: it is more than the limit of 250 MB"):
        read_bytes(tmp_path / "huge.csv", "huge")


def test_what_unpacks_past_a_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.MB)
    monkeypatch.setattr(limits, "TOTAL_BYTES", 4 * limits.MB)
    monkeypatch.setattr(limits, "CELLS", 1000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(sparse := io.BytesIO())
    for content, message in [
        (zipped(bytes(2 * limits.MB)), "unpacks to more than the limit of 1 MB"),
        (gzip.compress(bytes(2 * limits.MB)), "unpacks to more than the limit of 1 MB"),
        (zipped(*[zipped(bytes(limits.MB))] * 5), "unpacks to more than the limit of 4 MB"),
        (zipped(zipped(zipped(zipped(zipped(b""))))), "4 archives inside one another"),
        (sparse.getvalue(), "cells in a worksheet"),
        (pd.DataFrame({"a": [0] * 1001}).to_parquet(), "1,000 cells"),
        (pd.DataFrame({"a": ["x" * 10_000] * 200}).to_parquet(), "text of more than the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)
