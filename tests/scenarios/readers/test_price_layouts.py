"""Price files with their own clocks and layouts. The layouts are the publishers', and the numbers are made up."""

import io
import zipfile

import pandas as pd
import pytest

from microbid.core.errors import InputError
from microbid.sim.inputs.convert import convert


@pytest.fixture
def read(tmp_path):
    """The converted file, by time. A dict is a zip of several files."""

    def read(content, node=None, name="prices.csv", timezone=None, **keys):
        if isinstance(content, dict):
            with zipfile.ZipFile(tmp_path / name, "w") as archive:
                for member, lines in content.items():
                    archive.writestr(member, "\n".join(lines))
        else:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        table, notes = convert(tmp_path / name, node, timezone, None, **keys)
        read.notes = " ".join(notes)
        return table.set_index("time")

    return read


def holds(column, first, values, minutes=60):
    """Whether it has just these values, one for each interval from `first`, in UTC. A number stands for 0, 1, 2..."""
    values = range(values) if isinstance(values, int) else values
    times = pd.date_range(first, periods=len(values), freq=f"{minutes}min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert column.dropna().to_dict() == dict(zip(times, values, strict=True))
    return True


def counted(count=24, separator=",", first=0):
    return separator.join(str(first + n) for n in range(count))


HOURS = ",".join(f"HE {hour}" for hour in range(1, 25))
EST = "All Hours-Ending are Eastern Standard Time (EST)"


def miso_day(title, date, first=0):
    rows = [f"A.HUB,Hub,LMP,{counted(first=first)}", f"B.HUB,Hub,LMP,{counted(first=50)}"]
    return [title, date, "", f",,,{EST}", f"Node,Type,Value,{HOURS}", *rows, f"A.HUB,Hub,MCC,{counted(first=90)}"]


@pytest.mark.parametrize(("month", "day"), [(3, 10), (7, 1), (11, 3)])
def test_miso_keeps_standard_time_all_year(read, month, day):
    files = {f"{n}.csv": miso_day("Day Ahead Market ExPost LMPs", f"{month}/{day + n}/2024", 24 * n) for n in (0, 1)}
    files["2.csv"] = miso_day("Realtime Market LMPs", f"{month}/{day}/2024")
    table = read(files, "a.hub", timezone="America/Chicago")
    assert holds(table["da_energy"], f"2024-{month}-{day} 05:00", 48)
    assert holds(table["rt_energy"], f"2024-{month}-{day} 05:00", 24)
    assert "EST all year" in read.notes


@pytest.mark.parametrize(("node", "first"), [("MISO Wide", 0), ("Zone 1", 30), ("UNIT.B", 30)])
def test_misos_reserve_prices_are_by_zone(read, node, first):
    rows = ["Real Time Market MCPs.", "", f"07/01/2024,,{EST}", "", f",,MCP Type, {HOURS}"]
    rows += [f"Miso-Wide,-,DEMREGMCP,{counted(first=9)}", f"Miso-Wide,-,GENREGMCP,{counted()}", ""]
    rows += [f"Pnode, Zone, MCP Type, {HOURS}", *(f"UNIT.{x},Zone 1,GENREGMCP,{counted(first=30)}" for x in "AB")]
    assert holds(read(rows, node)["regulation"], "2024-07-01 05:00", range(first, first + 24))
    assert "real-time" in read.notes


def test_misos_historical_and_five_minute_files(read):
    header = "MARKET_DAY,NODE,TYPE,VALUE," + ",".join(f"HE{hour:02}" for hour in range(1, 25))
    rows = [header, *(f"7/{1 + n}/2024,A,Hub,LMP,{counted(first=24 * n)}" for n in (0, 1))]
    assert holds(read(rows, name="2024_Jul-Sep_RT_LMP.csv")["rt_energy"], "2024-07-01 05:00", 48)
    rows = ["MKTHOUR_EST,PNODENAME,LMP,CON_LMP,LOSS_LMP", *(f"07/01/2024 00:{5 * n:02},A,{n},0,0" for n in range(3))]
    assert holds(read(rows)["rt_energy"], "2024-07-01 05:00", 3, 5)


def spp(first, count, minutes, columns="Settlement Location,Pnode,LMP", cells=("HUB,H,{}", "TOWN,T,-1")):
    ends = pd.date_range(first, periods=count + 1, freq=f"{minutes}min", tz="UTC")[1:]
    times = [f"{end.tz_convert('US/Central'):%m/%d/%Y %T},{end:%m/%d/%Y %T}" for end in ends]
    rows = (f"{time},{row.format(n)}" for n, time in enumerate(times) for row in cells)
    return [f"Interval,GMTIntervalEnd,{columns}", *rows]


@pytest.mark.parametrize(("first", "hours"), [("2024-03-10 06:00", 23), ("2024-11-03 05:00", 25)])
def test_spp_gives_both_markets_and_its_own_columns(read, first, hours):
    table = read({"a.csv": spp(first, hours, 60), "b.csv": spp(first, 36, 5)}, "HUB")
    assert holds(table["da_energy"], first, hours)
    assert holds(table["lmp"], first, hours)
    assert holds(table["rt_energy"], first, 36, 5)


def test_spps_file_for_one_interval_is_real_time_though_it_ends_on_the_hour(read):
    assert holds(read(spp("2024-07-01 05:55", 1, 5), "HUB")["rt_energy"], "2024-07-01 05:55", 1, 5)


def test_spps_reserve_zones_need_a_node_only_if_their_prices_differ(read):
    columns = "Reserve Zone,RegUPService,RegDNService,Spin,Supp"
    table = read(spp("2024-07-01", 3, 5, columns, ("1,{},7,8,9", "2,{},7,8,9")))
    assert holds(table["reg_up"], "2024-07-01", 3, 5)
    assert table.iloc[0][["reg_down", "spin", "non_spin", "supp"]].tolist() == [7, 8, 9, 9]
    with pytest.raises(InputError, match="2 nodes: 1, 2"):
        read(spp("2024-07-01", 3, 5, columns, ("1,{},7,8,9", "2,{},7,8,0")))


def isone_report(title, date, header, rows):
    types = ",".join("String" for _ in header.split(","))
    top = [f'"C","{title}"', f'"C","Report for: {date} - {date}"', f"H,{header}", f"H,{types}"]
    return [*top, *(f"D,{row}" for row in rows), f'"T","{len(rows)} lines"']


SPRING, AUTUMN = ["01", "02", *range(4, 25)], ["01", "02", "02X", *range(3, 25)]


@pytest.mark.parametrize(
    ("title", "name", "date", "hours", "first"),
    [
        ("Day-Ahead Energy Market Hourly LMP Report", "da_energy", "03/10/2024", SPRING, "2024-03-10 05:00"),
        ("Real-Time Energy Market Hourly LMP Report", "rt_energy", "11/03/2024", AUTUMN, "2024-11-03 04:00"),
    ],
)
@pytest.mark.parametrize("node", [".Z.MAINE", "4001"])
def test_isones_hourly_reports(read, title, name, date, hours, first, node):
    rows = [f"{date},{h},{x}" for n, h in enumerate(hours) for x in ("4000,.H.HUB,-1", f"4001,.Z.MAINE,{n}")]
    lines = isone_report(title, date, "Date,Hour Ending,Location ID,Location Name,Locational Marginal Price", rows)
    assert holds(read(lines, node)[name], first, len(hours))


def test_isones_five_minute_report_has_its_date_in_a_comment(read):
    times = [f"{hour:02}:{minute:02}:00" for hour in (0, 1, 1, 2) for minute in range(0, 60, 5)]
    rows = [f"4000,{time},{n}" for n, time in enumerate(times)]
    lines = isone_report("Five-Minute Locational Marginal Prices", "11/03/2024", "Location ID,Local Time,LMP", rows)
    assert holds(read(lines)["rt_energy"], "2024-11-03 04:00", 48, 5)


def smd(date, hours, header="Date,Hr_End,DA_Demand,DA_LMP,RT_LMP"):
    return [header, *(f"{date},{hour},900,{n},{-n}" for n, hour in enumerate(hours))]


@pytest.mark.parametrize(
    ("date", "hours", "first", "values", "note"),
    [
        ("2023-03-12", range(1, 25), "05:00", [0, *range(2, 24)], "made-up"),
        ("2023-11-05", range(1, 25), "04:00", [0, 1, *range(1, 24)], "used for both"),
        ("2024-03-10", SPRING, "05:00", 23, ""),
        ("2024-11-03", AUTUMN, "04:00", 25, ""),
    ],
)
def test_isones_yearly_sheets_at_the_clock_changes(read, date, hours, first, values, note):
    table = read(smd(date, hours))
    assert holds(table["da_energy"], f"{date} {first}", values)
    assert table["da_lmp"].equals(table["da_energy"])
    assert (table["rt_energy"] == -table["da_energy"]).all()
    assert note in read.notes if note else not read.notes


def test_isones_repeated_hour_on_another_day_is_refused(read):
    with pytest.raises(InputError, match="do not repeat it on that date"):
        read(smd("2024-03-11", AUTUMN))


def test_isones_older_sheets_leave_the_merged_autumn_hours_as_a_gap(read):
    table = read(smd("2014-11-02", range(1, 25), "Date,Hour,DA_DEMD,DA_LMP,RT_LMP"))
    assert table["da_energy"].iloc[:2].to_dict() == {"2014-11-02T04:00:00Z": 0, "2014-11-02T07:00:00Z": 2}


def test_isones_workbook_has_a_sheet_for_each_node(read):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame({"Explanation of SMD Hourly": ["Date"], "x": ["The date"]}).to_excel(book, sheet_name="Notes")
        table = pd.read_csv(io.StringIO("\n".join(smd("2023-07-01", range(1, 25)))), parse_dates=["Date"])
        table.assign(DA_LMP=99).to_excel(book, sheet_name="CT", index=False)
        table.to_excel(book, sheet_name="ME", index=False)
    assert holds(read(buffer.getvalue(), "ME")["da_energy"], "2023-07-01 04:00", 24)
    assert not read.notes
    with pytest.raises(InputError, match="2 nodes: CT, ME"):
        read(buffer.getvalue())


def aemo(first, count, minutes):
    ends = pd.date_range(first, periods=count, freq=f"{minutes}min")
    rows = (f"NSW1,{end:%Y/%m/%d %T},7000,{n},TRADE" for n, end in enumerate(ends))
    return ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows]


