"""Operators' price files. The layouts are theirs, and the numbers are made up."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import microbid
from microbid.sim.inputs.convert import convert
from microbid.sim.inputs.data import load_data
from microbid.sim.parallel.packing import fingerprint, packed
from stories import load

SAMPLES = Path(__file__).parents[4] / "shared/data/price_files"


@pytest.fixture
def read(tmp_path):
    """The converted file, by time."""

    def read(content, node=None, name="prices.csv", **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        table, read.notes = convert(tmp_path / name, node, None, None, **keys)
        return table.set_index("time")

    return read


def counts_up(column, first, count, minutes=60):
    """Whether it holds 0, 1, 2 and so on, one for each interval from `first`, in UTC."""
    times = pd.date_range(first, periods=count, freq=f"{minutes}min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert column.to_dict() == dict(zip(times, range(count), strict=True))
    return True


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ercot_day(date="11/05/2023", hours=(1, 2, 2, *range(3, 25)), first=0):
    rows = ["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"]
    for n, hour in enumerate(hours):
        flag = "Y" if hour in hours[:n] else "N"
        rows += [f"{date},{hour:02}:00,HB_NORTH, {first + n},{flag}", f"{date},{hour:02}:00,HB_WEST,-1,{flag}"]
    return rows


@pytest.mark.parametrize(
    ("date", "hours", "first"),
    [
        ("11/05/2023", (1, 2, 2, *range(3, 25)), "2023-11-05 05:00"),
        ("11/05/2023", range(1, 26), "2023-11-05 05:00"),
        ("03/12/2023", (1, 2, *range(4, 25)), "2023-03-12 06:00"),
        ("03/12/2023", (1, *range(3, 25)), "2023-03-12 06:00"),
        ("03/12/2023", range(1, 24), "2023-03-12 06:00"),
    ],
)
def test_ercot_numbers_the_hours_of_a_clock_change_in_several_ways(read, date, hours, first):
    assert counts_up(read(ercot_day(date, hours), "hb_north")["da_energy"], first, len(hours))


def test_ercots_flag_marks_the_repeated_hour_in_any_order_of_rows(read):
    header, *rows = ercot_day()
    assert counts_up(
        read([header, *sorted(rows, key=lambda row: row[-4:])[::-1]], "HB_NORTH")["da_energy"], "2023-11-05 05:00", 25
    )


def test_ercots_load_zones_come_twice_in_real_time(read):
    rows = [
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice,DSTFlag"
    ]
    for n in range(8):
        when = f"11/05/2023,2,{n % 4 + 1}"
        rows += [f"{when},LZ_WEST,LZEW,99,{'NY'[n // 4]}", f"{when},LZ_WEST,LZ,{n},{'NY'[n // 4]}"]
    assert counts_up(read(rows, "LZ_WEST")["rt_energy"], "2023-11-05 06:00", 8, 15)
    assert set(read(rows, "LZ_WEST_EW")["rt_energy"]) == {99}


def test_ercots_ancillary_prices_may_have_a_row_for_each_product(read):
    rows = ["DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag"]
    rows += [f"06/01/2023,24:00,{code},{n},N" for n, code in enumerate(["REGUP", "REGDN", "RRS", "NSPIN"])]
    assert read(rows).loc["2023-06-02T04:00:00Z"].to_dict() == {"reg_up": 0, "reg_down": 1, "spin": 2, "non_spin": 3}


def test_a_zipped_workbook_with_a_sheet_for_each_month(read):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        for sheet, rows in {
            "Oct": ercot_day("10/31/2023", range(1, 25)),
            "Nov": ercot_day("11/01/2023", range(1, 25), 24),
            "Dec": ercot_day(hours=()),
        }.items():
            pd.read_csv(io.StringIO("\n".join(rows))).to_excel(book, sheet_name=sheet, index=False)
    content = zipped({"2023.zip": zipped({"2023.xlsx": buffer.getvalue(), "read me.pdf": b"%PDF\0"})})
    assert counts_up(read(content, "HB_NORTH", "download")["da_energy"], "2023-10-31 05:00", 48)
    assert read.notes == []


def test_several_nodes_are_listed(read):
    with pytest.raises(microbid.InputError, match=r"prices\.csv: it has 2 nodes: HB_NORTH, HB_WEST\. .*node: NAME"):
        read(ercot_day())
    with pytest.raises(microbid.InputError, match=r'no node "HB_NROTH". Did you mean "HB_NORTH"'):
        read(ercot_day(), "HB_NROTH")


@pytest.mark.parametrize(
    ("price", "market", "name"), [("MW", "DAM", "da"), ("PRC", "RTPD", "rt"), ("VALUE", "RTM", "rt")]
)
def test_caiso_is_unsorted_and_mixes_the_price_with_its_parts(read, price, market, name):
    rows = [f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,{price}"]
    for n in (2, 0, 1):
        when = f"2023-11-05T{8 + n:02}:00:00-00:00,2023-11-05T{9 + n:02}:00:00-00:00,25,SP15,{market}"
        rows += [f"{when},MCC,LMP_CONG_PRC,77", f"{when},LMP,LMP_PRC,{n}"]
    assert counts_up(read(rows)[f"{name}_energy"], "2023-11-05 08:00", 3)


def test_real_time_reserves_give_way_to_day_ahead_ones(read):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,ANC_TYPE,ANC_REGION,MARKET_RUN_ID,XML_DATA_ITEM,MW"
    real_time = "2023-06-01T08:00:00-00:00,2023-06-01T08:15:00-00:00,SR,AS_CAISO,RTM,SP_CLR_PRC,1"
    day_ahead = "2023-06-01T08:00:00-00:00,2023-06-01T09:00:00-00:00,SR,AS_CAISO,DAM,SP_CLR_PRC,2"
    assert read([header, real_time]).iloc[0].to_dict() == {"spin": 1} and "real-time" in read.notes[0]
    assert read([header, real_time, day_ahead]).iloc[0].to_dict() == {"spin": 2, "rt_spin": 1}


def test_pjm_keeps_current_rows_and_tells_nodes_of_one_name_by_number(read):
    rows = ["datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_rt,row_is_current"]
    for n in range(24):
        when = f"11/5/2023 {5 + n // 12}:{n % 12 * 5:02}:00 AM,11/5/2023 1:{n % 12 * 5:02}:00 AM"
        rows += [f"{when},7,ELM,99,False", f"{when},7,ELM,{n},True", f"{when},8,ELM,50,True"]
    assert counts_up(read(rows, "7")["rt_energy"], "2023-11-05 05:00", 24, 5)
    with pytest.raises(microbid.InputError, match=r'2 nodes are named "ELM".*7 \| 8'):
        read(rows, "ELM")


def test_pjm_has_two_layouts_of_reserves(read):
    when = "2023-06-01T04:00:00"
    results = [
        "datetime_beginning_utc,locale,service,mcp",
        f"{when},PJM_RTO,REG,1",
        f"{when},PJM_RTO,SR,2",
        f"{when},MAD,SR,9",
    ]
    services = ["datetime_beginning_utc,ancillary_service,unit,value", f"{when},RTO Regulation Capability,Price,1"]
    services += [f"{when},RTO Synchronized Reserve,Price,2", f"{when},RTO Mileage Ratio,Ratio,9"]
    assert (
        read(results, "PJM_RTO").iloc[0].to_dict() == read(services).iloc[0].to_dict() == {"regulation": 1, "spin": 2}
    )


NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)"


def test_nyisos_hourly_stamps_are_starts_and_only_the_name_gives_the_market(read):
    rows = [NYISO, *(f"11/05/2023 {hour:02}:00,WEST,1,{n},0" for n, hour in enumerate([0, 1, 1, 2]))]
    assert counts_up(read(rows, name="20231105rtlbmp_zone.csv")["rt_energy"], "2023-11-05 04:00", 4)
    assert "da_energy" in read(rows) and "market: real_time" in read.notes[0]
    assert "rt_energy" in read(rows, market="real_time") and not read.notes


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_nyisos_five_minute_stamps_are_ends(read, day):
    ends = pd.date_range(f"{day} 00:05", periods=48, freq="5min", tz="America/New_York")
    rows = [NYISO, *(f"{end:%m/%d/%Y %H:%M:%S},WEST,1,{n},0" for n, end in enumerate(ends))]
    assert counts_up(read(rows)["rt_energy"], ends[0].tz_convert(None) - pd.Timedelta("5min"), 48, 5)


def test_nyisos_irregular_intervals_are_weighted_by_time(read):
    rows = ["Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),NYCA Regulation Movement ($/MW)"]
    stamps = {"00:05:00": 10, "00:06:00": 100, "00:12:30": 50, "00:15:00": 20, "00:25:00": 7}
    rows += [f"06/01/2023 {end},EDT,WEST,1,{price},9" for end, price in stamps.items()]
    assert read(rows).to_dict("list") == {"spin": [10, (100 + 4 * 50) / 5, (50 + 20) / 2, 7, 7]}


def test_entsoes_older_export_has_an_empty_row_in_spring(read):
    rows = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NO2"']
    rows += [f'"26.03.2023 0{h}:00 - 26.03.2023 0{h + 1}:00","{p}","EUR"' for h, p in enumerate([0, 1, "", 2])]
    assert counts_up(read(rows, "BZN|NO2")["da_energy"], "2023-03-25 23:00", 3)


@pytest.mark.parametrize(("title", "zone"), [("CET/CEST", "Europe/Paris"), ("EET/EEST", "Europe/Riga"), ("UTC", "UTC")])
@pytest.mark.parametrize("first", ["2025-10-25 22:00", "2026-03-28 22:00"])
@pytest.mark.parametrize("label", ["", " (%Z)"])
def test_entsoes_newer_export_goes_from_hours_to_quarters(read, title, zone, first, label):
    edges = pd.Timestamp(first, tz="UTC") + pd.to_timedelta([0, *range(60, 360, 15)], "min")
    stamps = edges.tz_convert(zone).strftime(f"%d/%m/%Y %H:%M:%S{label}")
    rows = [f"MTU ({title}),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period ({title}),Intraday Price (EUR/MWh)"]
    for n in range(20):
        rows += [f"{stamps[n]} - {stamps[n + 1]},BZN|AT,Sequence {k},{p},," for k, p in ((1, n), (2, 99))]
    prices = read(rows)["da_energy"]
    assert prices.iloc[0] == 0 and counts_up(prices.iloc[1:] - 1, edges[1].tz_convert(None), 19, 15)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen",
            "29.10.2023 0{h}:00;29.10.2023 0{end}:00;1.00{n},00",
        ),
        (
            "Start date;End date;Belgium [€/MWh] Original resolutions",
            "Oct 29, 2023 {h}:00 AM;Oct 29, 2023 {end}:00 AM;1,00{n}.00",
        ),
        ("Datum;Anfang;Ende;Belgien [€/MWh] Originalauflösungen", "29.10.2023;0{h}:00;0{end}:00;1.00{n},00"),
        ("Date;Time of day;Germany/Luxembourg[€/MWh]", "Oct 29, 2023;{h}:00 AM;1,00{n}.00"),
    ],
)
def test_smard_in_german_and_in_english(read, header, row):
    rows = [header, *(row.format(h=h, end=h + 1, n=n) for n, h in enumerate([1, 2, 2, 3]))]
    assert counts_up(read(rows)["da_energy"] - 1000, "2023-10-28 23:00", 4)


@pytest.mark.parametrize("save", [lambda table: table.to_parquet(), lambda table: table.to_csv().encode()])
def test_gridstatus_as_parquet_or_csv(read, save):
    starts = pd.date_range("2023-11-05", periods=16, freq="15min", tz="US/Central")
    table = pd.DataFrame({"Time": starts, "Interval Start": starts, "Interval End": starts + pd.Timedelta("15min")})
    table = table.assign(Location="HB_NORTH", Market="REAL_TIME_15_MIN", SPP=range(16))
    assert counts_up(read(save(table))["rt_energy"], "2023-11-05 05:00", 16, 15)


@pytest.mark.parametrize("file", ["days", "days/*.zip", "**/day?.zip"])
def test_a_folder_or_a_pattern_is_one_table_and_travels_with_its_study(tmp_path, file):
    (folder := tmp_path / "days").mkdir()
    for day in (1, 2):
        rows = ercot_day(f"06/0{day}/2023", range(1, 25), 24 * (day - 1))
        (folder / f"day{day}.zip").write_bytes(zipped({"a.csv": "\n".join(rows)}))
    (folder / ".DS_Store").write_bytes(b"\0\1")
    study = microbid.load_study(
        {
            "start": "2023-06-01",
            "end": "2023-06-02",
            "timezone": "America/Chicago",
            "data": [{"file": tmp_path / file, "node": "HB_NORTH"}],
            "market": {"day_ahead_price": "da_energy", "real_time_price": 40},
            "microgrids": {"site": {"tie_mw": 9, "devices": {"town": load(1)}}},
            "operators": {"a": {"microgrid": "site", "strategy": "oracle"}},
        }
    )
    both = packed(study, {})
    (folder / "day2.zip").unlink()
    assert fingerprint(packed(study, {})) != fingerprint(both)
    data = load_data(both)
    assert data.series[0].numbers.tolist() == list(range(48))
    assert [Path(name).name for name in data.hashes] == ["day1.zip", "day2.zip"]
    with pytest.raises(microbid.InputError, match=r"day1\.zip/a\.csv, line 48"):
        load_data(study)


@pytest.mark.outside
@pytest.mark.skipif(not SAMPLES.exists(), reason="the operators' own files are not here")
def test_files_as_they_were_downloaded():
    for (file, node), wanted in pd.read_csv(SAMPLES / "expected.csv", keep_default_na=False).groupby(["file", "node"]):
        table = convert(SAMPLES / file, node or None, None, None)[0].set_index("time")
        for row in wanted.itertuples():
            assert table[row.column][row.time] == pytest.approx(row.value, abs=1e-3), file
            assert table[row.column].count() == row.rows, file