@pytest.mark.parametrize("day", ["2024-04-07", "2024-10-06"])
@pytest.mark.parametrize("keys", [{}, {"timezone": "Australia/Sydney", "stamps": "end"}])
def test_aemo_keeps_market_time_when_sydneys_clocks_change(read, day, keys):
    table = read(aemo(f"{day} 00:05", 48, 5), **keys)
    first = pd.Timestamp(day) - pd.Timedelta(hours=10)
    assert holds(table["rt_energy"], first, 48, 5)
    assert holds(table["rrp"], first, 48, 5)
    assert holds(table["totaldemand"], first, [7000] * 48, 5)


def test_aemos_intervals_went_from_thirty_minutes_to_five(read):
    table = read({"a.csv": aemo("2021-09-30 23:30", 2, 30), "b.csv": aemo("2021-10-01 00:05", 2, 5)})
    assert [time[11:16] for time in table.index] == ["13:00", "13:30", "14:00", "14:05"]


def test_aemos_report_gives_its_price_table_without_intervention_runs(read):
    rows = ["C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2019/07/01,00:25:09", "I,DISPATCH,LOCAL_PRICE,1,SETTLEMENTDATE,DUID"]
    rows += ['D,DISPATCH,LOCAL_PRICE,1,"2019/07/01 00:30:00",UNIT'] * 250
    rows += ["I,DISPATCH,PRICE,4,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,RAISEREGRRP"]
    rows += [f'D,DISPATCH,PRICE,4,"2019/07/01 00:30:00",{x}' for x in ("SA1,1,999,9", "SA1,0,60,7", "VIC1,0,50,5")]
    rows += ["I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP", 'D,DISPATCH,PRICE,5,"2019/07/01 00:35:00",SA1,61']
    rows += ["I,DISPATCH,REGIONSUM,4,SETTLEMENTDATE,REGIONID", 'C,"END OF REPORT",259']
    table = read(rows, "SA1")
    assert holds(table["rt_energy"], "2019-06-30 14:25", [60, 61], 5)
    assert holds(table["reg_up"], "2019-06-30 14:25", [7])
    with pytest.raises(InputError, match="2 nodes: SA1, VIC1"):
        read(rows)


@pytest.mark.parametrize(
    ("date", "periods", "first"), [("31/03/2024", 46, "2024-03-31 00:00"), ("27/10/2024", 50, "2024-10-26 23:00")]
)
def test_elexons_periods_count_from_local_midnight(read, date, periods, first):
    rows = ["Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)"]
    rows += [f"{date},{n + 1},{n},{n}" for n in range(periods)]
    assert holds(read(rows)["rt_energy"], first, periods, 30)
    assert not read.notes
    with pytest.raises(InputError, match="no such period"):
        read([*rows, f"{date},{periods + 1},0,0"])


def test_elexons_index_has_no_price_without_volume(read):
    rows = ["StartTime,DataProvider,SettlementDate,SettlementPeriod,Price,Volume"]
    rows += ["2024-06-30T23:00:00Z,APXMIDP,2024-07-01,1,80,500", "2024-06-30T23:00:00Z,N2EXMIDP,2024-07-01,1,0,0"]
    table = read([*rows, "2024-06-30T23:30:00Z,APXMIDP,2024-07-01,2,0,0"], "APXMIDP")
    assert holds(table["rt_energy"], "2024-06-30 23:00", [80])
    assert holds(table["price"], "2024-06-30 23:00", [80, 0], 30)
    with pytest.raises(InputError, match="2 nodes"):
        read(rows)


def elspot(date, hours, unit="EUR/MWh"):
    """Hour None is the empty row that stands for the skipped hour."""
    prices = iter(range(25))
    rows = [[f"Elspot Prices in {unit}"], ["Data was last updated 31-12-2019"], ["", "Hours", "SYS", "DK1"]]
    for hour in hours:
        start, cells = (2, ["", ""]) if hour is None else (hour, ["9,5", f"{next(prices)},00"])
        rows.append([date, f"{start:02}\u00a0-\u00a0{(start + 1) % 24:02}", *cells])
    return rows


def as_web_page(rows):
    cells = ("".join(f'<td style="x">{cell}</td>' for cell in row).replace("\u00a0", "&nbsp;") for row in rows)
    return ["<html>", "<body><table>", *(f"<tr>\n{row}\n</tr>" for row in cells), "</table></body></html>"]


@pytest.mark.parametrize("save", [as_web_page, lambda rows: [";".join(row) for row in rows]])
@pytest.mark.parametrize(
    ("date", "hours", "first", "count"),
    [
        ("31-03-2019", [0, 1, None, *range(3, 24)], "2019-03-30 23:00", 23),
        ("27-10-2019", [0, 1, 2, *range(2, 24)], "2019-10-26 22:00", 25),
    ],
)
def test_nord_pools_yearly_file(read, save, date, hours, first, count):
    assert holds(read(save(elspot(date, hours)), "DK1", "elspot.xls")["da_energy"], first, count)
    assert holds(read(save(elspot(date, hours)))["dk1"], first, count)
    assert "da_energy" in read.notes


def test_a_price_for_each_kwh_is_converted_and_its_own_column_is_not(read):
    table = read([";".join(row) for row in elspot("01-07-2019", range(3), "øre/kWh")], "DK1")
    assert table["da_energy"].tolist() == [0, 10, 20]
    assert table["dk1"].tolist() == [0, 1, 2]


def test_nord_pools_portal_export(read):
    times = pd.date_range("2025-10-25 22:00", periods=21, freq="15min", tz="UTC").tz_convert("Europe/Oslo")
    rows = ["Delivery Start (CET);Delivery End (CET);FI Price (EUR);SE3 Price (EUR)"]
    rows += [f"{times[n]:%d.%m.%Y %T};{times[n + 1]:%d.%m.%Y %T};-1;{n}" for n in range(20)]
    assert holds(read(rows, "SE3", "AuctionPrice_2025_DayAhead.csv")["da_energy"], "2025-10-25 22:00", 20, 15)
    assert "da_energy" not in read(rows, name="AuctionPrice_2025_IntradayAuction1.csv", timezone="Europe/Oslo")


def marginalpdbc(date, periods):
    return ["MARGINALPDBC;", *(f"{date.replace('-', ';')};{n + 1};-1.5;{n};" for n in range(periods)), "*"]


def omie_report(date, periods):
    labels = (
        counted(periods, ";", 1) if periods <= 25 else ";".join(f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(periods))
    )
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2020;;{pd.Timestamp(date):%d/%m/%Y};"
    rows = [title + "Precio del mercado diario (EUR/MWh);;;;", "", f";{labels};"]
    rows += [f"Precio marginal en el sistema español (EUR/MWh);{counted(periods, ',00;  ')},00;"]
    return [*rows, f"Precio marginal en el sistema portugués (EUR/MWh);{'-1,50;' * periods}"]


@pytest.mark.parametrize("layout", [marginalpdbc, omie_report])
@pytest.mark.parametrize(
    ("date", "periods", "first", "minutes"),
    [
        ("2024-03-31", 23, "2024-03-30 23:00", 60),
        ("2024-10-27", 25, "2024-10-26 22:00", 60),
        ("2025-10-26", 100, "2025-10-25 22:00", 15),
        ("2026-03-29", 92, "2026-03-28 23:00", 15),
    ],
)
def test_omies_periods_count_from_midnight_in_madrid(read, layout, date, periods, first, minutes):
    files = {"marginalpdbc_20240331.1": layout(date, periods)}
    assert holds(read(files, "ES")["da_energy"], first, periods, minutes)
    assert holds(read(files, "PT")["da_energy"], first, [-1.5] * periods, minutes)


def test_omies_day_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="do not fill that day"):
        read(marginalpdbc("2025-10-02", 20), "ES")


def test_omies_old_prices_are_in_cents(read):
    rows = ["OMEL - Mercado de electricidad;Fecha;;02/01/2004;Precio del mercado diario (cent/kWh);;;;"]
    rows += [f";{counted(24, ';', 1)};", "Precio marginal (Cent/kWh);" + "  2,899;" * 24]
    assert holds(read(rows)["da_energy"], "2004-01-01 23:00", [28.99] * 24)


@pytest.mark.parametrize(
    ("day", "hours", "first"), [("29.10", [0, 1, 2, 2, 3], "10-28 22:00"), ("26.03", [0, 1, 3, 4, 5], "03-25 23:00")]
)
def test_entsoes_imbalance_prices_keep_both_directions(read, day, hours, first):
    prices = "+ Imbalance Price [EUR/MWh] - SCA|HR,- Imbalance Price [EUR/MWh] - SCA|HR"
    rows = [f"Imbalance settlement period (CET/CEST),{prices},Status,Situation,Status"]
    rows += [f"{day}.2023 0{h}:00 - {day}.2023 0{h + 1}:00,{n},50,Final,Deficit,Final" for n, h in enumerate(hours)]
    table = read(rows, "SCA|HR")
    assert holds(table["rt_energy"], f"2023-{first}", 5)
    assert holds(table["imbalance_short"], f"2023-{first}", [50] * 5)
    assert '"rt_energy" is "imbalance_long"' in read.notes


def test_entsoes_library_of_imbalance_prices(read):
    rows = ["DateTime(UTC),ResolutionCode,AreaMapCode,PositiveImbalancePrice,NegativeImbalancePrice"]
    rows += [f"2024-07-01 00:{15 * n:02}:00,PT15M,{x}" for n in range(3) for x in (f"BE,{n},{n}", "NL,9,9")]
    assert holds(read(rows, "BE")["rt_energy"], "2024-07-01", 3, 15)


def test_pjms_five_minute_regulation_prices(read):
    rows = ["datetime_beginning_utc,area,market_clearing_price,capability_clearing_price"]
    table = read([*rows, *(f"7/1/2024 4:{5 * n:02}:00 AM,PJM_RTO,{n},0.5" for n in range(3))])
    assert holds(table["regulation"], "2024-07-01 04:00", 3, 5)
    assert holds(table["capability_clearing_price"], "2024-07-01 04:00", [0.5] * 3, 5)


def test_ercots_api_names(read):
    rows = ["deliveryDate,deliveryHour,deliveryInt,repeatHourFlag,ASType,MCPC"]
    rows += [f"2025-11-02,2,{n % 4 + 1},{n >= 4},ECRS,{n}" for n in (5, 0, 7, 2, 4, 1, 6, 3)]
    assert holds(read(rows)["ecrs"], "2025-11-02 06:00", 8, 15)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Regulation Up,ERCOT Contingency Reserve Service", "1,2", {"reg_up": 1, "ecrs": 2}),
        ("Zone,10 Min Spin Reserves,30 Min Reserves", "WEST,1,2", {"spin": 1, "30 min reserves": 2}),
        ("Reserve Zone,Reg_Dn,Spin,Supp", "1,1,2,3", {"reg_down": 1, "spin": 2, "non_spin": 3, "reg_dn": 1, "supp": 3}),
        ("Zone,Regulation,Spin,Supplemental", "Zone 1,1,2,3", {"regulation": 1, "spin": 2, "non_spin": 3}),
        ("Locale,Service Type,Market Clearing Price", "RTO,Synchronized Reserve,4", {"spin": 4}),
        ("Area,Market Clearing Price,Capability Clearing Price", "RTO,4,3", {"regulation": 4}),
    ],
)
def test_gridstatus_drops_no_product(read, header, cells, expected):
    table = read([f"Interval Start,{header}", *(f"2024-07-01 0{hour}:00:00-05:00,{cells}" for hour in (0, 1))])
    assert table.loc["2024-07-01T05:00:00Z", list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval Start,reg_up,spin,value", "2024-07-01 0{}:00,1,2,{}"),
        ("Date,Hour,DA_DEMD,DA_LMP,value", "2024-07-01,{},1,2,{}"),
        ("SETTLEMENTDATE,RRP,value", "2024-07-01 0{}:00,1,{}"),
        ("REGION,SETTLEMENTDATE,RRP,value", "SA1,2024-07-01 0{}:00,1,{}"),
        ("Date,Hours,SYS,value", "2024-07-01,0{}:00,1,{}"),
        ("Datetime,Resolution code,Positive imbalance price,value", "2024-07-01T0{}:00+00:00,PT60M,1,{}"),
    ],
)
def test_a_table_that_only_resembles_a_publishers_is_the_users_own(read, header, row):
    table = read([header, *(row.format(n, n) for n in range(3))], timezone="UTC")
    assert holds(table["value"], "2024-07-01", 3)
    assert not {"da_energy", "rt_energy"} & set(table)
